"""Plots of the rows of one table, in HoloViews: a row that is selected in one plot lights up in all.

HoloViews builds and links them once. New drawings only replace columns, as in `live/`, since sliders move them too.
"""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh  # registers the backend
import numpy as np
from bokeh import models as bk

from windet.drawing.elements import ranges
from windet.drawing.live.axes import Axes
from windet.drawing.live.columns import Columns, layer_columns, send
from windet.drawing.off_scale import EDGES
from windet.drawing.spec import GUIDES, ROWS, Drawing, Figure
from windet.drawing.style import DASHES, FAINT, GREY, INK, SHADE, SHADE_EDGE, layer_look, opacity

_SHADE_START = -100  # in μ
_UNSELECTED = 0.13  # their opacity


class LinkedPlots:
    """The layer `ROWS` of each drawing has one series for each row, in the same order. `GUIDES` has its lines.

    The browser and its tests know the shared source by `name`, and its columns as "figure_x" and so on.
    """

    def __init__(self, name: str, figures: Sequence[Figure], axes: Axes) -> None:
        columns = _table([Drawing(figure) for figure in figures])
        table = hv.Dataset(columns, list(columns), datatype=["dataframe"])  # a dictionary would be copied, not shared
        layout = hv.Layout([_points(table, figure, axes.scale) for figure in figures])
        layout.opts(backend="bokeh", shared_datasource=True, shared_axes=False, merge_tools=False)
        models = [model for model, *_ in hv.render(layout, backend="bokeh").children]
        self.source: Any = models[0].renderers[0].data_source
        self.source.update(name=name, data=columns)
        self.plots = {each.name: LinkedPlot(each, model, axes) for each, model in zip(figures, models, strict=True)}

    def show(self, drawings: Sequence[Drawing]) -> None:
        """The rows of all plots change together."""
        send(self.source, _table(drawings))


class LinkedPlot:
    """One of them, in the look of the live plots beside it. A box selects, and a tap takes the nearest row."""

    def __init__(self, figure: Figure, model: Any, axes: Axes) -> None:
        self.model, (rows,) = model, model.renderers
        _style_rows(rows, figure.name)
        shade = model.vstrip(x0=[], x1=[], line_color=GREY, level="underlay", **SHADE, **SHADE_EDGE)
        dotted = {"line_dash": [int(length) for length in DASHES["dotted"].split()], "line_width": axes.scale**2}
        guides = model.multi_line([], [], color=INK, **dotted)
        ends = {"y0": f"{figure.name}_low", "y1": f"{figure.name}_high", "x0": rows.glyph.x, "x1": rows.glyph.x}
        look = {"color": f"{figure.name}_colour", "alpha": opacity("bars", False), "nonselection_alpha": _UNSELECTED}
        model.segment(source=rows.data_source, level="underlay", **ends, **look)
        corners = model.scatter([], [], size=0)
        self._shade, self._guides, self._corners = (each.data_source for each in (shade, guides, corners))
        # Only ranges that follow data can give a complex plane one scale on both axes.
        x_range, y_range = (bk.DataRange1d(renderers=[corners], range_padding=0, syncable=False) for _ in "xy")
        box = bk.BoxSelectTool(renderers=[rows])
        model.update(
            **axes.frame(),
            name=figure.name,
            tags=[{"hasCursor": False, "kind": figure.y.kind}],
            x_range=x_range,
            y_range=y_range,
            match_aspect=figure.square,
            toolbar=bk.Toolbar(tools=[box, _hover(rows, figure, axes)], active_drag=box),
            output_backend="canvas",  # with WebGL, plots that appear together can stay blank
            width=None,
            height=None,
        )
        model.js_on_event("tap", bk.CustomJS(args={"rows": rows}, code="windet.selectNearest(rows, cb_obj)"))
        model.xaxis.update(**axes.look(figure.x))
        model.yaxis.update(**axes.look(figure.y))
        for grid, axis in (model.xgrid, model.xaxis), (model.ygrid, model.yaxis):
            grid.update(grid_line_color=FAINT, ticker=axis.ticker)

    def show(self, drawing: Drawing) -> None:
        """All but the rows. The drawing's `limits` shade what lies to their left."""
        (x, y), guides, ends = ranges(drawing), layer_columns(drawing, GUIDES), [end for end, _ in drawing.limits]
        self.model.left[0].axis_label = drawing.figure.y.label
        send(self._guides, {"xs": guides["xs"], "ys": guides["ys"]})
        send(self._corners, {"x": list(x), "y": list(y)})
        send(self._shade, {"x0": [_SHADE_START] * len(ends), "x1": ends})


def _points(table: hv.Dataset, figure: Figure, scale: float) -> hv.Points:
    look = layer_look("points", figure.layers[ROWS].size, scale)
    selected = {"selection_line_color": INK, "selection_line_width": 1.6 * scale, "nonselection_alpha": _UNSELECTED}
    points = hv.Points(table, [f"{figure.name}_x", f"{figure.name}_y"], [])
    return points.opts(backend="bokeh", show_grid=True, default_tools=[], **look, **selected)


def _style_rows(rows: Any, name: str) -> None:
    """HoloViews would call each plot's column "color", and in a shared source they would overwrite each other."""
    for glyph in rows.glyph, rows.selection_glyph, rows.nonselection_glyph:
        glyph.update(fill_color=f"{name}_colour", marker=f"{name}_marker")
    for glyph in rows.glyph, rows.nonselection_glyph:
        glyph.line_color = f"{name}_colour"
    for glyph in rows.glyph, rows.selection_glyph:
        glyph.fill_alpha = f"{name}_fill"
    rows.selection_glyph.size = 1.5 * rows.glyph.size


def _hover(rows: Any, figure: Figure, axes: Axes) -> bk.HoverTool:
    label, x, y = (f"@{figure.name}_{column}" for column in ("label", "x", "value"))
    formats: Any = {x: axes.hover_format(figure.x.kind), y: axes.hover_format(figure.y.kind)}
    tips = f"<b>{label}</b><br>{figure.x.label} = {x}{{custom}}<br>{figure.y.label} = {y}{{custom}}"
    return bk.HoverTool(tooltips=tips, formatters=formats, renderers=[rows], limit=3)


def _table(drawings: Sequence[Drawing]) -> Columns:
    """A row beyond the vertical range is drawn at its edge, where it can still be selected."""
    table: Columns = {}
    for drawing in drawings:
        rows, (low, high) = layer_columns(drawing, ROWS), ranges(drawing)[1]
        rows["value"], rows["y"] = rows["y"], rows["y"].copy()
        for marker, height in EDGES:
            for k in np.flatnonzero(rows["value"] > high if height > 0.5 else rows["value"] < low):
                rows["y"][k], rows["marker"][k], rows["fill"][k] = low + height * (high - low), marker, 0
        rows["low"], rows["high"] = rows["y"] - rows["error"], rows["y"] + rows["error"]
        names = "x", "y", "value", "low", "high", "label", "colour", "marker", "fill"
        table |= {f"{drawing.figure.name}_{name}": rows[name] for name in names}
    return table
