"""Plots with sliders that need no server.

The file holds the columns that change, for each position of the sliders, and plots.js swaps them in. That is far
smaller and quicker than a whole plot for each position.
"""

import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bokeh.embed import json_item
from bokeh.resources import Resources

from windet.basics.static import static
from windet.basics.strict_json import json_text
from windet.drawing.live import live_scripts
from windet.drawing.live.axes import Axes
from windet.drawing.live.plot import LivePlot
from windet.drawing.markup import legend, typeset
from windet.drawing.spec import Drawing, Key

NEEDS_SCRIPTS = (  # report.css hides it where scripts run
    '<p class="blocked">This is drawn by scripts, which this site or your browser does not allow. '
    "Download the file, and open it from your own disk.</p>"
)
_SCALE = 1.1  # an article has larger type than the page


@dataclass(frozen=True)
class Position:
    """What one position of the sliders shows. All positions have the same figures."""

    sentence: str
    drawings: Sequence[Drawing]
    keys: Sequence[Key] = ()  # that the plots share


def scripts() -> str:
    """All that `plots` needs, once for each file."""
    ours = live_scripts() + static("windet.report", "plots.js")
    bokeh = Resources("inline", components=["bokeh"], log_level="warn").js_raw  # `render_js` would link Panel's too
    return "".join(f"<script>{script}</script>" for script in [*bokeh, ours])


def plots(positions: Mapping[str, Position], start: str, cursor: float | None, beside: str = "") -> str:
    """`cursor` is the μ at which values are read at first, and `beside` the markup of one more figure."""
    words = {name: typeset(each.sentence) for name, each in positions.items()}
    legends = {name: legend(each.keys) for name, each in positions.items()}
    figures = [
        _plot({name: each.drawings[number] for name, each in positions.items()}, start)
        for number in range(len(positions[start].drawings))
    ]
    return f"""<div class="plots">
{json_script({"sentences": words, "legends": legends, "start": start, "cursor": cursor})}
<p class="sentence" aria-live="polite">{words[start]}</p><div class="shared">{legends[start]}</div>
<div class="cursor" hidden></div>{NEEDS_SCRIPTS}
<div class="figures">{"".join(figures)}{beside}</div>
</div>"""


def json_script(data: object) -> str:
    text = json_text(data, compact=True).replace("<", "\\u003c")
    return f'<script type="application/json">{text}</script>'


def card(title: str, hint: str, content: str, keys: Sequence[Key]) -> str:
    caption = f"<figcaption><h3>{title}</h3><p>{hint}</p></figcaption>"
    return f'<figure>{caption}{content}<div class="values"></div>{legend(keys)}</figure>'


def _plot(drawings: Mapping[str, Drawing], start: str) -> str:
    figure = drawings[start].figure
    plot = LivePlot(figure, Axes(_SCALE))
    plot.model.toolbar.active_drag = None  # a drag moves the cursor
    plot.model.tags.append(_changes(plot, drawings))
    plot.show(drawings[start])
    content = f'<div class="plot">{json_script(json_item(plot.model))}</div>'
    return card(figure.title, figure.hint, content, drawings[start].keys)


def _changes(plot: LivePlot, drawings: Mapping[str, Drawing]) -> dict[str, Any]:
    """For each source that changes, its columns at each position, as places in one list of the distinct columns."""
    for drawing in drawings.values():  # a layer may be built, or may grow, only at some of them
        plot.show(drawing)
    columns: list[Any] = []
    places: dict[bytes, int] = {}

    def place(column: Any) -> int:
        if (content := pickle.dumps(column)) not in places:
            places[content] = len(columns)
            columns.append(column)
        return places[content]

    tables: dict[Any, dict[str, dict[str, Any]]] = {source.name: {} for source in plot.sources.values()}
    for position, drawing in drawings.items():
        plot.show(drawing)
        for source in plot.sources.values():
            tables[source.name][position] = dict(source.data)
    changing = {
        name: {position: {key: place(column) for key, column in table.items()} for position, table in each.items()}
        for name, each in tables.items()
        if len(set(map(pickle.dumps, each.values()))) > 1
    }
    return {"columns": columns, "sources": json_text(changing, compact=True)}
