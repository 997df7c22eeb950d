"""A figure on Bokeh's sources."""

from typing import Any

import numpy as np
from bokeh import models as bk
from bokeh.models import glyphs
from bokeh.models.annotations.legends import ColorBar
from bokeh.models.renderers import GlyphRenderer

from windet.drawing.live.axes import Axes, make_range
from windet.drawing.live.columns import layer_columns, send
from windet.drawing.off_scale import with_off_scale_marks
from windet.drawing.scales import vertical_range
from windet.drawing.spec import Drawing, Figure, Layer, Map
from windet.drawing.style import FAINT, SHADE, SHADE_EDGE, UNKNOWN, layer_look

_SHADE_END = 100  # in μ
_HOVER_FIELDS = {"line": ("$snap_x", "$snap_y"), "points": ("@x", "@y")}


class LivePlot:
    """The browser and its tests know the plot by its figure's name, and each source as "figure/layer"."""

    def __init__(self, figure: Figure, axes: Axes) -> None:
        figure = with_off_scale_marks(Drawing(figure)).figure
        self._figure, self._axes, zoom = figure, axes, bk.BoxZoomTool()
        self.model: Any = bk.Plot(
            name=figure.name,
            tags=[{"hasCursor": figure.has_cursor, "kind": figure.y.kind}],
            x_range=make_range(figure.x, figure.x.frame),
            # That of a phase must be free to unwind.
            y_range=make_range(figure.y, None if figure.y.rises else figure.y.limits),
            toolbar=bk.Toolbar(tools=[zoom], active_drag=zoom),
            match_aspect=figure.square,
            below=[bk.LinearAxis(**axes.look(figure.x))],
            left=[bk.LinearAxis(**axes.look(figure.y))],
            **axes.frame(),
        )
        self.sources: dict[str, bk.ColumnDataSource] = {}
        self._hovers: dict[str, Any] = {}
        if figure.scale:
            self._add_map()
        else:
            grid: Any = bk.Grid
            self.model.center = [
                grid(dimension=dimension, axis=axis, grid_line_color=FAINT)
                for dimension, axis in enumerate([*self.model.below, *self.model.left])
            ]
        self._follow(self._add("frame", {"x": [0, 1], "y": [0, 1]}, glyphs.Scatter(x="x", y="y", size=0)))
        if figure.shaded:
            shade = glyphs.VStrip(x0="start", x1=_SHADE_END, line_color="colour", **SHADE, **SHADE_EDGE)
            self._add("beyond", {"start": [], "colour": []}, shade, level="underlay")
        for name, layer in figure.layers.items():
            if not _is_optional(layer):
                self._add_layer(name, layer)

    def show(self, drawing: Drawing) -> None:
        drawing = with_off_scale_marks(drawing)
        self.model.left[0].axis_label = drawing.figure.y.label
        for name, layer in self._figure.layers.items():
            if name not in self.sources and drawing.series.get(name):
                self._add_layer(name, layer)
            if name in self.sources:
                source = self.sources[name]
                send(source, layer_columns(drawing, name, len(source.data["label"]), self._axes.scale))
        if self._figure.shaded:
            starts = [min(start, _SHADE_END) for start, _ in drawing.limits]
            send(self.sources["beyond"], {"start": starts, "colour": [colour for _, colour in drawing.limits]})
        if drawing.map:
            send(self.sources["map"], _image_columns(drawing.map))
        send(self.sources["frame"], _range_anchors(drawing))

    def _add(self, name: str, columns: dict[str, Any], glyph: Any, level: Any = "glyph") -> GlyphRenderer:
        self.sources[name] = source = bk.ColumnDataSource(columns, name=f"{self._figure.name}/{name}")
        renderer = GlyphRenderer(data_source=source, glyph=glyph, level=level)
        self.model.renderers.append(renderer)
        return renderer

    def _add_layer(self, name: str, layer: Layer) -> None:
        glyph, level = _glyph(layer, self._axes.scale), "underlay" if _is_optional(layer) else "glyph"
        renderer = self._add(name, layer_columns(Drawing(self._figure), name), glyph, level)
        if not _is_optional(layer):
            axis = self._figure.y
            self._follow(renderer, vertically=layer.follow and not (axis.ends_at_limit or axis.rises))
        if not layer.guide:
            self._hover(layer.kind).renderers.append(renderer)

    def _add_map(self) -> None:
        scale, x = self._figure.scale, self._figure.x
        assert scale
        assert scale.limits
        low, high = scale.limits
        mapper = bk.LinearColorMapper(palette=self._figure.palette, low=low, high=high, nan_color=UNKNOWN)
        glyph = glyphs.Image(image="z", x="x", y="y", dw="dw", dh="dh", color_mapper=mapper)
        self._follow(renderer := self._add("map", {key: [] for key in ("z", "x", "y", "dw", "dh")}, glyph, "image"))
        tips = [(x.label, "$x{0.000}"), (scale.label, "@z{custom}")]
        formats: Any = {"@z": self._axes.hover_format(scale.kind)}
        self.model.add_tools(bk.HoverTool(renderers=[renderer], tooltips=tips, formatters=formats))
        bar = ColorBar(color_mapper=mapper, width=9, padding=4, label_standoff=4, **self._axes.ticks(scale.kind))
        self.model.add_layout(bar, "right")

    def _follow(self, renderer: GlyphRenderer, vertically: bool = True) -> None:
        """Let the ranges that are not fixed take in this renderer's data."""
        for span in [self.model.x_range, self.model.y_range] if vertically else [self.model.x_range]:
            if isinstance(span, bk.DataRange1d):
                span.renderers.append(renderer)  # type: ignore[union-attr]

    def _hover(self, kind: str) -> Any:
        if kind not in self._hovers:
            (x, y), figure = _HOVER_FIELDS[kind], self._figure
            formats: Any = {x: self._axes.hover_format(figure.x.kind), y: self._axes.hover_format(figure.y.kind)}
            tips = f"<b>@label</b><br>{figure.x.label} = {x}{{custom}}<br>{figure.y.label} = {y}{{custom}}"
            self._hovers[kind] = bk.HoverTool(
                tooltips=tips, formatters=formats, renderers=[], limit=4, line_policy="nearest"
            )
            self.model.add_tools(self._hovers[kind])
        return self._hovers[kind]


