"""The paper's Figs. 2, 3 and 4: W, the decay of the traces, and the truncated determinant against the exact one."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from windet.drawing.off_scale import OFF_SCALE
from windet.drawing.scales import decades_above
from windet.drawing.spec import BEYOND, MU, Axis, Drawing, Figure, Key, Layer, Series
from windet.drawing.style import BLUE, INK
from windet.figures.curves import Curves
from windet.figures.decay import DECAY, draw_decay, largest_series
from windet.results.traces import Traces

PHI, UNWOUND = Axis("φ", "phase", ends_at_limit=True), Axis("φ, unwound", "unwound", ends_at_limit=True)
_MOST_TURNS = 3  # a phase that turns more often than this would fill its plot with stripes
_FARTHEST_PIN = 2  # in heights of the slider's own curve
RELATIVE_ERROR = Axis("relative error", "log", (-13, 1), marks_off_scale=True)
FOLLOWED_ERROR = replace(RELATIVE_ERROR, padding=0, least=3, rises=True)
TOLERANCE_KEY, AT_MOST = Key("dotted", "tolerance", INK), Key("limit", "at most")
_TRUNCATION = (
    "det D ≈ A<sub>0</sub> Π<sub>|q| ≤ q<sub>max</sub></sub> exp(−z<sup>q</sup> T<sup>(q)</sup>)<br>"
    "T<sup>(q)</sup> ≈ the first Δ + 1 terms of Σ<sub>n</sub> T<sub>n</sub><sup>(q)</sup>"
)
_BAND, _LINE = Layer("band", 0, follow=False, guide=True), Layer("line", 1.8)
_ALONE = {"band": _BAND, "exact": _LINE, "truncated": _LINE}
LIMITS = Layer("points", 6)
_BESIDE = {"exact": Layer("line", 1.3), "truncated": Layer("line", 2.6, follow=False)}
_TRUNCATED = Key("dashed", "truncated")
_BOTH_KEYS = Key("solid", "exact"), _TRUNCATED, BEYOND

WINDING = Figure(
    "winding",
    "Winding term |W|",
    "The size of the factor that holds all of μ.",
    "det D = A<sub>0</sub> W<br>W = det[1 − H<sub>0</sub> − z H<sub>+1</sub> − H<sub>−1</sub>/z]<br>"
    "z = e<sup>μN<sub>t</sub></sup>",
    MU,
    Axis("|W|", "log", ends_at_limit=True),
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
    Axis("|det D|", "log", marks_off_scale=True, ends_at_limit=True),
    _BESIDE,
    (*_BOTH_KEYS, OFF_SCALE),
)
ARGUMENT = Figure(
    "argument", "Truncated phase", "The same for the phase of det D.", _TRUNCATION, MU, PHI, _BESIDE, _BOTH_KEYS
)
ERROR = Figure(
    "error",
    "Truncation error",
    "How far the truncated det D is off.",
    "| det D<sub>truncated</sub> / det D − 1 |<br>Values lost in rounding are left out.<br>"
    "An estimate takes it from the terms that the truncation omits.",
    MU,
    FOLLOWED_ERROR,
    {"truncated": _LINE, "limits": LIMITS, "tolerance": Layer("line", 1, follow=False)},
    (TOLERANCE_KEY, BEYOND, OFF_SCALE),
)
RATIO = Figure(
    "ratio",
    "Truncated |det D(μ) / det D(0)|",
    "The ratio needs no A<sub>0</sub>, so an estimate has it.",
    "ln[det D(μ) / det D(0)] = −Σ<sub>q ≠ 0</sub> (z<sup>q</sup> − 1) T<sup>(q)</sup>",
    MU,
    Axis("|det D(μ) / det D(0)|", "log", ends_at_limit=True),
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
    """The figures that any result has. The first lies on top.

    The decay plot has its terms alone, unless it has room for those `beside` and for the other results' largest.
    """
    series: dict[Figure, dict[str, list[Series]]] = defaultdict(lambda: defaultdict(list))
    as_ratio = not all(each.curves.has_bulk for each in results)
    has_pins, unwound = len(results) > 1, any(each.curves.turns > _MOST_TURNS for each in results)
    for each in reversed(results):
        for (figure, layer), items in each.curves.series(each.look, as_ratio, unwound).items():
            if not (each.stale and layer == "band"):
                series[figure][layer] += [_weighted(item, each is results[0]) for item in items] if has_pins else items
    if tolerance:
        series[ERROR]["tolerance"] = [tolerance_series(results[0].curves.mu, tolerance)]
    radii = [(each.curves.mu_convergence, each.colour) for each in results if not each.stale]
    limits = [(radius, colour) for radius, colour in radii if radius is not None]
    if MODULUS in series and not results[0].stale:
        series[MODULUS]["exact"] = _near_the_last(series[MODULUS]["exact"], limits)
    drawings = []
    for figure in FIGURES:
        if figure in series:
            drawn = replace(figure, y=UNWOUND) if unwound and figure.y == PHI else figure
            drawings.append(Drawing(drawn, series[figure], limits))
        elif figure == DECAY and any(each.curves.has_terms for each in results):
            drawings.append(_decay(results, beside))
    return drawings


def without_truncation(drawing: Drawing) -> Drawing:
    """A plot that would show the truncation says that there is none yet, and lists no marks for it."""
    if drawing.figure.name not in (MODULUS.name, ARGUMENT.name, ERROR.name):
        return drawing
    unused = [_TRUNCATED, AT_MOST, OFF_SCALE] if drawing.figure.name == ERROR.name else [_TRUNCATED]
    keys = [Key("none", "<b>no truncation yet</b>"), *(key for key in drawing.figure.keys if key not in unused)]
    return replace(drawing, figure=replace(drawing.figure, keys=keys))


def _weighted(line: Series, is_first: bool) -> Series:
    """The first result stands out from the others, even where it is dotted and they are solid."""
    if not is_first:
        return replace(line, weight=0.7)
    return replace(line, weight=1.5) if line.dash == "dotted" else line


def _near_the_last(curves: list[Series], limits: list[tuple[float, str]]) -> list[Series]:
    """A pin can lie a hundred decades away. A range that took it in would flatten the curve that matters."""
    own, *others = (Drawing(MODULUS, {"exact": [item]}, limits).followed_heights for item in reversed(curves))
    if not own.size:
        return curves
    reach = _FARTHEST_PIN * max(np.ptp(own), 1)
    is_near = [((own.min() - reach < heights) & (heights < own.max() + reach)).any() for heights in others]
    return [replace(item, is_followed=bool(near)) for item, near in zip(curves, [*is_near[::-1], True], strict=True)]


def _decay(results: Sequence[NamedCurves], beside: Mapping[str, Traces] | None) -> Drawing:
    first = results[0]
    drawing = draw_decay(first.curves.traces, first.curves.cut, first.look, first.curves.term_errors, beside)
    if beside is None or len(results) == 1:
        return drawing
    largest = [largest_series(each.curves.traces, each.look) for each in reversed(results)]
    return replace(drawing, series={**drawing.series, "largest": largest})


def draw_alone(curves: Curves, name: str, colour: str = BLUE, tolerance: float | None = None) -> list[Drawing]:
    """One result, under the captions that fit its kind."""
    drawings = draw([NamedCurves(curves, name, colour)], tolerance)
    return [replace(each, figure=curves.worded(each.figure)) for each in drawings]


def bound_series(bounds: np.ndarray, look: Series, key: Key) -> list[Series]:
    """Triangles in the error plot, at some of the points where `bounds` is not NaN. An upper bound points down."""
    points, marker = slice(None, None, max(len(look.x) // 25, 1)), "inverted_triangle" if key == AT_MOST else "triangle"
    marks = replace(look, label=f"{look.label}, {key.text}", x=look.x[points], y=decades_above(bounds)[points])
    return [replace(marks, marker=marker)] if np.isfinite(marks.y).any() else []


def tolerance_series(x: np.ndarray, tolerance: float) -> Series:
    return Series("tolerance", x[[0, -1]], np.log10([tolerance] * 2), INK, "dotted")
