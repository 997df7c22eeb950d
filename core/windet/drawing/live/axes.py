"""Bokeh's models for an axis. ticks.js places and writes the ticks; in a file, report/plots.js calls it."""

from functools import cache
from typing import Any

from bokeh import models as bk

from windet.drawing.spec import Axis
from windet.drawing.style import axis_look, tick_look


class Axes:
    """Plots that are shown together share their tickers and formatters, which makes a visit cheaper."""

    def __init__(self, scale: float) -> None:
        self.scale = scale
        self.ticks, self.hover_format = cache(self._ticks), cache(self._hover_format)

    def look(self, axis: Axis) -> dict[str, Any]:
        label = axis_look(self.scale) | {"axis_label": axis.label, "axis_label_standoff": 3}
        if axis.names:
            names: Any = dict(enumerate(axis.names))
            label |= {"ticker": bk.FixedTicker(ticks=list(names)), "major_label_overrides": names}
        return self.ticks(axis.kind) | label | {"axis_line_color": None}

    def frame(self) -> dict[str, Any]:
        """The properties of the plot around its axes."""
        return {
            "title": None,
            "toolbar_location": None,
            "sizing_mode": "stretch_both",
            "outline_line_color": "#cfd6de",
            "min_border_right": round(12 * self.scale),
            "min_border_top": round(7 * self.scale),
            "min_border_left": round(58 * self.scale),  # room for any tick label, so that the frame holds still
            "min_border_bottom": 0,
        }

    def _ticks(self, kind: str) -> dict[str, Any]:
        """The properties that an axis and a colour bar share."""
        ticker: bk.Ticker
        kind = "phase" if kind == "unwound" else kind
        if kind in ("log", "phase"):
            code = f"return windet.{kind}Ticks(cb_data.start, cb_data.end, 5)"
            ticker = bk.CustomJSTicker(major_code=code, tags=[kind])
        else:
            ticker = bk.BasicTicker(desired_num_ticks=5, min_interval=float(kind == "whole"))
        return tick_look(self.scale) | {
            "ticker": ticker,
            "formatter": bk.CustomJSTickFormatter(code=f"return windet.label(tick, ticks, '{kind}')", tags=[kind]),
            "major_tick_line_color": None,
            "major_tick_out": 0,
        }

    def _hover_format(self, kind: str) -> bk.CustomJSHover:
        return bk.CustomJSHover(code=f"return windet.value(value, '{kind}')", tags=[kind])


def make_range(axis: Axis, frame: tuple[float, float] | None) -> bk.Range:
    """The browser keeps the zoom to itself, so that new data cannot undo it."""
    if frame:
        return bk.Range1d(start=frame[0], end=frame[1], syncable=False)
    return bk.DataRange1d(range_padding=axis.padding, renderers=[], syncable=False)
