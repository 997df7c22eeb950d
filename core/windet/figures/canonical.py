"""The canonical determinants D^(Q) by three methods: the paper's sections VI.A and VI.B."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from windet.basics.logarithms import relative_error
from windet.drawing.scales import angle, decades, decades_above
from windet.drawing.spec import Axis, Drawing, Figure, Key, Layer, Series
from windet.drawing.style import BLUE, GREEN, ORANGE, VERMILION
from windet.figures.first_screen import TOLERANCE_KEY, tolerance_series
from windet.results.canonical import Canonical
from windet.results.exact import ExactResult

_SUM = (
    "det D(μ)<sup>N<sub>f</sub></sup> = Σ<sub>Q</sub> z<sup>Q</sup> D<sup>(Q)</sup>, &nbsp; "
    "D<sup>(−Q)</sup> = D<sup>(Q)</sup>*"
)
_Q = Axis("Q", "whole", padding=0.04)
_FOURIER = Key("ring", "Fourier", VERMILION)
_SERIES = Key("dashed", "series", GREEN)
_FLOOR = Key("dotted", "Fourier’s noise floor", ORANGE)

MODULUS = Figure(
    "d-modulus",
    "Modulus |D<sup>(Q)</sup>|",
    "The part of det D with quark number Q.",
    _SUM,
    _Q,
    Axis("|D(Q)|", "log", markup="|D<sup>(Q)</sup>|"),
    {
        "exact": Layer("line", 1.8),
        "series": Layer("line", 2.2, follow=False),
        "fourier": Layer("points", 5),
        "floor": Layer("line", 1.3, follow=False),
    },
    (Key("solid", "exact", BLUE), _FOURIER, _SERIES, _FLOOR),
)
PHASE = Figure(
    "d-phase",
    "Phase of D<sup>(Q)</sup>",
    "Where a method holds, its ring circles the dot.",
    _SUM,
    _Q,
    Axis("arg D(Q)", "phase", markup="arg D<sup>(Q)</sup>"),
    {"others": Layer("points", 8), "exact": Layer("points", 4)},
    (Key("dot", "exact", BLUE), _FOURIER, Key("ring", "series", GREEN)),
)
ERROR = Figure(
    "d-error",
    "Error against exact",
    "How far each method is from the exact D<sup>(Q)</sup>.",
    "The noise floor is the rounding error of the Fourier sum. Above it, the error comes from too few points:<br>"
    "M of them give Σ<sub>k</sub> D<sup>(Q + kM)</sup> in place of D<sup>(Q)</sup>.",
    _Q,
    Axis("relative error", "log", (-13, 3)),
    {"errors": Layer("line", 1.3), "points": Layer("points", 4), "tolerance": Layer("line", 1, follow=False)},
    (Key("solid", "Fourier", VERMILION), _SERIES, _FLOOR, TOLERANCE_KEY),
)
INTEGRAND = Figure(
    "integrand",
    "Fourier integrand",
    "det D at imaginary μ = iθ/N<sub>t</sub>, which Fourier samples.",
    "D<sup>(Q)</sup> = ∫ dθ/2π e<sup>−iQθ</sup> det D(μ = iθ/N<sub>t</sub>)<sup>N<sub>f</sub></sup>",
    Axis("θ", "phase"),
    Axis("det / largest"),
    {"exact": Layer("line", 1.8), "samples": Layer("points", 5)},
    (Key("solid", "exact", BLUE), Key("ring", "Fourier points", VERMILION)),
)
SHARES = Figure(
    "shares",
    "Which Q make up det D",
    "Each quark number’s share, at the chosen μ.",
    _SUM,
    Axis("Q", "whole"),
    Axis("share of Σ |terms|"),
    {"bars": Layer("bars", 3, guide=True), "shares": Layer("points", 6)},
)
_WITH_BARS = {"errors": Layer("bars", 1, follow=False, guide=True), "coefficients": Layer("points", 6)}
_WITH_BARS_KEYS = (Key("ring", "estimated series, with one standard error", GREEN),)
ESTIMATED_MODULUS = replace(
    MODULUS,
    name="d-estimated",
    hint="Divided by A<sub>0</sub>, or at Δ = ∞ by det D(0), for each flavour.",
    y=Axis("|D(Q)| / unit", "log", markup="|D<sup>(Q)</sup>| / unit"),
    layers=_WITH_BARS,
    keys=_WITH_BARS_KEYS,
)
ESTIMATED_PHASE = replace(
    ESTIMATED_MODULUS, name="d-estimated-phase", title=PHASE.title, hint="Up to one sign for all Q.", y=PHASE.y
)
_LOOKS = {"exact": (BLUE, "solid"), "fourier": (VERMILION, "solid"), "series": (GREEN, "dashed")}


def draw_coefficients(results: Mapping[str, Canonical], quarks: int) -> list[Drawing]:
    """Modulus and phase, of results under their labels."""
    q = np.arange(quarks + 1)
    moduli: dict[str, list[Series]] = {name: [] for name in MODULUS.layers}
    phases: dict[str, list[Series]] = {name: [] for name in PHASE.layers}
    for label, result in results.items():
        logs, (colour, dash), exact = result.log_coefficients[q], _LOOKS[result.method], result.method == "exact"
        moduli[result.method].append(Series(label, q, decades(logs), colour, dash, hollow=not exact))
        phases["exact" if exact else "others"].append(Series(label, q, angle(logs), colour, hollow=not exact))
        if result.log_noise_floor is not None:
            moduli["floor"].append(
                Series("noise floor", q, decades(np.full(len(q), result.log_noise_floor)), ORANGE, "dotted")
            )
    return [Drawing(MODULUS, moduli), Drawing(PHASE, phases)]


def draw_estimated(series: Canonical) -> list[Drawing]:
    q, logs = np.arange(series.quarks + 1), series.log_coefficients
    modulus = Series("estimated series", q, decades(logs), GREEN, hollow=True, error=series.error / np.log(10))
    points = {ESTIMATED_MODULUS: modulus, ESTIMATED_PHASE: replace(modulus, y=angle(logs), error=series.error)}
    return [Drawing(figure, {layer: [each] for layer in _WITH_BARS}) for figure, each in points.items()]


def draw_errors(exact: Canonical, others: Mapping[str, Canonical], quarks: int, tolerance: float) -> Drawing:
    q, errors, floors = np.arange(quarks + 1), [], []
    truth = exact.log_coefficients[q]
    for label, result in others.items():
        size = decades_above(relative_error(result.log_coefficients[q], truth), exact.error[q])
        errors.append(Series(label, q, size, *_LOOKS[result.method]))
        if result.log_noise_floor is not None:
            floors.append(Series("noise floor", q, decades(result.log_noise_floor - truth), ORANGE, "dotted"))
    return Drawing(ERROR, {"errors": errors + floors, "points": errors, "tolerance": [tolerance_series(q, tolerance)]})


def draw_integrand(det: ExactResult, flavors: int, points: int) -> Drawing:
    fine, sampled = np.linspace(-np.pi, np.pi, 241), angle(2j * np.pi * np.arange(points) / points)
    logs = [flavors * det.log_det(1j * theta / det.dims[3]) for theta in (fine, sampled)]
    curve, samples = (np.exp(log - logs[0].real.max()).real for log in logs)
    rings = Series("sampled", sampled, samples, VERMILION, hollow=True)
    return Drawing(INTEGRAND, {"exact": [Series("exact", fine, curve)], "samples": [rings]})


def shares(exact: Canonical, mu: float) -> Series | None:
    """The Q that matter at this μ, and each one's part of Σ |z^Q D^(Q)|. None if a lost term may matter."""
    logs = exact.log_terms(mu).real
    if np.isnan(logs).all():
        return None
    weights = np.exp(logs - np.nanmax(logs))
    q, weights = np.arange(-exact.quarks, exact.quarks + 1), weights / np.nansum(weights)
    lost = np.pad(np.isnan(logs), 1)
    if (weights[lost[:-2] | lost[2:]] > 1e-4).any():
        return None
    matter = q[weights > 1e-4]
    shown = (q >= min(matter[0], matter[-1] - 12) - 1) & (q <= max(matter[-1], matter[0] + 12) + 1)
    return Series(f"μ = {mu:g}", q[shown], weights[shown])


def reach(label: str, result: Canonical, exact: Canonical, tolerance: float) -> str:
    errors = relative_error(result.log_coefficients, exact.log_coefficients[: result.quarks + 1])
    if (good := errors <= tolerance).all():
        return f"{label} at every Q shown"
    first = int(good.argmin())
    if np.isnan(errors[first]):  # nothing to compare with
        return f"{label} at least up to Q = {first - 1}" if first else f"{label} cannot be judged"
    return f"{label} up to Q = {first - 1}" if first else f"{label} not even at Q = 0"
