"""Marks along the edge of a plot, and words, for the values that lie outside its vertical range."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from windet.drawing.markup import plain
from windet.drawing.scales import vertical_range
from windet.drawing.spec import Axis, Drawing, Layer, Series
from windet.drawing.style import INK

MARKS, WORDS = "off-scale", "off-scale-words"
LAYERS = {MARKS: Layer("points", 6, follow=False, guide=True), WORDS: Layer("text", 11, follow=False, guide=True)}
_MARKS_PER_LINE = 10
_SHARE_FOR_WORDS = 0.25  # of a curve's points. If fewer are off scale it is seen to leave, and words would be clutter
# For each edge: its word, its marker, and the heights of marks and words as fractions of the range.
_EDGES = ("above", "triangle", 0.97, 0.83), ("below", "inverted_triangle", 0.03, 0.05)


def with_off_scale_marks(drawing: Drawing) -> Drawing:
    """With `LAYERS` on top, if its vertical axis `marks_off_scale`.

    If the range follows other curves, only a curve that never enters it is marked: any other is seen to leave.
    """
    figure, axis = drawing.figure, drawing.figure.y
    if not axis.marks_off_scale:
        return drawing
    (low, high), marks, words = axis.limits or vertical_range(drawing), [], []
    curves = [
        (item, layer.kind == "line")
        for name, layer in figure.layers.items()
        if not layer.guide
        for item in drawing.series.get(name, ())
    ]
    for (side, marker, mark_height, word_height), limit in zip(_EDGES, (high, low), strict=True):
        outside = [item.y > high if side == "above" else item.y < low for item, _ in curves]
        if not axis.limits:
            outside = [each & (each | np.isnan(item.y)).all() for each, (item, _) in zip(outside, curves, strict=True)]
        leaving = [number for number, each in enumerate(outside) if each.any()]
        for number, (item, is_line) in enumerate(curves):
            shown = np.arange(len(item.x))
            if is_line:  # each curve at other places, so that no mark hides another
                place = (leaving.index(number) + 0.5) / len(leaving) if number in leaving else 0
                shown = _one_per_stretch(outside[number], place)
            y = np.where(outside[number][shown], low + mark_height * (high - low), np.nan)
            marks.append(Series("", (item.x + item.nudge)[shown], y, item.colour, marker=marker, stale=item.stale))
        x = _place_of_words([item for item, _ in curves], outside)
        needs_words = any(_share(curves[number][0], outside[number]) >= _SHARE_FOR_WORDS for number in leaving)
        y = np.array([low + word_height * (high - low) if needs_words else np.nan])
        stale = bool(leaving) and all(curves[number][0].stale for number in leaving)
        text = f"{side} {_value(axis, limit)}: off scale" if axis.limits else "off scale"
        words.append(Series(text, np.array([x]), y, INK, stale=stale))
    marked = replace(figure, layers={**figure.layers, **LAYERS})
    return replace(drawing, figure=marked, series={**drawing.series, MARKS: marks, WORDS: words})


def _share(curve: Series, outside: np.ndarray) -> float:
    """Gaps do not count."""
    return outside.sum() / (~np.isnan(curve.y)).sum()


def _one_per_stretch(outside: np.ndarray, place: float) -> np.ndarray:
    """An index in each of some equal stretches: the fraction `place` along its points that are outside, if any."""
    stretches = [each for each in np.array_split(np.arange(len(outside)), _MARKS_PER_LINE) if len(each)]
    choices = [each[outside[each]] if outside[each].any() else each for each in stretches]
    return np.array([each[int(place * len(each))] for each in choices], int)


def _place_of_words(curves: Sequence[Series], outside: Sequence[np.ndarray]) -> float:
    """Near the marks, but far enough from the sides for the words to fit."""
    x, is_outside = np.concatenate([[], *(item.x for item in curves)]), np.concatenate([[], *outside]) > 0
    if not is_outside.any():
        return np.nan
    margin = 0.35 * np.ptp(x)
    return float(np.clip(x[is_outside].mean(), x.min() + margin, x.max() - margin))


def _value(axis: Axis, height: float) -> str:
    if axis.kind == "log" and abs(height) > 2 and height == round(height):
        return plain(f"10<sup>{height:g}</sup>")
    return f"{10**height if axis.kind == 'log' else height:.3g}".replace("-", "−")
