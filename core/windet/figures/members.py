"""An ensemble field by field: three plots of the same members, in which a selection is linked."""

from dataclasses import replace

import numpy as np

from windet.basics.formatting import tolerance_text
from windet.drawing.off_scale import OFF_SCALE
from windet.drawing.scales import decades, decades_above
from windet.drawing.spec import BEYOND, GUIDES, ROWS, Axis, Drawing, Figure, Key, Layer, Series
from windet.drawing.style import BLUE, GREY, INK, VERMILION
from windet.figures.first_screen import AT_MOST, TOLERANCE_KEY
from windet.figures.member_values import MembersAt

_LAYERS = {GUIDES: Layer("line", 1, follow=False, guide=True), ROWS: Layer("points", 4.5)}
_AT_LEAST = Key("triangle", "at least, unless terms cancel")
_UNJUDGED = "#a3adb8"  # lighter than GREY, which looks too much like BLUE in small dots
_HIGHEST_ERROR = 2  # in decades: anything larger is off scale

LOOPS = Figure(
    "field-loops",
    "Polyakov loops",
    "Each field’s mean loop shows its centre sector.",
    "L = Σ<sub>x</sub> Tr Π<sub>t</sub> U<sub>4</sub>(x, t) / 3V",
    Axis("Re L"),
    Axis("Im L", at_least=(0,)),
    _LAYERS,
    (Key("dotted", "centre directions", INK),),
    square=True,
)
WEIGHTS = Figure(
    "field-weights",
    "Weights along the chain",
    "How much each field counts in the averages.",
    "|det D(μ)|<sup>N<sub>f</sub></sup> as it enters the averages, over its mean.<br>Dynamical fields are divided by "
    "their value at μ = 0, and a centre average takes the mean over the three rotations.<br>An estimate’s bar is "
    "one standard error. An estimated or rooted weight has no value beyond its μ<sub>c</sub>.",
    Axis("place in the chain", "whole", padding=0.04),
    Axis("weight / mean weight", "log", least=0.1, at_least=(0,)),
    _LAYERS,
    (Key("dotted", "mean", INK),),
)
ERRORS = Figure(
    "field-errors",
    "Truncation errors",
    "Each field’s error, against its own μ<sub>c</sub>.",
    "| det D<sub>truncated</sub> / det D − 1 |, for one flavour and without a centre rotation",
    Axis("convergence limit", padding=0.06, markup="convergence limit μ<sub>c</sub>"),
    Axis("relative error", "log", least=1),
    _LAYERS,
    (TOLERANCE_KEY,),
)
FIGURES = LOOPS, WEIGHTS, ERRORS


def draw(members: MembersAt) -> list[Drawing]:
    return [_draw_loops(members), _draw_weights(members), _draw_errors(members)]


def key_of(members: MembersAt, row: int) -> Key:
    """How one field is drawn. The shape repeats what the colour says."""
    return _classes(members)[0 if members.holds[row] else 1 if members.breaks[row] else 2]


def _classes(members: MembersAt) -> tuple[Key, Key, Key]:
    tolerance = tolerance_text(members.tolerance)
    broken = f"not trusted to {tolerance}" if members.estimated else f"beyond {tolerance}"
    return (
        Key("dot", f"within {tolerance}", BLUE),
        Key("square", broken, VERMILION),
        Key("dot", "not judged", _UNJUDGED),
    )


def _rows(members: MembersAt, x: np.ndarray, y: np.ndarray, note: str = "") -> list[Series]:
    colours = np.select([members.holds, members.breaks], [BLUE, VERMILION], _UNJUDGED).tolist()
    markers = np.where(members.breaks, "square", "circle").tolist()
    return [
        Series(name + note, x[k : k + 1], y[k : k + 1], colours[k], marker=markers[k])
        for k, name in enumerate(members.names)
    ]


def _keys(members: MembersAt, figure: Figure, *more: tuple[Key, np.ndarray]) -> list[Key]:
    """Of those marks that some field has."""
    classes = zip(_classes(members), (members.holds, members.breaks, ~members.holds & ~members.breaks), strict=True)
    return [*(key for key, rows in (*classes, *more) if rows.any()), *figure.keys]


def _remarks(members: MembersAt, heights: np.ndarray) -> list[Key]:
    missing = np.isnan(heights).sum()
    where = Key("none", f"{'estimated ' if members.estimated else ''}at μ = {members.mu:g}")
    return [where, Key("none", f"{missing} without a value")] if missing else [where]


def _draw_loops(members: MembersAt) -> Drawing:
    loops = np.array(members.ensemble.polyakov, complex)
    ends = (abs(loops).max() or 1) * np.exp(2j * np.pi * np.arange(3) / 3)
    guides = [Series("centre direction", np.array([0, end.real]), np.array([0, end.imag])) for end in ends]
    figure = replace(LOOPS, keys=_keys(members, LOOPS))
    return Drawing(figure, {GUIDES: guides, ROWS: _rows(members, loops.real, loops.imag)})


def _draw_weights(members: MembersAt) -> Drawing:
    count, heights = len(members.names), decades(members.log_weights)
    rows = _rows(members, np.arange(float(count)), heights, " (estimated)" if members.estimated else "")
    if members.estimated:
        rows = [replace(row, error=members.weight_errors[k : k + 1] / np.log(10)) for k, row in enumerate(rows)]
    mean = Series("mean", np.array([-0.5, count - 0.5]), np.zeros(2))
    figure = replace(WEIGHTS, keys=[*_keys(members, WEIGHTS), *_remarks(members, heights)])
    return Drawing(figure, {GUIDES: [mean], ROWS: rows})


def _draw_errors(members: MembersAt) -> Drawing:
    heights = np.where(np.isinf(members.sizes), np.inf, decades_above(members.sizes))
    level, is_high = np.log10(members.tolerance), heights > _HIGHEST_ERROR
    rows = _rows(members, members.limits, heights, " (estimated)" if members.estimated else "")
    bounds = (members.at_most, "at most", "inverted_triangle"), (members.at_least, "at least", "triangle")
    for chosen, words, marker in bounds:
        for k in np.flatnonzero(chosen):
            rows[k] = replace(rows[k], label=f"{rows[k].label}, {words}", marker=marker)
    for k in np.flatnonzero(is_high):
        rows[k] = replace(rows[k], is_followed=False)
    limits = members.limits[np.isfinite(members.limits)]
    ends = np.array([limits.min() - 0.01, limits.max() + 0.01] if limits.size else [0, 1])
    is_shaded = ends[0] < members.mu
    marks = (AT_MOST, members.at_most), (_AT_LEAST, members.at_least), (OFF_SCALE, is_high), (BEYOND, is_shaded)
    axis = replace(ERRORS.y, at_least=(level, _HIGHEST_ERROR) if is_high.any() else (level,))
    figure = replace(ERRORS, y=axis, keys=[*_keys(members, ERRORS, *marks), *_remarks(members, heights)])
    series = {GUIDES: [Series("tolerance", ends, np.full(2, level))], ROWS: rows}
    return Drawing(figure, series, [(members.mu, GREY)] if is_shaded else [])