def _is_optional(layer: Layer) -> bool:
    """Errors that few visitors see are built when they first have something to show."""
    return layer.kind in ("band", "bars") and not layer.follow


def _glyph(layer: Layer, scale: float) -> Any:
    """The values name columns of its source."""
    look = layer_look(layer.kind, layer.size, scale)
    if layer.kind == "text":
        return glyphs.Text(x="nudged", y="y", text="label", text_color="colour", text_alpha="alpha", **look)
    if layer.kind == "band":
        return glyphs.Patches(xs="xs", ys="ys", fill_color="colour", fill_alpha="alpha", **look)
    look |= {"line_color": "colour", "line_alpha": "alpha"}
    if layer.kind == "points":
        return glyphs.Scatter(x="nudged", y="y", marker="marker", fill_color="colour", fill_alpha="fill", **look)
    look |= {"line_dash": "dash", "line_width": "width"} if layer.kind == "line" else {}
    return glyphs.MultiLine(xs="xs", ys="ys", **look)


def _image_columns(image: Map) -> dict[str, list]:
    x, y = image.x, image.y
    dx, dy = x[1] - x[0], y[1] - y[0]
    corner = {"x": [x[0] - dx / 2], "y": [y[0] - dy / 2], "dw": [dx * len(x)], "dh": [dy * len(y)]}
    return {"z": [np.asarray(image.values, np.float32)]} | corner


def _range_anchors(drawing: Drawing) -> dict[str, list[float]]:
    """Two invisible points for the ranges to follow: in all plots along μ, and where data are missing or flat."""
    heights, figure, axis = drawing.followed_heights, drawing.figure, drawing.figure.y
    is_flat = not heights.size or axis.kind == "phase" or not (axis.limits or np.ptp(heights) >= axis.least)
    if drawing.map or not (is_flat or figure.has_cursor or axis.at_least or axis.rises):
        return {"x": [], "y": []}
    x = np.concatenate([[], *(item.x for series in drawing.series.values() for item in series)])
    x = x if np.isfinite(x).any() else np.array([0, 1])
    if axis.kind == "phase":
        low, high = -np.pi, np.pi
    elif axis.rises:
        low, high = vertical_range(drawing)
    elif not heights.size:
        low, high = 0, 1
    else:
        middle, half = (heights.min() + heights.max()) / 2, max(np.ptp(heights), axis.least) / 2
        low, high = middle - half, middle + half
    return {"x": [float(np.nanmin(x)), float(np.nanmax(x))], "y": [float(low), float(high)]}
