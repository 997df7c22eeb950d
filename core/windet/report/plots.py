"""Plots with Δ and q_max sliders that need no server.

HoloViews draws them once. The file also holds the columns that change, for each position of the sliders, and
report.js swaps them in. That is far smaller and quicker than embedding a whole plot for each position.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import holoviews as hv
import numpy as np
from bokeh.embed import components
from bokeh.models import Plot
from bokeh.models.renderers.glyph_renderer import GlyphRenderer
from bokeh.resources import Resources

from windet.figures import off_scale
from windet.figures.elements import overlay, point_columns
from windet.figures.scales import path
from windet.figures.spec import Drawing, Figure
from windet.report.frame import sentence, static
from windet.results.traces import Cut, delta_text

Column = tuple[str, str, str]  # the names of a figure, of its layer, and of a property of the glyph


@dataclass(frozen=True)
class Position:
    """From one to the next, the first line of a layer may change, and which points are hollow."""

    sentence: str
    drawings: Sequence[Drawing]


def plots_with_sliders(positions: Mapping[Cut, Position], start: Cut) -> str:
    """With each Δ, the positions must hold every q_max from 1 to some highest one."""
    data = json.dumps(_changes(positions), separators=(",", ":")).replace("<", "\\u003c")
    deltas, windings = (sorted(set(values)) for values in zip(*positions, strict=True))
    return f"""<div class="controls">
{_slider("delta", "Δ", deltas, start[0])}{_slider("qmax", "q<sub>max</sub>", windings, start[1])}
</div>
{still_plots(positions[start].sentence, positions[start].drawings)}
<script type="application/json" id="positions">{data}</script>
<script>{static("report.js")}</script>"""


def still_plots(words: str, drawings: Sequence[Drawing]) -> str:
    script, boxes = components([_plot(drawing) for drawing in drawings])
    figures = "".join(_figure(drawing.figure, box) for drawing, box in zip(drawings, boxes, strict=True))
    return f"""<p id="sentence" aria-live="polite">{sentence(words)}</p>
<noscript><p>The plots need JavaScript.</p></noscript>
<div class="figures">{figures}</div>
{Resources("inline", components=["bokeh"], log_level="warn").render_js()}{script}"""


def _slider(name: str, label: str, stops: list[float], value: float) -> str:
    """The stops are successive whole numbers, and then perhaps ∞."""
    least, names = stops[0], ",".join(map(delta_text, stops))
    numbers = f'min="{least}" max="{least + len(stops) - 1}" value="{least + stops.index(value)}"'
    knob = f'<input id="{name}" type="range" {numbers} data-stops="{names}" autocomplete="off">'
    title = f'<span>{label} = <b id="{name}-value">{delta_text(value)}</b></span>'
    return f'<label>{title}{knob}<small id="{name}-note"></small></label>'


def _plot(drawing: Drawing) -> Plot:
    plot = hv.render(overlay(drawing, legend=False), backend="bokeh")
    plot.update(title=None, toolbar_location=None, sizing_mode="stretch_width", width=None, height=240)
    plot.toolbar.active_drag = None  # a finger scrolls the page
    for renderer in plot.select(GlyphRenderer):
        if renderer.tags:
            renderer.data_source.name = f"{drawing.figure.name} {renderer.tags[0]}"
    return plot


def _figure(figure: Figure, box: str) -> str:
    keys = "".join(
        f'<span><i class="key {key.shape}" style="color:{key.colour}"></i>{key.text}</span>' for key in figure.keys
    )
    caption = f'<figcaption><h3>{figure.title}</h3><p>{figure.hint}</p><p class="keys">{keys}</p></figcaption>'
    return f"<figure>{caption}{box}</figure>"


def _changes(positions: Mapping[Cut, Position]) -> dict[str, object]:
    """Each distinct array is stored once, and a layer that never changes not at all."""
    pool: dict[tuple, int] = {}
    indices = {
        cut: {column: pool.setdefault(_rounded(values), len(pool)) for column, values in _columns(position.drawings)}
        for cut, position in positions.items()
    }
    first = next(iter(indices.values()))
    moving = {column[:2] for each in indices.values() for column in each if each[column] != first[column]}
    columns = [column for column in first if column[:2] in moving]
    used = {each[column] for each in indices.values() for column in columns}
    return {
        "columns": [[f"{figure} {layer}", name] for figure, layer, name in columns],
        "arrays": {index: values for values, index in pool.items() if index in used},
        "positions": {
            f"{delta_text(delta)},{q_max}": [
                sentence(positions[delta, q_max].sentence),
                [each[column] for column in columns],
            ]
            for (delta, q_max), each in indices.items()
        },
    }


def _columns(drawings: Sequence[Drawing]) -> Iterator[tuple[Column, np.ndarray]]:
    for drawing in map(off_scale.with_off_scale_marks, drawings):
        for name, layer in drawing.figure.layers.items():
            if name in off_scale.LAYERS and drawing.series[name]:
                points = point_columns(drawing.series[name], drawing.figure.y, keep_gaps=True)
                yield from (((drawing.figure.name, name, axis), points[axis]) for axis in ("x", "y"))
            if layer.guide or not (series := drawing.series.get(name)):
                continue
            if layer.kind == "line":
                x, y = path(series[0], layer, drawing)
                yield (drawing.figure.name, name, "x"), x
                yield (drawing.figure.name, name, "y"), y
            elif layer.kind == "points":
                yield (drawing.figure.name, name, "fill_alpha"), point_columns(series, drawing.figure.y)["fill"]


def _rounded(values: np.ndarray) -> tuple[float | None, ...]:
    """To ten digits, which a plot cannot tell from sixteen. JSON has no NaN."""
    return tuple(float(f"{value:.10g}") if np.isfinite(value) else None for value in values.tolist())
