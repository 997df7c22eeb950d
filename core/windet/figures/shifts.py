"""What a truncation does to the averages of a chain: its dashed curves, and its shifts in units of the error."""

from dataclasses import replace

import numpy as np

from windet.basics.logarithms import log_sum
from windet.drawing.off_scale import OFF_SCALE
from windet.drawing.scales import decades, decades_above
from windet.drawing.spec import BEYOND, MU, Axis, Drawing, Figure, Key, Layer, Series
from windet.drawing.style import BLUE, GREEN, GREY, INK, PURPLE, VERMILION
from windet.ensembles.averaging.names import ALONG_MU
from windet.ensembles.averaging.shifts import NEGLIGIBLE
from windet.ensembles.averaging.summary import Summary

_NAMED = {"pressure": BLUE, "density": GREEN, "average_phase": PURPLE}
_LEVEL = np.log10(NEGLIGIBLE)
SHIFT = Figure(
    "shift",
    "Shift by the truncation",
    "Below a tenth of the error, it changes nothing.",
    "|truncated − exact| over the statistical error of the exact average.<br>Estimates give an upper bound on that."
    "<br>The others are the susceptibility, ⟨L⟩ and ⟨L*⟩, of which the largest is drawn.",
    MU,
    Axis("shift / error", "log", (-8, 2), padding=0, least=3, rises=True, marks_off_scale=True),
    {"level": Layer("line", 1, follow=False, guide=True), "unreliable": Layer("line", 1), "shares": Layer("line", 1.8)},
    (
        *(Key("solid", name.removeprefix("average_"), colour) for name, colour in _NAMED.items()),
        Key("solid", "others", GREY),
        Key("dotted", "unreliable average"),
        OFF_SCALE,
        BEYOND,
    ),
)


def draw_shifts(summary: Summary) -> Drawing:
    mu, estimated = summary.check.mu, summary.ensemble.estimated
    others = [name for name in ALONG_MU if name in summary.shifts and name not in _NAMED]
    groups = [([name], name.replace("_", " "), colour) for name, colour in _NAMED.items()]
    series: dict[str, list[Series]] = {"unreliable": [], "shares": []}
    for names, label, colour in (others, "other averages", GREY), *groups:
        shares = np.array([summary.shift_shares[name] for name in names])
        marked = np.array([summary.averages[name].unreliable for name in names])
        reliable = decades_above(np.fmax.reduce(np.where(marked, np.nan, shares)))
        label += ", at most" if estimated else ""
        series["shares"].append(Series(label, mu, reliable, colour))
        heights = np.where(np.isnan(reliable), decades_above(np.fmax.reduce(shares)), reliable)
        joins = np.convolve(np.isnan(reliable), np.ones(3), "same")[: len(mu)] > 0  # so that it meets the solid line
        series["unreliable"].append(
            Series(f"{label} (unreliable)", mu, np.where(joins, heights, np.nan), colour, "dotted")
        )
    series["level"] = [Series("a tenth of the error", mu[[0, -1]], np.full(2, _LEVEL), INK)]
    figure = replace(SHIFT, keys=(*SHIFT.keys, Key("none", "upper bounds"))) if estimated else SHIFT
    return Drawing(figure, series, [(summary.check.mu_convergence.min(), GREY)])


@np.errstate(all="ignore")
def truncated_curve(summary: Summary, quantity: str, logarithmic: bool) -> Series:
    """Of estimates it has a gap where the shift is noise that would show."""
    average, shift = summary.averages[quantity], summary.shifts[quantity]
    logs = log_sum([average.log_value, shift.log_value], axis=0)
    if summary.ensemble.estimated:
        is_resolved = shift.log_value.real > shift.log_error + np.log(2)
        logs = np.where(is_resolved | ~(summary.shift_shares[quantity] > 1), logs, np.nan)
    drawn = ~np.isneginf(logs.real) if logarithmic else np.full(len(logs), True)
    heights = decades(logs) if logarithmic else np.exp(logs).real
    return Series(
        f"{quantity.replace('_', ' ')}, truncated", average.points[drawn], heights[drawn], VERMILION, "dashed"
    )
