"""Averages over gauge fields, with their error bars and the marks that say which of those to believe."""

import math
from dataclasses import replace

import numpy as np

from windet.drawing.scales import decades, decades_above
from windet.drawing.spec import BEYOND, MU, Axis, Drawing, Figure, Key, Layer, Series
from windet.drawing.style import BLUE, GREEN, GREY, INK, ORANGE, VERMILION
from windet.ensembles.averaging.notes import on_duplicates
from windet.ensembles.averaging.summary import Summary, autocorrelation_range
from windet.ensembles.statistics.average import Average
from windet.figures.first_screen import RELATIVE_ERROR
from windet.figures.shifts import SHIFT, draw_shifts, truncated_curve

_MEAN = (
    "<br>⟨·⟩ is the mean over the configurations; dynamical ones are divided by their weight."
    "<br>Error bars: blocked jackknife. A point is unreliable if its weights are too uneven or the chain too slow."
)
_KEYS = Key("dot", "average ± error", BLUE), Key("ring", "unreliable", ORANGE)
_TRUNCATED, _TAYLOR = Key("dashed", "truncated", VERMILION), Key("dotted", "Taylor series to χ<sub>6</sub>", INK)
_CANONICAL = Key("square", "from the Z<sup>(Q)</sup>", GREEN)
_BOUND = "estimated or upper bound"
_MU = Axis("μ", padding=0.04)


def _figure(name: str, title: str, hint: str, formula: str, x: Axis, y: Axis, size: float = 4.5) -> Figure:
    layers = {
        "other-errors": Layer("bars", 1, follow=False, guide=True),
        "others": Layer("points", size, follow=False),
        "errors": Layer("bars", 1, guide=True),
        "reliable": Layer("points", size),
        "curves": Layer("line", 1.8, follow=False),
        "spans": Layer("line", 1, follow=False, guide=True),
        "canonical": Layer("points", 7, follow=False),
    }
    return Figure(name, title, hint, formula + _MEAN, x, y, layers, _KEYS)


# By the name of the quantity.
AVERAGES = {
    "pressure": _figure(
        "pressure",
        "Pressure",
        "Its Taylor series ends at the nearest zero of Z.",
        "Δp/T⁴ = (N<sub>t</sub>³/V) ln[Z(μ)/Z(0)] ≈ Σ χ<sub>n</sub> (μN<sub>t</sub>)<sup>n</sup>/n!"
        "<br>Where noise makes Z negative, there is no value.",
        _MU,
        Axis("Δp / T⁴"),
    ),
    "canonical": replace(
        _figure(
            "z-q",
            "|Z<sup>(Q)</sup>| / Z<sup>(0)</sup>",
            "The weight of Q quarks against none.",
            "Z<sup>(Q)</sup> = ⟨D<sup>(Q)</sup>⟩<br>Within two errors of zero, the limit |value| + 2 errors is drawn.",
            Axis("Q", "whole"),
            Axis("|Z(Q)| / Z(0)", "log", markup="|Z<sup>(Q)</sup>| / Z<sup>(0)</sup>"),
            size=7,
        ),
        keys=(Key("dot", "&gt; 0", BLUE), Key("square", "&lt; 0", BLUE), Key("limit", "upper limit", BLUE), _KEYS[1]),
    ),
    "density": _figure(
        "density",
        "Quark density",
        "Quarks less antiquarks, per spatial site.",
        "ρ = ⟨Q⟩ / V<br>At the fixed density (Q + 3/2)/V, μ = −ln[Z<sup>(Q+3)</sup>/Z<sup>(Q)</sup>] / 3N<sub>t</sub>.",
        _MU,
        Axis("ρ"),
    ),
    "susceptibility": _figure(
        "susceptibility", "Susceptibility", "The slope of the density in μ.", "χ = ∂ρ/∂μ", _MU, Axis("χ")
    ),
    "average_phase": _figure(
        "average-phase",
        "Average phase",
        "Near 0, the sign problem is severe.",
        "⟨Re det<sup>N<sub>f</sub></sup>⟩ / ⟨|det|<sup>N<sub>f</sub></sup>⟩",
        _MU,
        Axis("average phase", limits=(-1.1, 1.1)),
    ),
    "imaginary": _figure(
        "imaginary",
        "Z at imaginary μ",
        "The partition function at z = e<sup>iθ</sup>.",
        "Z(μ = iθ/N<sub>t</sub>) / Z(0). A centre average gives it the period 2π/3.",
        Axis("θ", "phase"),
        Axis("Z(iθ) / Z(0)"),
    ),
    "chemical_potential": _figure(
        "chemical-potential",
        "μ at fixed Q",
        "What three more quarks cost.",
        "μ(Q → Q + 3)",
        Axis("Q", "whole"),
        Axis("μ(Q → Q + 3)"),
        size=7,
    ),
    "polyakov_loop": _figure("loop", "Polyakov loop", "For a static quark.", "⟨L⟩", _MU, Axis("⟨L⟩")),
    "conjugate_polyakov_loop": _figure(
        "conjugate-loop", "Conjugate Polyakov loop", "For a static antiquark.", "⟨L*⟩", _MU, Axis("⟨L*⟩")
    ),
    "lee_yang_zero": _figure(
        "zero",
        "Nearest Lee-Yang zero",
        "Where Z vanishes.",
        "Z(μ) = 0",
        Axis("part", "whole", names=("Re μ", "Im μ")),
        Axis("μ"),
        size=7,
    ),
    "derived": _figure(
        "derived", "Derived average", "Your function of averages.", "f(⟨·⟩, …)", Axis("point"), Axis("value")
    ),
    "cumulants": _figure(
        "cumulants",
        "Cumulants",
        "Derivatives of p/T⁴ by μ/T, at μ = 0.",
        "χ<sub>n</sub> = N<sub>t</sub>³ ⟨Q<sup>n</sup>⟩<sub>c</sub> / V",
        Axis("n", "whole"),
        Axis("χₙ"),
        size=7,
    ),
    "kurtosis": _figure("kurtosis", "χ₄/χ₂", "At μ = 0.", "χ₄/χ₂", _MU, Axis("χ₄/χ₂"), size=7),
    "reweighted": _figure(
        "reweighted",
        "Reweighted observable",
        "Your observable O at real μ.",
        "⟨O det<sup>N<sub>f</sub></sup>⟩ / ⟨det<sup>N<sub>f</sub></sup>⟩",
        _MU,
        Axis("⟨O⟩"),
    ),
}
SIGN = replace(
    AVERAGES["average_phase"],
    name="sign",
    y=Axis("average phase", limits=(-0.25, 1.1)),
    hint="The nearer to 1, the milder the sign problem.",
)
CHECK = Figure(
    "check",
    "Truncation check",
    "Shaded from the least and the greatest μ<sub>c</sub>.",
    "| det D<sub>truncated</sub> / det D − 1 | over the configurations",
    MU,
    RELATIVE_ERROR,
    {"errors": Layer("line", 1.8)},
    (Key("solid", "median", INK), Key("solid", "worst", VERMILION), BEYOND),
)
_ON_THE_PAGE = "pressure", "density", "average_phase", "canonical", "imaginary"
FIGURES = [AVERAGES[name] for name in _ON_THE_PAGE]
FIGURES.insert(2, SHIFT)


