"""A figure that HoloViews draws anew each time. It suits plots that follow no slider."""

from typing import Any

from bokeh import models as bk

from windet.figures.spec import Drawing, Figure
from windet.figures.style import FAINT
from windet_dashboard.live.axes import Axes
from windet_dashboard.live.plot import LivePlot


class HoloViewsPlot:
    def __init__(self, figure: Figure, axes: Axes) -> None:
        self._axes = axes
        self.model: Any = LivePlot(figure, axes).model  # an empty frame, until there is something to draw

    def show(self, drawing: Drawing) -> None:
        import holoviews as hv  # slow to import, and most visitors never need it

        from windet.figures.elements import overlay

        figure = drawing.figure
        self.model = model = hv.render(overlay(drawing, self._axes.scale, legend=False), backend="bokeh")
        model.update(
            name=figure.name, width=None, height=None, frame_width=None, frame_height=None, **self._axes.frame()
        )
        for axis, grid, drawn in zip((figure.x, figure.y), model.grid, (model.below[0], model.left[0]), strict=True):
            drawn.update(**self._axes.look(axis))
            grid.update(grid_line_color=FAINT, axis=drawn, ticker=None)
        model.toolbar.update(active_drag=model.select_one({"type": bk.BoxZoomTool}), active_scroll=None)
