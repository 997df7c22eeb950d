"""The paper's Figs. 2, 3 and 4: W, the decay of the traces, and the truncated determinant against the exact one."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from windet.figures.curves import Curves
from windet.figures.decay import DECAY, largest_series, numbers, term_series
from windet.figures.spec import BEYOND, MU, Axis, Drawing, Figure, Key, Layer, Series
from windet.figures.style import BLUE, INK
from windet.results.traces import Traces

PHI = Axis("φ", "phase")
RELATIVE_ERROR = Axis("relative error", "log", (-13, 1), marks_off_scale=True)
TOLERANCE_KEY = Key("dotted", "tolerance", INK)
_TRUNCATION = (
    "det D ≈ A<sub>0</sub> Π<sub>|q| ≤ q<sub>max</sub></sub> exp(−z<sup>q</sup> T<sup>(q)</sup>)<br>"
    "T<sup>(q)</sup> ≈ the first Δ + 1 terms of Σ<sub>n</sub> T<sub>n</sub><sup>(q)</sup>"
)
_BAND, _LINE = Layer("band", 0, follow=False, guide=True), Layer("line", 1.8)
_ALONE = {"band": _BAND, "exact": _LINE, "truncated": _LINE}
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
    {"truncated": _LINE, "tolerance": Layer("line", 1, follow=False)},
    (TOLERANCE_KEY, BEYOND),
)
FIGURES = WINDING, PHASE, DECAY, MODULUS, ARGUMENT, ERROR


@dataclass(frozen=True)
class NamedCurves:
    curves: Curves
    name: str
    colour: str = BLUE
    stale: bool = False

    @property
    def look(self) -> Series:
        """Only what is exact is solid."""
        mu, kind = self.curves.mu, self.curves.kind
        label, dash = (self.name, "solid") if kind == "exact" else (f"{self.name} ({kind})", "dotted")
        return Series(label, mu, mu, self.colour, dash, stale=self.stale)


def draw(
    results: Sequence[NamedCurves], tolerance: float | None = None, beside: Mapping[str, Traces] | None = None
) -> list[Drawing]:
    """The figures that any result has. The first lies on top, and the decay plot has its terms and those `beside`."""
    series: dict[Figure, dict[str, list[Series]]] = defaultdict(lambda: defaultdict(list))
    for each in reversed(results):
        largest = largest_series(each.curves.traces, each.look.label, each.colour)
        series[DECAY]["largest"].append(replace(largest, dash=each.look.dash, stale=each.stale))
        for (figure, layer), item in each.curves.series(each.look).items():
            if not (each.stale and layer == "band"):
                series[figure][layer].append(item)

    first, cut = results[0], results[0].curves.cut
    terms = term_series(first.curves.traces, cut, first.look.label, errors=first.curves.term_errors)
    terms = [replace(item, stale=first.stale) for item in terms]
    if first.curves.term_errors and not first.stale:
        series[DECAY]["errors"] = terms
    series[DECAY]["numbers"] = numbers(terms)
    for (name, traces), marker in zip((beside or {}).items(), ("square", "triangle"), strict=False):
        terms = term_series(traces, cut, name, marker) + terms
    series[DECAY]["terms"] = terms
    if tolerance:
        series[ERROR]["tolerance"] = [tolerance_series(first.curves.mu, tolerance)]
    radii = [(each.curves.mu_convergence, each.colour) for each in results if not each.stale]
    limits = [(radius, colour) for radius, colour in radii if radius is not None]
    return [Drawing(figure, series[figure], limits if figure.shaded else ()) for figure in FIGURES if figure in series]


def draw_alone(curves: Curves, name: str, colour: str = BLUE, tolerance: float | None = None) -> list[Drawing]:
    """One result, under the captions that fit its kind."""
    drawings = draw([NamedCurves(curves, name, colour)], tolerance)
    return [replace(each, figure=curves.worded(each.figure)) for each in drawings]


def tolerance_series(mu: np.ndarray, tolerance: float) -> Series:
    return Series("tolerance", mu[[0, -1]], np.log10([tolerance] * 2), INK, "dotted")
