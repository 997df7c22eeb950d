"""Any `Drawing` as HoloViews elements.

An element's group is the name of its layer, so `opts.Curve("truncated", ...)` restyles that layer.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh  # registers the backend, and makes it the current one only if there is no other
import numpy as np

from windet.drawing import bokeh_hooks
from windet.drawing.markup import plain
from windet.drawing.off_scale import MARKS, with_off_scale_marks
from windet.drawing.scales import axis_range, band_outlines, bar_path, path, vertical_range
from windet.drawing.spec import Axis, Drawing, Series
from windet.drawing.style import COLOURS, DASHES, OWN, SHADE, SHADE_EDGE, UNKNOWN, layer_look, opacity

_MARKERS = "circle", "square", "triangle", "diamond", "hex"
_PHASE_TICKS = [(k * np.pi / 2, name) for k, name in enumerate(("−π", "−π/2", "0", "π/2", "π", "3π/2", "2π"), start=-2)]

Style = dict[str, Any]
Styled = tuple[hv.Element, Style]


def overlay(drawing: Drawing) -> hv.Overlay:
    """Data on a "log" axis stay log₁₀, but tooltips show true values."""
    drawing = with_off_scale_marks(drawing)
    styled = [_frame(drawing), *_map(drawing), *_shades(drawing)]
    for name, layer in drawing.figure.layers.items():
        if series := drawing.series.get(name):
            look = layer_look(layer.kind, layer.size, scale=1)
            for element, style in _KINDS[layer.kind](name, series, drawing, look):
                is_listed = bool(element.label) and len(element) > 0 and (name == MARKS or not layer.guide)
                style.setdefault("show_legend", is_listed)
                style["hooks"] = [bokeh_hooks.name_renderer, *style.get("hooks", ())]
                if not layer.guide and layer.kind in ("line", "points"):
                    style["hooks"] += [partial(bokeh_hooks.tooltip, drawing.figure), bokeh_hooks.tighten_legend]
                styled.append((element, style | {"apply_ranges": False}))
    return hv.Overlay([element.opts(backend="bokeh", **style) for element, style in styled])


def ranges(drawing: Drawing) -> tuple[tuple[float, float], tuple[float, float]]:
    """Of x and of y."""
    figure, grid = drawing.figure, drawing.map
    all_x = np.concatenate([[], *(item.x for series in drawing.series.values() for item in series)])
    x = axis_range(figure.x, grid.x if grid else all_x)
    y = axis_range(figure.y, grid.y) if grid else vertical_range(drawing)
    if not figure.square:
        return x, y
    radius = float(np.abs([*x, *y]).max())
    return (-radius, radius), (-radius, radius)


def _dimension(axis: Axis, limits: tuple[float | None, float | None] = (None, None)) -> hv.Dimension:
    return hv.Dimension(axis.column, label=f"log₁₀ {axis.label}" if axis.kind == "log" else axis.label, range=limits)


def _axes(drawing: Drawing) -> list[hv.Dimension]:
    return [_dimension(drawing.figure.x), _dimension(drawing.figure.y)]


def _frame(drawing: Drawing) -> Styled:
    """An empty element holds the ranges and the plot's options, because `*` drops those of an overlay."""
    figure = drawing.figure
    x, y = map(_dimension, (figure.x, figure.y), ranges(drawing))
    style: Style = {
        "title": plain(figure.title),
        "fontsize": {"title": "14px"},
        "width": 440,
        "height": 490 if figure.square else 370,  # a fixed frame would be exactly square, but Jupyter clips it
        "show_grid": not drawing.map,
        "show_legend": True,
        "legend_position": "bottom",
        "legend_cols": 1,
        "legend_offset": (-45, 8),
        "default_tools": ["pan", "box_zoom", "wheel_zoom", "save", "reset"],
        "active_tools": ["box_zoom"],
        "hooks": [partial(bokeh_hooks.style_frame, figure)],
    }
    style |= {f"{name}ticks": _PHASE_TICKS for name, axis in (("x", figure.x), ("y", figure.y)) if axis.kind == "phase"}
    if drawing.map:
        style["bgcolor"] = UNKNOWN
    return hv.Scatter([], x, y, group="frame"), style


def _map(drawing: Drawing) -> Iterator[Styled]:
    if (grid := drawing.map) and (scale := drawing.figure.scale):
        image = hv.Image((grid.x, grid.y, grid.values), _axes(drawing), _dimension(scale), group="map", rtol=1)
        style = {"cmap": list(drawing.figure.palette), "clim": scale.frame, "colorbar": True, "apply_ranges": False}
        yield image, style | {"clabel": _dimension(scale).label}