def draw(summary: Summary) -> list[Drawing]:
    """The exact averages, each with its truncated curve."""
    pressure, density, *others = (_with_truncation(summary, name) for name in _ON_THE_PAGE)
    at_zero = [draw_average(summary.averages[name]) for name in ("cumulants", "kurtosis", "lee_yang_zero")]
    pressure = _with(pressure, _TAYLOR, curves=[_taylor_series(summary)])
    return [pressure, _with_canonical(density, summary), draw_shifts(summary), *others, *at_zero]


def _with(drawing: Drawing, key: Key, **more: list[Series]) -> Drawing:
    series = {**drawing.series} | {name: [*drawing.series.get(name, ()), *items] for name, items in more.items()}
    return Drawing(replace(drawing.figure, keys=(*drawing.figure.keys, key)), series)


def _with_truncation(summary: Summary, quantity: str) -> Drawing:
    drawing = draw_average(summary.averages[quantity])
    return _with(drawing, _TRUNCATED, curves=[truncated_curve(summary, quantity, drawing.figure.y.kind == "log")])


def _taylor_series(summary: Summary) -> Series:
    chi, mu, nt = summary.averages["cumulants"], summary.check.mu, summary.ensemble.dims[3]
    terms = [value * (mu * nt) ** n / math.factorial(n) for n, value in zip(chi.points, chi.value, strict=True)]
    return Series("Taylor series of the pressure", mu, np.sum(terms, axis=0), INK, "dotted")


def _with_canonical(density: Drawing, summary: Summary) -> Drawing:
    """μ against the density from the Z^(Q), as far as it is in view. Its error bars lie along μ."""
    steps, (low, high) = summary.averages.get("chemical_potential"), summary.check.mu[[0, -1]]
    if not steps or not (in_view := (low <= steps.value) & (steps.value <= high)).any():
        return density
    heights, points, spans = (steps.points + 1.5) / math.prod(summary.ensemble.dims[:3]), [], []
    for k in np.flatnonzero(in_view):
        label, marked = f"μ({steps.points[k]} → {steps.points[k] + 3})", bool(steps.unreliable[k])
        colour, ends = (
            ORANGE if marked else GREEN,
            np.clip(steps.value[k] + steps.error[k] * np.array([-1, 1]), low, high),
        )
        label += " (unreliable)" if marked else ""
        points.append(Series(label, steps.value[[k]], heights[[k]], colour, marker="square", hollow=marked))
        spans += [Series(label, ends, heights[[k, k]], colour)] if np.isfinite(ends).all() else []
    return _with(density, _CANONICAL, canonical=points, spans=spans)


