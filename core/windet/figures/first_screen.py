"""The paper's Figs. 2, 3 and 4: W, the decay of the traces, and the truncated determinant against the exact one."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from windet.drawing.spec import BEYOND, MU, Axis, Drawing, Figure, Key, Layer, Series
from windet.drawing.style import BLUE, INK
from windet.figures.curves import Curves
from windet.figures.decay import DECAY, largest_series, numbers, term_series
from windet.results.traces import Traces

PHI, UNWOUND = Axis("φ", "phase"), Axis("φ, unwound", "unwound")
_MOST_TURNS = 3  # a phase that turns more often than this would fill its plot with stripes
RELATIVE_ERROR = Axis("relative error", "log", (-13, 1), marks_off_scale=True)
TOLERANCE_KEY = Key("dotted", "tolerance", INK)
_TRUNCATION = (
    "det D ≈ A<sub>0</sub> Π<sub>|q| ≤ q<sub>max</sub></sub> exp(−z<sup>q</sup> T<sup>(q)</sup>)<br>"
    "T<sup>(q)</sup> ≈ the first Δ + 1 terms of Σ<sub>n</sub> T<sub>n</sub><sup>(q)</sup>"
)
_BAND, _LINE = Layer("band", 0, follow=False, guide=True), Layer("line", 1.8)
_ALONE = {"band": _BAND, "exact": _LINE, "truncated": _LINE}
LIMITS = Layer("points", 6)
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
    "The source of the sign problem.",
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
    Axis("|det D|", "log", marks_off_scale=True),
    _BESIDE,
    _BOTH_KEYS,
)
ARGUMENT = Figure(
    "argument", "Truncated phase", "The same for the phase of det D.", _TRUNCATION, MU, PHI, _BESIDE, _BOTH_KEYS
)
ERROR = Figure(
    "error",
    "Truncation error",
    "How far truncated is from the whole det D.",
    "| det D<sub>truncated</sub> / det D − 1 |<br>Values lost in rounding are left out.<br>"
    "An estimate takes it from the terms that the truncation omits.",
    MU,
    RELATIVE_ERROR,
    {"truncated": _LINE, "limits": LIMITS, "tolerance": Layer("line", 1, follow=False)},
    (TOLERANCE_KEY, BEYOND),
)
RATIO = Figure(
    "ratio",
    "Truncated |det D(μ) / det D(0)|",
    "The ratio needs no A<sub>0</sub>, so an estimate has it.",
    "ln[det D(μ) / det D(0)] = −Σ<sub>q ≠ 0</sub> (z<sup>q</sup> − 1) T<sup>(q)</sup>",
    MU,
    Axis("|det D(μ) / det D(0)|", "log"),
    {"band": _BAND, "whole": _BESIDE["exact"], "truncated": _BESIDE["truncated"]},
    (Key("dotted", "all terms"), Key("dashed", "truncated"), BEYOND),
)
RATIO_PHASE = replace(RATIO, name="ratio-phase", title="Truncated phase", hint="The same for its phase.", y=PHI)
FIGURES = WINDING, PHASE, DECAY, MODULUS, ARGUMENT, RATIO, RATIO_PHASE, ERROR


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
    as_ratio = not all(each.curves.has_bulk for each in results)
    unwound = any(_turns(each.curves.phase) > _MOST_TURNS for each in results)
    for each in reversed(results):
        largest = largest_series(each.curves.traces, each.look.label, each.colour)
        series[DECAY]["largest"].append(replace(largest, dash=each.look.dash, stale=each.stale))
        for (figure, layer), items in each.curves.series(each.look, as_ratio, unwound).items():
            if not (each.stale and layer == "band"):
                series[figure][layer] += items

    first, cut = results[0], results[0].curves.cut
    terms = term_series(first.curves.traces, cut, first.look.label, errors=first.curves.term_errors)
    terms = [replace(item, stale=first.stale) for item in terms]
    if first.curves.term_errors and not first.stale:
        series[DECAY]["errors"] = terms
    series[DECAY]["numbers"] = numbers(terms)
    for (name, traces), marker in zip((beside or {}).items(), ("square", "triangle"), strict=False):
        terms = term_series(traces, cut, name, marker) + terms
    series[DECAY]["terms"] = terms
    if not any(each.curves.has_terms for each in results):
        del series[DECAY]
    if tolerance:
        series[ERROR]["tolerance"] = [tolerance_series(first.curves.mu, tolerance)]
    radii = [(each.curves.mu_convergence, each.colour) for each in results if not each.stale]
    limits = [(radius, colour) for radius, colour in radii if radius is not None]
    drawings = []
    for figure in (each for each in FIGURES if each in series):
        drawn = replace(figure, y=UNWOUND) if unwound and figure.y == PHI else figure
        drawings.append(Drawing(drawn, series[figure], limits if figure.shaded else ()))
    return drawings


def _turns(phase: np.ndarray) -> float:
    known = phase[np.isfinite(phase)]
    return np.ptp(known) / (2 * np.pi) if known.size else 0


def draw_alone(curves: Curves, name: str, colour: str = BLUE, tolerance: float | None = None) -> list[Drawing]:
    """One result, under the captions that fit its kind."""
    drawings = draw([NamedCurves(curves, name, colour)], tolerance)
    return [replace(each, figure=curves.worded(each.figure)) for each in drawings]


def tolerance_series(x: np.ndarray, tolerance: float) -> Series:
    return Series("tolerance", x[[0, -1]], np.log10([tolerance] * 2), INK, "dotted")
