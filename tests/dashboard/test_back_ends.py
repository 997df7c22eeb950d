"""HoloViews and the live Bokeh plots draw the same thing."""

from dataclasses import replace

import holoviews as hv
import numpy as np
import pytest
from bokeh.core.property.vectorization import Field, Value
from bokeh.models import BoxAnnotation, Span, VStrip

from windet.drawing.elements import overlay
from windet.drawing.live.axes import Axes
from windet.drawing.live.plot import LivePlot
from windet.drawing.spec import BEYOND, MU, Axis, Drawing, Figure, Layer, Series
from windet.drawing.style import BLUE, GREEN

X = np.array([0.0, 1.0, 2.0])
SERIES = Series("a", X, X**2, GREEN, "dashed", "square", error=np.array([0.1, 0.2, 1e9]), nudge=0.25)
SEEN = {
    "line": "line_color line_alpha line_width line_dash line_join line_cap",
    "bars": "line_color line_alpha line_width line_dash line_cap",
    "points": "x y marker size line_color line_alpha line_width fill_color fill_alpha",
    "band": "fill_color fill_alpha line_alpha",
    "text": "x y text text_color text_alpha text_font text_font_size text_font_style text_align text_baseline y_offset",
}


def both(drawing):
    live = LivePlot(drawing.figure, Axes(1))
    live.show(drawing)
    return hv.render(overlay(drawing), backend="bokeh"), live.model


def figure(layers, y=None, keys=()):
    return Figure("f", "", "", "", MU, y or Axis("y"), layers, keys)


def drawn(renderer, name):
    """A property of the glyph as the browser will find it, for each row of its source."""
    glyph, data = renderer.glyph, renderer.data_source.data

    value = glyph.lookup(name).get_value(glyph)
    if isinstance(value, Field):
        values = list(data[value.field])
    else:
        values = [value.value if isinstance(value, Value) else value] * len(next(iter(data.values())))
    if name == "line_dash":  # as the list of its lengths
        return [[int(n) for n in each.split() if n != "solid"] if isinstance(each, str) else each for each in values]
    return values


def places(renderer):
    names = ("xs", "ys") if hasattr(renderer.glyph, "xs") else ("x", "y")
    x, y = (np.ravel(drawn(renderer, name)) for name in names)
    return {*zip(x[np.isfinite(y)], y[np.isfinite(y)], strict=True)}


@pytest.mark.parametrize("kind", SEEN)
@pytest.mark.parametrize(("stale", "hollow"), [(False, False), (True, False), (False, True)])
@pytest.mark.slow
def test_a_layer_looks_the_same_in_both(kind, stale, hollow):
    series = replace(SERIES, stale=stale, hollow=hollow)
    drawing = Drawing(figure({"layer": Layer(kind, 9, follow=False, guide=True)}), {"layer": [series]})
    first, second = (plot.renderers[-1] for plot in both(drawing))
    assert places(first) == places(second) != set()
    for name in SEEN[kind].split():
        rows = slice(None if kind in ("points", "text") else 1)
        assert drawn(first, name)[rows] == drawn(second, name)[rows], name
    alpha = drawn(second, {"band": "fill_alpha", "text": "text_alpha"}.get(kind, "line_alpha"))[0]
    assert alpha == {"bars": 0.6, "band": 0.25}.get(kind, 1) * (0.25 if stale else 1)


def test_the_shade_and_the_axes_look_the_same_in_both():
    drawing = Drawing(figure({"layer": Layer("line", 1)}, keys=[BEYOND]), {"layer": [SERIES]}, [(1.5, GREEN)])
    still, live = both(drawing)
    (strip,) = [each for each in live.renderers if isinstance(each.glyph, VStrip)]
    (box,), edge = [each for each in still.select(BoxAnnotation) if each.left == 1.5], still.select_one(Span)
    assert drawn(strip, "x0") == [edge.location] == [1.5]
    for part, names in (box, "fill_color fill_alpha"), (edge, "line_color line_alpha line_width"):
        assert [[getattr(part, name)] for name in names.split()] == [drawn(strip, name) for name in names.split()]
    for name in still.left[0].properties():
        if "_text_" in name:
            assert getattr(still.left[0], name) == getattr(live.left[0], name), name


