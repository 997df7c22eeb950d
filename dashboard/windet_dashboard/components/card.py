"""A plot with its title, buttons and legend. It is made of bare Bokeh models, which cost a visit least."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, Protocol

import numpy as np
import panel as pn
from bokeh import models as bk
from bokeh.models.widgets import Div

from windet.drawing.markup import legend
from windet.drawing.spec import ROWS, Drawing, Figure, Key
from windet.drawing.style import COLOURS, INK, STALE

_SHAPES = {"square": "square", "triangle": "triangle", "inverted_triangle": "limit"}  # in a legend, by marker
_HEAD = """<div class="head"><h2>{title}</h2>{tools}
<button class="enlarge" aria-label="Enlarge or shrink" title="Enlarge or shrink. Keys: 1 to 6, and Esc"
 onclick="windet.enlarge('{name}')"></button></div><p class="hint">{hint}</p>"""
_TOOLS = """<details><summary title="Show the formula" aria-label="Formula">ƒ</summary>
<div class="formula">{formula}</div></details>
<button class="read" title="Read values at one μ" aria-label="Read values" onclick="windet.read()" {hidden}>μ</button>
<button class="undo" title="{undo}" aria-label="{undo}" onclick="windet.reset('{name}')">⟲</button>
<button title="Save as PNG" onclick="windet.save('{name}', 'png')">PNG</button>
<button title="Save as SVG" onclick="windet.save('{name}', 'svg')">SVG</button>"""


class Plot(Protocol):
    model: Any

    def show(self, drawing: Drawing) -> None: ...


def head(name: str, title: str, hint: str, tools: str = "") -> str:
    return _HEAD.format(name=name, title=title, hint=hint, tools=tools)


def _tools(figure: Figure) -> str:
    undo = "Clear the selection" if ROWS in figure.layers else "Undo the zoom"
    hidden = "" if figure.has_cursor else "hidden"
    return _TOOLS.format(name=figure.name, formula=figure.formula, hidden=hidden, undo=undo) if figure.formula else ""


def _foot(drawing: Drawing, note: str = "") -> str:
    """cursor.js writes the values."""
    return f'<div class="values"></div>{legend(drawing.keys)}{note}'


def _words(drawing: Drawing, more: Sequence[Key] = ()) -> dict[str, object]:
    """For a saved copy."""
    figure = drawing.figure
    axes = [axis.markup or axis.label for axis in (figure.x, figure.y)]
    drawn = [item for series in drawing.series.values() for item in series if np.isfinite(item.y).any()]
    looks = {look for item in drawn for look in (item.colour, _SHAPES.get(item.marker))}
    return {
        "title": figure.title,
        "axes": axes,
        "keys": [asdict(key) for key in (*drawing.keys, *more)],
        "absent": [look for look in (*COLOURS, *_SHAPES.values()) if look not in looks],  # from the tab's shared keys
        "stale": any(item.stale for item in drawn) and all(item.stale for item in drawn if item.colour != INK),
    }


def _text(markup: str) -> Div:
    return Div(text=markup, disable_math=True, sizing_mode="stretch_width", margin=0, css_classes=["text"])


class Card:
    def __init__(self, figure: Figure, plot: Plot) -> None:
        self._plot, self._shown, self._stale, self._note = plot, Drawing(figure), False, ""
        self._saved: Sequence[Key] = ()
        self._column: Any = bk.Column(
            children=[
                _text(head(figure.name, figure.title, figure.hint, _tools(figure))),
                plot.model,
                _text(_foot(self._shown)),
            ],
            name=f"{figure.name}/card",
            tags=[_words(self._shown)],
            css_classes=["card", f"of-{figure.name}"],
            sizing_mode="stretch_both",
        )
        self.pane = pn.pane.Bokeh(self._column, sizing_mode="stretch_both", margin=0)

    def set_visible(self, visible: bool) -> None:
        """On Bokeh's side: Panel's pane loses track of a model that is shown again."""
        self._column.visible = visible

    def set_note(self, markup: str, saved: Sequence[Key]) -> None:
        """It stands below the legend. A saved copy has the `saved` keys in its place."""
        self._note, self._saved = markup, saved
        self._write()

    def show(self, drawing: Drawing | None) -> None:
        """Without a drawing, the last one stays and is faded."""
        if drawing and drawing is not self._shown:
            self._shown = drawing
            self._plot.show(drawing)
            self._write()
        if self._stale != (drawing is None):
            self._stale = drawing is None
            self._column.styles = {"--fade": str(STALE if self._stale else 1)}

    def _write(self) -> None:
        self._column.children[2].text = _foot(self._shown, self._note)
        self._column.tags = [_words(self._shown, self._saved)]