def _shades(drawing: Drawing) -> Iterator[Styled]:
    low, high = ranges(drawing)[0]
    far, backdrop = 20 * max(abs(low), abs(high)), {"apply_ranges": False, "show_legend": False}
    for limit, colour in drawing.limits:
        for sign, group in [(1, "beyond"), (-1, "before")] if -limit > low else [(1, "beyond")]:
            edge = sign * min(limit, far)
            yield hv.VSpan(*sorted([edge, sign * far]), group=group), backdrop | SHADE | {"line_width": 0}
            yield hv.VLine(edge, group=group), backdrop | SHADE_EDGE | {"color": _colour(colour)}


def _colour(colour: str) -> str | hv.Cycle:
    return hv.Cycle(list(COLOURS)) if colour == OWN else colour


def _lines(name: str, series: Sequence[Series], drawing: Drawing, look: Style) -> Iterator[Styled]:
    for number, item in enumerate(series):
        group, line = f"{name} {number + 1}" if number else name, path(item, drawing.figure.layers[name], drawing)
        style = {"color": _colour(item.colour), "line_dash": DASHES[item.dash], "alpha": opacity("line", item.stale)}
        width = {"line_width": look["line_width"] * item.weight}
        yield hv.Curve(line, *_axes(drawing), group=group, label=item.label), look | style | width


def point_columns(series: Sequence[Series], y: Axis) -> dict[str, np.ndarray]:
    """All points of a layer, from left to right. `x` is where they are drawn, and `at` where they belong."""

    def error(item: Series) -> np.ndarray | float:
        if item.error is None:
            return np.nan
        with np.errstate(divide="ignore", invalid="ignore"):
            return item.y + np.log10(10**item.error - 1) if y.kind == "log" else item.error

    rows = [
        {
            "x": item.x + item.nudge,
            "y": item.y,
            "at": item.x,
            "error": error(item),
            "series": item.label,
            "colour": item.colour,
            "marker": item.marker,
            "outline": float(opacity("points", item.stale)),
            "fill": 0.0 if item.hollow else float(opacity("points", item.stale)),
        }
        for item in series
    ]
    columns = {key: np.concatenate([np.broadcast_to(row[key], len(row["x"])) for row in rows]) for key in rows[0]}
    order = np.argsort(columns["x"], kind="stable")
    return {key: column[order[np.isfinite(columns["y"][order])]] for key, column in columns.items()}


def _points(name: str, series: Sequence[Series], drawing: Drawing, look: Style) -> Iterator[Styled]:
    """One element, however many series. Where colours mean something, markers tell overlaid results apart."""
    columns, (x, y) = point_columns(series, drawing.figure.y), _axes(drawing)
    colours, markers = {item.colour for item in series}, {item.marker for item in series}
    style = look | {"fill_alpha": "fill", "line_alpha": "outline"}
    style["color"] = _colour(series[0].colour) if len(colours) == 1 else "colour"
    style["marker"] = series[0].marker if len(markers) == 1 else "marker"
    if OWN not in colours and markers == {"circle"}:
        style["marker"] = hv.Cycle(list(_MARKERS))
    values = [y, *list(columns)[2:]]
    yield hv.Scatter(tuple(columns.values()), x, values, group=name, label=_common_start(series)), style


def _common_start(series: Sequence[Series]) -> str:
    """What all the labels begin with."""
    labels = [item.label for item in series]
    start = min(labels, key=len)
    while not all(label.startswith(start) for label in labels):
        start = start.rpartition(", ")[0]
    return start


def _bars(name: str, series: Sequence[Series], drawing: Drawing, look: Style) -> Iterator[Styled]:
    for colour, stale in dict.fromkeys((item.colour, item.stale) for item in series):
        x, y = np.hstack([bar_path(item, drawing) for item in series if (item.colour, item.stale) == (colour, stale)])
        style = look | {"color": _colour(colour), "alpha": opacity("bars", stale)}
        yield hv.Curve((x, y), *_axes(drawing), group=name), style


def _bands(name: str, series: Sequence[Series], drawing: Drawing, look: Style) -> Iterator[Styled]:
    for item in series:
        if item.error is not None:
            outlines = [np.column_stack(each) for each in band_outlines(item, drawing.figure.y.kind == "phase")]
            style = look | {"fill_color": _colour(item.colour), "fill_alpha": opacity("band", item.stale)}
            yield hv.Polygons(outlines, _axes(drawing), group=name), style


def _texts(name: str, series: Sequence[Series], drawing: Drawing, look: Style) -> Iterator[Styled]:
    columns = point_columns(series, drawing.figure.y)
    data = tuple(columns[key] for key in ("x", "y", "series", "colour", "outline"))
    style = {"text_color": "colour", "text_alpha": "outline", "text_font_size": look.pop("text_font_size")}
    labels = hv.Labels(data, _axes(drawing), ["text", "colour", "outline"], group=name)
    yield labels, style | {"hooks": [partial(bokeh_hooks.update_glyph, look)]}  # HoloViews has no pixel offsets


_KINDS = {"line": _lines, "points": _points, "bars": _bars, "band": _bands, "text": _texts}
