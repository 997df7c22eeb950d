"""What an axis shows, and Bokeh's models for it. page.js places and writes the ticks."""

from dataclasses import dataclass
from typing import Any, Literal

from bokeh import models as bk

from windet_dashboard.components.style import FONT, GREY, INK

_ONE_TURN = (-3.45, 3.45)


@dataclass(frozen=True)
class Axis:
    """A "log" axis takes log₁₀ of its values. Without `limits` the range follows the data."""

    label: str
    kind: Literal["plain", "log", "phase", "whole"] = "plain"
    limits: tuple[float, float] | None = None
    padding: float = 0.1
    least: float = 1e-6  # of a vertical range, so that it never zooms in on rounding

    @property
    def column(self) -> str:
        return f"log10 {self.label}" if self.kind == "log" else self.label

    def make_range(self) -> bk.Range:
        """The browser keeps the zoom to itself, so that new data cannot undo it."""
        if limits := self.limits or (self.kind == "phase" and _ONE_TURN):
            return bk.Range1d(start=limits[0], end=limits[1], syncable=False)
        return bk.DataRange1d(range_padding=self.padding, renderers=[], syncable=False)

    def ticks(self, scale: float) -> dict[str, Any]:
        """The properties that an axis and a colour bar share."""
        count = 5 if scale == 1 else 4
        ticker: bk.Ticker = bk.BasicTicker(desired_num_ticks=count, min_interval=float(self.kind == "whole"))
        if self.kind in ("log", "phase"):
            ticker = bk.CustomJSTicker(
                major_code=f"return windet.{self.kind}Ticks(cb_data.start, cb_data.end, {count})"
            )
        return {
            "ticker": ticker,
            "formatter": bk.CustomJSTickFormatter(code=f"return windet.label(tick, ticks, '{self.kind}')"),
            "major_label_text_font": FONT,
            "major_label_text_font_size": f"{12 * scale:.0f}px",
            "major_label_text_color": GREY,
            "major_tick_line_color": None,
            "minor_tick_line_color": None,
            "major_tick_out": 0,
        }

    def make_axis(self, scale: float) -> bk.LinearAxis:
        return bk.LinearAxis(
            axis_label=self.label,
            axis_label_text_font=FONT,
            axis_label_text_font_style="normal",
            axis_label_text_font_size=f"{13 * scale:.0f}px",
            axis_label_text_color=INK,
            axis_label_standoff=3,
            axis_line_color=None,
            **self.ticks(scale),
        )

    def hover_format(self) -> Any:
        return bk.CustomJSHover(code=f"return windet.value(value, '{self.kind}')")
