"""Marks along the edge of a plot, for the values that lie outside its vertical range."""

from dataclasses import replace

import numpy as np

from windet.drawing.scales import vertical_range
from windet.drawing.spec import Drawing, Key, Layer, Series

MARKS = "off-scale"
OFF_SCALE = Key("none", "△▽ off scale")  # hollow, since filled triangles are an estimate's bounds
_LAYER = Layer("points", 7, follow=False, guide=True)
_MARKS_PER_LINE = 6
EDGES = ("triangle", 0.97), ("inverted_triangle", 0.03)  # each one's marker, and its height as a fraction of the range


def with_off_scale_marks(drawing: Drawing) -> Drawing:
    """With the layer `MARKS` on top, if its vertical axis `marks_off_scale`.

    If the range follows other curves, a curve that enters it is seen to leave, and is not marked. But one that the
    range has given up on can only flash through it.
    """
    figure, axis = drawing.figure, drawing.figure.y
    if not axis.marks_off_scale:
        return drawing
    (low, high), marks = vertical_range(drawing), []
    curves = [
        (item, layer.kind == "line")
        for name, layer in figure.layers.items()
        if not layer.guide
        for item in drawing.series.get(name, ())
    ]
    for marker, height in EDGES:
        outside = [item.y > high if height > 0.5 else item.y < low for item, _ in curves]
        if not axis.limits:
            outside = [
                each & (not item.is_followed or (each | np.isnan(item.y)).all())
                for each, (item, _) in zip(outside, curves, strict=True)
            ]
        leaving = [number for number, each in enumerate(outside) if each.any()]
        if not axis.limits:  # one row for each colour: a far pin has two curves out there
            leaving = sorted({curves[number][0].colour: number for number in leaving}.values())
        for place, number in enumerate(leaving):
            (item, is_line), shown = curves[number], np.flatnonzero(outside[number])
            if is_line:  # each curve at other places, so that no mark hides another
                shown = _one_per_stretch(outside[number], (place + 0.5) / len(leaving))
            x, y = (item.x + item.nudge)[shown], np.full(len(shown), low + height * (high - low))
            marks.append(Series("off scale", x, y, item.colour, marker=marker, hollow=True, stale=item.stale))
    marked = replace(figure, layers={**figure.layers, MARKS: _LAYER})
    return replace(drawing, figure=marked, series={**drawing.series, MARKS: marks})


def _one_per_stretch(outside: np.ndarray, place: float) -> np.ndarray:
    """In each of some equal stretches that has points outside, the one that lies the fraction `place` along them."""
    stretches = (each[outside[each]] for each in np.array_split(np.arange(len(outside)), _MARKS_PER_LINE))
    return np.array([each[int(place * len(each))] for each in stretches if len(each)], int)
