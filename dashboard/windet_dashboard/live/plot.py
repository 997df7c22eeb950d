"""One plot in its card. It is built once; afterwards only its sources change."""

import tomllib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import panel as pn
from bokeh import models as bk
from bokeh.models import glyphs
from bokeh.models.annotations.legends import ColorBar

from windet_dashboard.components import widgets
from windet_dashboard.components.style import FAINT, GREY, static
from windet_dashboard.live.axes import Axis
from windet_dashboard.live.columns import Layer, line_columns, point_columns, send, span_columns
from windet_dashboard.ui.series import Series, break_at_wraps, leave_frame

_CAPTIONS = tomllib.loads(static("plots.toml"))
_HEAD = """<div class="head"><h2>{title}</h2>
<details><summary title="Show the formula">ƒ</summary><div class="formula">{formula}</div></details>
<button title="Undo the zoom" onclick="windet.reset('{name}')">⟲</button>
<button title="Save as PNG" onclick="windet.save('{name}', 'png')">PNG</button>
<button title="Save as SVG" onclick="windet.save('{name}', 'svg')">SVG</button>
</div><p class="hint">{hint}</p>"""


class Plot:
    """`name` finds its words in plots.toml, and is how the browser and the CSV know it.

    The vertical range follows a layer unless it has `follow=False`; such a layer may diverge.
    """

    def __init__(self, name: str, scale: float, look: str = "") -> None:
        caption = _CAPTIONS[name]
        self.name, self.x, self.y = name, Axis(**caption["x"]), Axis(**caption["y"])
        self.stale = False
        self.waiting = False  # set by a view that has drawn its other plots
        self._scale = scale
        self._exported: list[Layer] = []
        self._followed: list[Layer] = []
        self._map: tuple[str, Sequence[Series]] = "", ()
        self._hovers: dict[tuple[str, str], Any] = {}
        zoom = bk.BoxZoomTool()
        self.figure: Any = bk.Plot(
            name=name,
            tags=[caption["title"]],
            x_range=self.x.make_range(),
            y_range=self.y.make_range(),
            title=None,
            toolbar=bk.Toolbar(tools=[zoom], active_drag=zoom),
            toolbar_location=None,
            sizing_mode="stretch_both",
            outline_line_color="#cfd6de",
            min_border_right=round(12 * scale),
            min_border_top=round(7 * scale),
            min_border_left=round(58 * scale),  # room for any tick label, so that the frame holds still
            min_border_bottom=0,
        )
        for dimension, (axis, side) in enumerate([(self.x, "below"), (self.y, "left")]):
            self.figure.add_layout(model := axis.make_axis(scale), side)  # type: ignore[arg-type]
            self.figure.add_layout(bk.Grid(dimension=dimension, axis=model, grid_line_color=FAINT))  # type: ignore[arg-type]
        # Two unseen points for the ranges to follow while the data are missing or flat.
        self._frame = bk.ColumnDataSource({"x": [0, 1], "y": [0, 1]})
        self._follow(self.figure.add_glyph(self._frame, glyphs.Scatter(x="x", y="y", size=0)))
        parts = widgets.html(_HEAD.format(name=name, **caption)), pn.pane.Bokeh(self.figure, sizing_mode="stretch_both")
        self.card = widgets.box(f"card {look}", *parts, sizing_mode="stretch_both")

    def lines(self, name: str, width: float = 1.8, follow: bool = True, is_data: bool = True) -> Layer:
        layer = Layer(
            f"{self.name}/{name}", lambda series: line_columns(series, [self._path(s, follow) for s in series])
        )
        glyph = glyphs.MultiLine(xs="xs", ys="ys", line_color="colour", line_alpha="alpha", line_dash="dash")
        glyph.update(line_width=width * self._scale**2, line_join="round")
        return self._add(layer, glyph, follow, ("$snap_x", "$snap_y") if is_data else None)

    def points(self, name: str, size: float = 6, follow: bool = True) -> Layer:
        glyph = glyphs.Scatter(x="nudged", y="y", marker="marker", size=size * self._scale)
        glyph.update(line_color="colour", fill_color="fill", line_alpha="alpha", fill_alpha="alpha")
        return self._add(Layer(f"{self.name}/{name}", point_columns), glyph, follow, ("@x", "@y"))

    def spans(self, name: str, width: float = 1.2, follow: bool = True) -> Layer:
        glyph = glyphs.MultiLine(xs="xs", ys="ys", line_color="colour", line_alpha=0.6, line_width=width * self._scale)
        return self._add(Layer(f"{self.name}/{name}", span_columns), glyph, follow, None)

    def heat(self, palette: Sequence[str], scale: Axis) -> Callable[[Sequence[Series], float, float], None]:
        """A map, grey where it is NaN. The result takes its rows, and the heights of the first and last."""
        assert scale.limits
        low, high = scale.limits
        mapper = bk.LinearColorMapper(palette=palette, low=low, high=high, nan_color="#dde2e7")
        source = bk.ColumnDataSource({key: [] for key in ("z", "x", "y", "dw", "dh")}, name=f"{self.name}/map")
        glyph = glyphs.Image(image="z", x="x", y="y", dw="dw", dh="dh", color_mapper=mapper)
        self._follow(renderer := self.figure.add_glyph(source, glyph, level="image"))
        self.figure.select(type=bk.Grid).visible = False
        tips = [(self.x.label, "$x{0.000}"), (scale.label, "@z{custom}")]
        self.figure.add_tools(
            bk.HoverTool(renderers=[renderer], tooltips=tips, formatters={"@z": scale.hover_format()})
        )
        bar = ColorBar(color_mapper=mapper, width=9, padding=4, label_standoff=4, **scale.ticks(self._scale))
        self.figure.add_layout(bar, "right")

        def show(rows: Sequence[Series], bottom: float, top: float) -> None:
            self._map, x = (scale.column, rows), rows[0].x
            dx, dy = x[1] - x[0], (top - bottom) / (len(rows) - 1)
            corner = {"x": [x[0] - dx / 2], "y": [bottom - dy / 2], "dw": [dx * len(x)], "dh": [dy * len(rows)]}
            send(source, {"z": [np.array([row.y for row in rows], np.float32)]} | corner)

        return show

    def settle(self, stale: bool) -> None:
        """Called after each draw."""
        send(self._frame, self._least_frame())
        if (stale := stale or self.waiting) != self.stale:
            self.stale, self.figure.styles = stale, {"opacity": "0.3" if stale else "1"}

    def current(self) -> Iterator[tuple[str, str, Series]]:
        """The names of x and y, and each series that belongs to the current settings."""
        if not self.stale:
            yield from ((self.x.column, self._map[0], row) for row in self._map[1])
            shown = dict.fromkeys(item for layer in self._exported for item in layer.series if not item.stale)
            yield from ((self.x.column, self.y.column, item) for item in shown)

    def _least_frame(self) -> dict[str, list[float]]:
        framed = self._framed()
        known = framed[np.isfinite(framed)]
        if self._map[1] or (known.size and (self.y.limits or self.y.kind == "phase" or np.ptp(known) >= self.y.least)):
            return {"x": [], "y": []}
        if not known.size:
            return {"x": [0, 1], "y": [0, 1]}
        x = next(float(item.x[0]) for layer in self._followed for item in layer.series if len(item.x))
        return {"x": [x, x], "y": [known.mean() - self.y.least / 2, known.mean() + self.y.least / 2]}

    def _framed(self) -> np.ndarray:
        return np.concatenate([[], *(item.y for layer in self._followed for item in layer.series)])

    def _path(self, series: Series, follow: bool) -> tuple[np.ndarray, np.ndarray]:
        x, y = np.asarray(series.x, float), series.y
        if self.y.kind == "phase":
            return break_at_wraps(x, y)
        if self.y.limits:
            return x, leave_frame(y, *self.y.limits)
        if follow or not np.isfinite(framed := self._framed()).any():
            return x, y if follow else np.clip(y, -1e3, 1e3)
        return x, leave_frame(y, np.nanmin(framed) - self.y.least, np.nanmax(framed) + self.y.least)

    def _add(self, layer: Layer, glyph: Any, follow: bool, fields: tuple[str, str] | None) -> Layer:
        """A layer with `fields` is data: it has a tooltip, and is exported."""
        renderer = self.figure.add_glyph(layer.source, glyph)
        self._follow(renderer, upright=follow)
        if follow:
            self._followed.append(layer)
        if fields:
            self._exported.append(layer)
            self._hover(fields).renderers.append(renderer)
        return layer

    def _follow(self, renderer: Any, upright: bool = True) -> None:
        for span in (self.figure.x_range, self.figure.y_range)[: 1 + upright]:
            if hasattr(span, "renderers"):
                span.renderers.append(renderer)

    def _hover(self, fields: tuple[str, str]) -> Any:
        if fields not in self._hovers:
            (x, y), formats = fields, {fields[0]: self.x.hover_format(), fields[1]: self.y.hover_format()}
            tips = f"<b>@label</b><br>{self.x.label} = {x}{{custom}}<br>{self.y.label} = {y}{{custom}}"
            hover = bk.HoverTool(tooltips=tips, formatters=formats, renderers=[], limit=3, line_policy="nearest")
            self.figure.add_tools(self._hovers.setdefault(fields, hover))
        return self._hovers[fields]


class Shade:
    """Grey from each of several μ_c to the right, on several plots."""

    def __init__(self, name: str, *plots: Plot) -> None:
        self._source = bk.ColumnDataSource({"start": [], "stop": [], "colour": []}, name=name)
        glyph = glyphs.VStrip(x0="start", x1="stop", fill_color=GREY, line_color="colour")
        glyph.update(fill_alpha=0.06, line_alpha=0.5)
        for plot in plots:
            plot.figure.add_glyph(self._source, glyph, level="underlay")

    def show(self, starts: Sequence[float], colours: Sequence[str] = ()) -> None:
        edges = {"start": [min(start, 100) for start in starts], "stop": [100] * len(starts)}
        send(self._source, edges | {"colour": list(colours or [GREY] * len(starts))})
