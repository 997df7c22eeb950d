"""Where the error of a truncation comes from, and how the factors W^(q) build up W."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from bokeh.palettes import Viridis256, interp_palette

from windet.analysis.error_budget import ErrorBudget
from windet.analysis.truncation_goal import MOST_DELTA, MOST_Q
from windet.drawing.off_scale import OFF_SCALE
from windet.drawing.scales import decades, decades_above
from windet.drawing.spec import BEYOND, MU, Axis, Drawing, Figure, Key, Layer, Map, Series
from windet.drawing.style import BLUE, GREY, INK, PALE, UNKNOWN, VERMILION, winding_colour
from windet.figures import decay
from windet.figures.first_screen import FOLLOWED_ERROR, LIMITS, TOLERANCE_KEY, tolerance_series
from windet.results.exact import ExactResult
from windet.results.traces import Cut, Term, Traces, delta_text

DELTAS = (*range(MOST_DELTA + 1), math.inf)
_CUTS = (
    "cut in n: truncated against the same q with complete T<sup>(q)</sup><br>"
    "cut in q: complete T<sup>(q)</sup> up to q<sub>max</sub> against exact"
)
_PRODUCT = "W<sup>(q)</sup> = exp(−z<sup>q</sup> T<sup>(q)</sup>), &nbsp; W = Π<sub>q</sub> W<sup>(q)</sup>"
# Four colours to a decade. Those above 10% have a scale of their own, since all errors of light quarks lie there.
_PALETTE = (*interp_palette(Viridis256[:225], 40), *interp_palette(("#fdf3a7", "#f6a945", "#d9481c", "#9c1028"), 16))
_PARTS = {
    "total": ("whole error", INK, "solid"),
    "from_n": ("from cutting n", BLUE, "dashed"),
    "from_q": ("from cutting q", VERMILION, "dashed"),
}

BY_DELTA = Figure(
    "by-delta",
    "Error by μ and Δ",
    "Blue is accurate; orange and red are far off.",
    _CUTS,
    MU,
    Axis("Δ", "whole", (-0.5, len(DELTAS) - 0.5), names=tuple(map(delta_text, DELTAS))),
    {"chosen": Layer("line", 1, follow=False, guide=True)},
    (Key("box", "current", "white"), Key("square", "not known", UNKNOWN), BEYOND),
    Axis("relative error", "log", (-11, 3)),
    _PALETTE,
)
BY_Q = replace(
    BY_DELTA,
    name="by-q",
    title="Error by μ and q<sub>max</sub>",
    y=Axis("qₘₐₓ", "whole", (0.5, MOST_Q + 0.5), markup="q<sub>max</sub>"),
)
SOURCES = Figure(
    "sources",
    "Two sources of error",
    "From cutting the sums over n and over q.",
    _CUTS,
    MU,
    FOLLOWED_ERROR,
    {"errors": Layer("line", 1.8), "limits": LIMITS, "tolerance": Layer("line", 1, follow=False)},
    (
        Key("solid", "whole", INK),
        Key("dashed", "n", BLUE),
        Key("dashed", "q", VERMILION),
        TOLERANCE_KEY,
        BEYOND,
        OFF_SCALE,
    ),
)
RATE = replace(decay.DECAY, name="fit", title="Rate of decay")
FACTORS = Figure(
    "factors",
    "Single factors W<sup>(q)</sup>",
    "Each curve is numbered with its q.",
    _PRODUCT,
    MU,
    Axis("|ln W(q)|", "log", padding=0.2, markup="|ln W<sup>(q)</sup>|", ends_at_limit=True),
    {"factors": Layer("line", 1.5), "numbers": Layer("text", 11, guide=True)},
    (BEYOND,),
)
BUILD = Figure(
    "build",
    "Building up W",
    "Products up to each q, in that q’s colour.",
    _PRODUCT,
    MU,
    Axis("|W|", "log", ends_at_limit=True),
    {"exact": Layer("line", 3.5), "partial": Layer("line", 1.3, follow=False)},
    (Key("solid", "exact", PALE), Key("dashed", "product"), BEYOND),
)


def draw_map(figure: Figure, budgets: Sequence[ErrorBudget], part: str, cut: Cut) -> Drawing:
    """One row for each Δ or q_max. An error that is lost in rounding takes the colour of the rounding level.

    The rows of q_max are those of Δ = ∞ if the current `cut` is not among them.
    """
    mu, first_row = budgets[0].mu, 0 if figure is BY_DELTA else 1
    labels = [f"q_max = {each.q_max}" if first_row else f"Δ = {delta_text(each.delta or 0)}" for each in budgets]
    errors = np.array([np.maximum(getattr(each, part), each.rounding) for each in budgets])
    bounds = np.array([each.upper for each in budgets])
    values = decades_above(np.where(np.isnan(errors) & (bounds < 1) & (part == "total"), bounds, errors))
    rows = Map(mu, first_row + np.arange(len(budgets)), values, labels)
    if cut not in (cuts := [(each.delta, each.q_max) for each in budgets]):
        note = Key("none", f"<b>Δ = ∞</b>, since at Δ = {delta_text(cut[0])} no q<sub>max</sub> helps")
        rows = replace(rows, labels=[f"{label}, Δ = ∞" for label in labels])
        return Drawing(replace(figure, keys=(note, *figure.keys[1:])), {}, _limit(budgets[0]), rows)
    corners = first_row + cuts.index(cut) + np.array([-0.5, -0.5, 0.5, 0.5, -0.5])
    box = Series("current", mu[[0, -1, -1, 0, 0]], corners, "white")
    return Drawing(figure, {"chosen": [box]}, _limit(budgets[0]), rows)


def draw_sources(budget: ErrorBudget, tolerance: float | None = None, limits: Sequence[Series] = ()) -> Drawing:
    errors = [
        Series(name, budget.mu, decades_above(getattr(budget, part), budget.rounding), colour, dash)
        for part, (name, colour, dash) in _PARTS.items()
    ]
    level = [tolerance_series(budget.mu, tolerance)] if tolerance else []
    return Drawing(SOURCES, {"errors": errors, "limits": limits, "tolerance": level}, _limit(budget))


def _limit(budget: ErrorBudget) -> list[tuple[float, str]]:
    return [] if math.isnan(budget.mu_convergence) else [(budget.mu_convergence, GREY)]


def draw_rate(traces: Traces, cut: Cut, label: str, errors: Mapping[Term, float] | None = None) -> Drawing:
    look = Series(label, np.zeros(0), np.zeros(0), dash="dotted" if errors else "solid")
    drawing = decay.draw_decay(traces, cut, look, errors)
    return replace(drawing, figure=replace(RATE, keys=drawing.figure.keys))


def draw_factors(det: ExactResult, mu: np.ndarray, q_max: int) -> list[Drawing]:
    factors, products, numbers = [], [], []
    for q in range(q_max + 1):
        cut, colour = det.truncated(math.inf, q), winding_colour(q)
        factors.append(Series(f"q = {q}", mu, decades_above(abs(cut.log_factor(q, mu))), colour))
        products.append(Series(f"|q| ≤ {q}", mu, decades(cut.log_winding(mu)), colour, "dashed"))
        near_the_start = [len(mu) * (1 + q % 4) // 25]  # neighbours may run close together
        numbers.append(Series(str(q), mu[near_the_start], factors[-1].y[near_the_start], colour))
    exact = Series("exact", mu, decades(det.trusted_log_det(mu)[0] - det.log_bulk_factor), PALE)
    limits = [(det.mu_convergence, GREY)]
    return [
        Drawing(FACTORS, {"factors": factors, "numbers": numbers}, limits),
        Drawing(BUILD, {"exact": [exact], "partial": products}, limits),
    ]