def draw_average(average: Average) -> Drawing:
    """The range follows the reliable points, unless there are too few of them."""
    figure, label = AVERAGES[average.quantity], average.quantity.replace("_", " ")
    marks = _logarithmic_marks if figure.y.kind == "log" else _marks
    reliable = marks(label, average, ~average.unreliable)
    others = [
        replace(item, label=f"{item.label} (unreliable)", colour=ORANGE, hollow=True)
        for item in marks(label, average, average.unreliable)
    ]
    if figure.y.kind == "log" or sum(np.isfinite(item.y).sum() for item in reliable) < 3:
        reliable, others = others + reliable, []
    return Drawing(figure, {"other-errors": others, "others": others, "errors": reliable, "reliable": reliable})


def _marks(label: str, average: Average, chosen: np.ndarray) -> list[Series]:
    return [Series(label, average.points[chosen], average.value[chosen], error=average.error[chosen])]


@np.errstate(invalid="ignore", over="ignore", divide="ignore")
def _logarithmic_marks(label: str, average: Average, chosen: np.ndarray) -> list[Series]:
    """A logarithmic axis has no sign and no zero. So markers give the sign, and what may be zero is an upper limit."""
    log_size, log_error = average.log_value.real, average.log_error
    relative = np.exp(log_error - log_size)
    may_be_zero, negative = relative >= 0.5, average.log_value.imag != 0

    def measured(name: str, marker: str, k: np.ndarray) -> Series:
        above, below = np.log10(1 + relative[k]), -np.log10(1 - relative[k])
        return Series(name, average.points[k], decades(log_size[k]), marker=marker, error=above, error_below=below)

    k = chosen & may_be_zero
    limit = decades(np.logaddexp(log_size[k], log_error[k] + np.log(2)))
    return [
        measured(label, "circle", chosen & ~may_be_zero & ~negative),
        measured(f"{label}, negative", "square", chosen & ~may_be_zero & negative),
        Series(f"{label}, upper limit", average.points[k], limit, marker="inverted_triangle", error=np.nan * limit),
    ]


def draw_check(summary: Summary) -> Drawing:
    """An estimate often has only an upper bound on its error, and that is drawn in its place."""
    check, figure = summary.check, CHECK
    curves = ("median", check.median, INK), ("worst", check.worst, VERMILION)
    note, floor, dash = (f" ({_BOUND})", 0, "dotted") if summary.ensemble.estimated else ("", check.rounding, "solid")
    errors = [Series(name + note, check.mu, decades_above(y, floor), colour, dash) for name, y, colour in curves]
    if summary.ensemble.estimated:
        keys = [Key("dotted", name, colour) for name, _, colour in curves]
        figure = replace(CHECK, keys=(*keys, Key("none", _BOUND), BEYOND))
    return Drawing(figure, {"errors": errors}, [(check.mu_convergence.min(), GREY), (check.mu_convergence.max(), GREY)])


def sentence(summary: Summary, source: str) -> str:
    ensemble, limits = summary.ensemble, summary.check.mu_convergence
    mu = summary.check.mu
    if ensemble.estimated:
        source += f", each estimated from {summary.about['probes']} probes"
    species = ensemble.fermion.species(summary.settings.power)
    text = f"{summary.verdict} From {source}; {species} at m = {ensemble.fermion.mass:g}."
    text += f" μ_c spreads from {limits.min():.2f} to {limits.max():.2f}."
    if (ensemble.estimated or summary.settings.power % 1) and mu.max() >= limits.min():
        text += f" {'Estimates' if ensemble.estimated else 'Roots'} give no average beyond the least μ_c."
    text += f" Autocorrelation time: {autocorrelation_range(summary)}."
    if any(each.autocorrelated.any() for each in summary.averages.values()):
        text += " That is too long for the jackknife blocks, so some error bars are too small, and marked."
    if any(each.one_sector.any() for each in summary.averages.values()):
        text += " The chain stays in one centre sector, and what that spoils is marked."
    if (negative := summary.averages["pressure"].negative).any():
        text += f" Noise makes Z negative at μ = {mu[negative][0]:.4g}, so the pressure has no value there."
    if ensemble.omitted:
        text += f" {len(ensemble.omitted)} left out, such as {': '.join(ensemble.omitted[0])}"
    return " ".join([text, *on_duplicates(ensemble.duplicates), *summary.notes])
