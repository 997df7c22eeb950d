"""The propagator on the lattice unrolled in time: why the series ends at μ_c."""

import numpy as np
from bokeh.palettes import Magma256

from windet.basics.formatting import roughly, scientific
from windet.basics.logarithms import log_sum
from windet.drawing.scales import decades, decades_above
from windet.drawing.spec import BEYOND, MU, Axis, Drawing, Figure, Key, Layer, Map, Series
from windet.drawing.style import BLUE, GREY, INK, PALE, VERMILION, winding_colour
from windet.results.propagator import ACCURACY, Unrolled

_SUM = "D(μ)<sup>−1</sup> = Σ<sub>q</sub> z<sup>q</sup> S<sup>(q)</sup> for μ &lt; μ<sub>c</sub>"
_TIME = Axis("time τ from the source", padding=0)

UNROLLED = Figure(
    "unrolled",
    "The lattice unrolled in time",
    "The propagator’s size, with q above the periods.",
    f"{_SUM}<br>S<sup>(q)</sup> is the propagator q periods before the source, on the field repeated in time.<br>"
    "μ tilts it by e<sup>−μτ</sup>. The size is its norm over y, z, spins and colours.",
    _TIME,
    Axis("x from the source", "whole", padding=0.26),
    {"periods": Layer("line", 1.2, guide=True), "numbers": Layer("text", 12, guide=True)},
    (Key("solid", "edge of a period", PALE),),
    Axis("size", "log", (-12, 0)),
    Magma256,
)
SLICES = Figure(
    "slices",
    "Sums over each slice",
    "μ lifts the left side, and lowers the right.",
    "C(τ) = e<sup>−2μτ</sup> Σ |S|<sup>2</sup> over the slice<br>At μ = 0 it ends like exp(−2μ<sub>c</sub>|τ|).",
    _TIME,
    Axis("C", "log"),
    {
        "untilted": Layer("line", 1.3),
        "sums": Layer("points", 4.5),
        "slopes": Layer("line", 1.3, follow=False, guide=True),
    },
    (
        Key("dot", "at this μ", BLUE),
        Key("solid", "at μ = 0", PALE),
        Key("dashed", "slopes 2(μ<sub>c</sub> ∓ μ)", VERMILION),
    ),
)
PARTIAL_SUMS = Figure(
    "partial-sums",
    "The sum over q against exact",
    "Each curve is numbered with its highest |q|.",
    f"{_SUM}<br>The dots compare it with a direct solve, in the norm over all sites.",
    MU,
    Axis("relative error", "log", (-10, 1)),
    {
        "lines": Layer("line", 1.2, guide=True),
        "errors": Layer("points", 4.5),
        "numbers": Layer("text", 11, guide=True),
        "chosen": Layer("line", 1.2, guide=True),
    },
    (Key("dotted", "this μ", INK), BEYOND),
)
FIGURES = UNROLLED, SLICES, PARTIAL_SUMS


def draw_map(unrolled: Unrolled, mu: float) -> Drawing:
    times, places, sizes = unrolled.times, unrolled.places, decades(unrolled.log_tilted(mu) / 2).T
    if len(places) % 2 == 0:  # the furthest row lies on both sides
        places, sizes = np.append(-places[-1], places), np.vstack([sizes[-1:], sizes])
    if len(places) == 1:
        places, sizes = np.arange(-1, 2), sizes.repeat(3, axis=0)
    top, edges = places[-1] + 0.5, times[np.flatnonzero(np.diff(unrolled.windings))] + 0.5
    lines = Series("edges", edges.repeat(3), np.tile([-top, top, np.nan], len(edges)), PALE)
    numbers = [
        Series(str(q).replace("-", "−"), times[unrolled.windings == q].mean().reshape(1), np.array([top]), INK)
        for q in np.unique(unrolled.windings)
        if q % (1 + unrolled.windings[0] // 5) == 0  # no more than have room
    ]
    image = Map(times, places, sizes, [f"x = {x}" for x in places])
    return Drawing(UNROLLED, {"periods": [lines], "numbers": numbers}, map=image)


def draw_slices(unrolled: Unrolled, mu: float, label: str = "") -> Drawing:
    times, radius = unrolled.times, unrolled.mu_convergence
    plain, tilted = (log_sum(unrolled.log_tilted(value)) for value in (0, mu))
    slopes = [  # from each end inwards
        Series(
            "slope", ends, decades(tilted[end] + 2 * (side * radius - mu) * (ends - times[end])), VERMILION, "dashed"
        )
        for end, side in ((0, 1), (-1, -1))
        for ends in [np.array([times[end], 0.0])]
    ]
    sums = Series(label or f"μ = {mu:g}", times, decades(tilted))
    return Drawing(
        SLICES, {"untilted": [Series("μ = 0", times, decades(plain), PALE)], "sums": [sums], "slopes": slopes}
    )


def draw_partial_sums(compared: tuple[np.ndarray, np.ndarray], q_max: int, mu_convergence: float, mu: float) -> Drawing:
    points, errors = compared
    curves = [Series(f"|q| ≤ {q}", points, decades_above(errors[q]), winding_colour(q)) for q in range(q_max + 1)]
    numbers = []
    for q, curve in enumerate(curves):
        first = np.flatnonzero((curve.y > -9.5) & (curve.x > 0))[:1]
        numbers.append(Series(str(q), curve.x[first], curve.y[first], curve.colour))
    right = 1.15 * max(mu, mu_convergence)  # the unseen last point makes the range hold still as far as μ_c
    chosen = Series("μ", np.array([mu, mu, mu, right]), np.array([-11, 2, np.nan, 2]), INK, "dotted")
    series = {"lines": curves, "errors": curves, "numbers": numbers, "chosen": [chosen]}
    return Drawing(PARTIAL_SUMS, series, [(mu_convergence, GREY)])


def sentence(unrolled: Unrolled, mass: float, mu: float) -> str:
    """The last two terms of the sum, and what becomes of the sum."""
    q, radius = int(unrolled.windings[0]), unrolled.mu_convergence
    sums = log_sum(unrolled.log_tilted(0))
    last, before = (log_sum(sums[unrolled.windings == each]) / 2 for each in (q, q - 1))
    ratio = scientific(float(last - before) + mu * np.count_nonzero(unrolled.windings == q), 2)
    fate = "converges" if mu < radius else "diverges"
    fate = "is at its limit" if abs(mu - radius) <= 0.01 else fate
    accuracy = f" The propagator is good only to {roughly(unrolled.error)}." if unrolled.error > ACCURACY else ""
    return (
        f"At m = {mass:g} and μ = {mu:g}, the paths that wind q = {q} times weigh {ratio} times as much as those with "
        f"q = {q - 1}. Far out the terms stop falling at μ_c ≈ {radius:.2f}, so here the sum {fate}.{accuracy}"
    )
