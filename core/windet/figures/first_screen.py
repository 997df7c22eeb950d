"""The paper's Figs. 2, 3 and 4: W, the decay of the traces, and the truncated determinant against the exact one."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from windet.figures.curves import Curves
from windet.figures.decay import DECAY, largest_series, numbers, term_series
from windet.figures.estimate import BAND_KEY, error_series, winding_series
from windet.figures.scales import angle, decades, decades_above, followable_angle
from windet.figures.spec import BEYOND, MU, Axis, Drawing, Figure, Key, Layer, Series
from windet.figures.style import BLUE, INK
from windet.results.traces import Terms, Traces

PHI = Axis("φ", "phase")
RELATIVE_ERROR = Axis("relative error", "log", (-13, 1))
TOLERANCE_KEY = Key("dotted", "tolerance", INK)
_TRUNCATION = (
    "det D ≈ A<sub>0</sub> Π<sub>|q| ≤ q<sub>max</sub></sub> exp(−z<sup>q</sup> T<sup>(q)</sup>)<br>"
    "T<sup>(q)</sup> ≈ the first Δ + 1 terms of Σ<sub>n</sub> T<sub>n</sub><sup>(q)</sup>"
)
_ALONE = {"band": Layer("band", 0, follow=False, guide=True), "exact": Layer("line", 1.8)}
_BESIDE = {"exact": Layer("line", 1.3), "truncated": Layer("line", 2.6, follow=False)}
_BOTH_KEYS = Key("solid", "exact"), Key("dashed", "truncated"), BEYOND

WINDING = Figure(
    "winding",
    "Winding term |W|",
    "The size of the factor that holds all of μ.",
    "det D = A<sub>0</sub> W<br>W = det[1 − H<sub>0</sub> − z H<sub>+1</sub> − H<sub>−1</sub>/z]<br>"
    "z = e<sup>μN<sub>t</sub></sup>",
    MU,
    Axis("|W|", "log"),
    _ALONE,
    (BEYOND,),
)
PHASE = Figure(
    "phase",
    "Phase φ",
    "The phase of W: the source of the sign problem.",
    "W = |W| e<sup>iφ</sup><br>A<sub>0</sub> is real: φ is the phase of det D, shifted by π if A<sub>0</sub> &lt; 0.",
    MU,
    PHI,
    _ALONE,
    (BEYOND,),
)
MODULUS = Figure(
    "modulus",
    "Truncated |det D|",
    "While it holds, dashed lies on solid.",
    _TRUNCATION,
    MU,
    Axis("|det D|", "log"),
    _BESIDE,
    _BOTH_KEYS,
)
ARGUMENT = Figure(
    "argument", "Truncated phase", "The same for the phase of det D.", _TRUNCATION, MU, PHI, _BESIDE, _BOTH_KEYS
)
ERROR = Figure(
    "error",
    "Truncation error",
    "How far truncated is from exact.",
    "| det D<sub>truncated</sub> / det D − 1 |<br>Values below the exact result’s own error are left out.",
    MU,
    RELATIVE_ERROR,
    {"truncated": Layer("line", 1.8), "tolerance": Layer("line", 1, follow=False)},
    (TOLERANCE_KEY, BEYOND),
)
FIGURES = WINDING, PHASE, DECAY, MODULUS, ARGUMENT, ERROR
WITHOUT_BULK = WINDING, PHASE, DECAY, ERROR  # those that need no A₀, and so can show an estimate
_ESTIMATED_KEYS = Key("dashed", "truncated"), BAND_KEY, BEYOND
_FOR_AN_ESTIMATE = {
    WINDING: replace(WINDING, keys=_ESTIMATED_KEYS),
    PHASE: replace(PHASE, keys=_ESTIMATED_KEYS),
    DECAY: replace(DECAY, keys=(*DECAY.keys[:2], Key("dotted", "largest"))),
    ERROR: replace(ERROR, hint="From the next terms, to a factor of two. In a gap it cannot be told."),
}

Placed = Mapping[tuple[Figure, str], Series]  # each with its figure and layer


@dataclass(frozen=True)
class Entry:
    """One result on the first screen."""

    curves: Curves
    name: str
    colour: str = BLUE
    stale: bool = False

    @property
    def label(self) -> str:
        return self.name if self.curves.kind == "exact" else f"{self.name} ({self.curves.kind})"


def draw(
    entries: Sequence[Entry], kept: Terms, tolerance: float | None = None, beside: Mapping[str, Traces] | None = None
) -> list[Drawing]:
    """All of `FIGURES`. The first entry lies on top, and the decay plot has all of its terms, and those `beside` it."""
    series: dict[Figure, dict[str, list[Series]]] = {figure: defaultdict(list) for figure in FIGURES}
    for entry in reversed(entries):
        for (figure, layer), item in _curves(entry).items():
            series[figure][layer].append(item)

    first = entries[0]
    errors = first.curves.estimate.term_errors if first.curves.estimate else None
    terms = term_series(first.curves.traces, kept, first.label, errors=errors)
    terms = [replace(item, stale=first.stale) for item in terms]
    if errors and not first.stale:
        series[DECAY]["errors"] = terms
    series[DECAY]["numbers"] = numbers(terms)
    for (name, traces), marker in zip((beside or {}).items(), ("square", "triangle"), strict=False):
        terms = term_series(traces, kept, name, marker) + terms
    series[DECAY]["terms"] = terms
    if tolerance:
        series[ERROR]["tolerance"] = [tolerance_series(first.curves.mu, tolerance)]
    limits = [(entry.curves.mu_convergence, entry.colour) for entry in entries if not entry.stale]
    limits = [limit for limit in limits if not np.isnan(limit[0])]
    return [Drawing(figure, series[figure], limits if figure.shaded else ()) for figure in FIGURES]


def draw_estimate(entry: Entry, kept: Terms, tolerance: float | None = None) -> list[Drawing]:
    """An estimate alone: the figures that it has, with its own keys."""
    drawings = (each for each in draw([entry], kept, tolerance) if each.figure in WITHOUT_BULK)
    return [replace(each, figure=_FOR_AN_ESTIMATE[each.figure]) for each in drawings]


def tolerance_series(mu: np.ndarray, tolerance: float) -> Series:
    return Series("tolerance", mu[[0, -1]], np.log10([tolerance] * 2), INK, "dotted")


def _curves(entry: Entry) -> Placed:
    curves = entry.curves
    dash, error = ("solid", None) if curves.kind == "exact" else ("dotted", curves.error)
    exact = Series(entry.label, curves.mu, curves.mu, entry.colour, dash, error=error, stale=entry.stale)
    largest = replace(largest_series(curves.traces, entry.label, entry.colour), dash=dash, stale=entry.stale)
    if curves.estimate:
        modulus, phase = winding_series(curves, exact)
        bands = {} if entry.stale else {(WINDING, "band"): modulus, (PHASE, "band"): phase}
        return bands | {
            (WINDING, "exact"): modulus,
            (PHASE, "exact"): phase,
            (DECAY, "largest"): largest,
            (ERROR, "truncated"): error_series(curves, exact),
        }
    cut = replace(exact, label=f"{exact.label}, truncated", dash="dashed")
    fastest = np.where(curves.mu < curves.mu_convergence, 3, 0.6)  # a diverging phase would fill the plot
    log_w = curves.log_det - curves.log_bulk
    return {
        (WINDING, "exact"): replace(exact, y=decades(log_w)),
        (PHASE, "exact"): replace(exact, y=angle(log_w)),
        (DECAY, "largest"): largest,
        (MODULUS, "exact"): replace(exact, y=decades(curves.log_det)),
        (MODULUS, "truncated"): replace(cut, y=decades(curves.log_truncated)),
        (ARGUMENT, "exact"): replace(exact, y=angle(curves.log_det)),
        (ARGUMENT, "truncated"): replace(cut, y=followable_angle(curves.log_truncated, fastest)),
        (ERROR, "truncated"): replace(exact, y=decades_above(curves.truncation_error, curves.error), error=None),
    }