def errors(*series, kind="line"):
    axis = Axis("error", "log", (-13, 1), marks_off_scale=True)
    return Drawing(figure({"errors": Layer(kind, 1)}, axis), {"errors": series})


def shown(renderer, *names):
    rows = zip(*(drawn(renderer, name) for name in ("y", *names)), strict=True)
    return [row for y, *row in rows if np.isfinite(y)]


def test_both_mark_what_is_off_scale_at_its_edge_and_say_so():
    x = np.linspace(0, 1, 201)
    spike = np.where(x == x[77], -20, np.where(x < 0.9, -3, np.nan))
    drawing = errors(Series("a", x, 21 + x), Series("b", x, 42 * x - 25, "red"), Series("c", x, spike, GREEN))
    for plot in both(drawing):
        marks = plot.renderers[-1]
        assert not any(fill for (fill,) in shown(marks, "fill_alpha")), "filled triangles are an estimate's bounds"
        places = {}
        for colour, marker, at, height in shown(marks, "line_color", "marker", "x", "y"):
            places.setdefault((colour, marker), []).append(at)
            assert 0 < (1 - height if marker == "triangle" else height + 13) < 0.5
        everywhere, late = places.pop((BLUE, "triangle")), places.pop(("red", "triangle"))
        assert np.diff([0, *everywhere, 1]).max() < 0.18
        assert 26 / 42 < min(late) < 0.71
        assert not set(everywhere) & set(late)
        assert max(places.pop(("red", "inverted_triangle"))) < 12 / 42
        assert places == {(GREEN, "inverted_triangle"): [x[77]]}
    assert [item.label for _, item in drawing.data()] == ["a", "b", "c"]
    assert "off scale" in [item.label.value for item in both(drawing)[0].legend[0].items]


def test_points_are_marked_each_and_nothing_is_marked_within_the_range():
    x = np.arange(30.0)
    for y, expected in (x - 12.5, x[14:]), (x / 28, x[29:]), (0 * x + 1, []), (np.nan * x, []):
        for plot in both(errors(Series("a", x, y), kind="points")):
            marks = [
                each for each in plot.renderers if each.name == "off scale" or each.data_source.name == "f/off-scale"
            ]
            assert [at for each in marks for (at,) in shown(each, "x")] == list(expected)


def test_where_the_range_follows_one_curve_another_is_marked_only_if_it_never_enters():
    layers = {"exact": Layer("line", 1), "truncated": Layer("line", 1, follow=False)}
    series = {"exact": [Series("a", X, X)], "truncated": [Series("b", X, 5 * X, "red"), Series("c", X, X + 3, GREEN)]}
    for plot in both(Drawing(figure(layers, Axis("y", marks_off_scale=True)), series)):
        assert shown(plot.renderers[-1], "line_color", "marker") == [[GREEN, "triangle"]] * 3


def test_a_range_that_ends_at_the_limit_follows_each_curve_up_to_its_own():
    x, axis = np.linspace(0, 1, 101), Axis("y", padding=0, ends_at_limit=True)
    series = {"exact": [Series("a", x, np.where(x < 0.3, x, 50)), Series("b", x, -x, GREEN)]}
    drawing = Drawing(figure({"exact": Layer("line", 1)}, axis, [BEYOND]), series, [(0.295, BLUE), (0.605, GREEN)])
    still, live = both(drawing)
    (anchors,) = [each.data_source.data for each in live.y_range.renderers]
    assert [still.y_range.start, still.y_range.end] == pytest.approx(anchors["y"]) == [-0.6, 0.29]
    assert anchors["x"] == [0, 1]
    assert np.ptp(replace(drawing, limits=[(0.01, BLUE), (0, GREEN)]).followed_heights) == 51, "it was asked for"
