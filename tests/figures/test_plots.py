"""`.plot()` shows the result's own numbers, and two results overlay."""

from dataclasses import replace

import holoviews as hv
import numpy as np
import pytest
from bokeh.models import BoxAnnotation, BoxZoomTool

import windet
from windet.drawing.elements import overlay, point_columns
from windet.drawing.spec import Axis, Drawing, Map, Series
from windet.drawing.style import BLUE, VERMILION
from windet.ensembles import Settings, derive
from windet.figures import first_screen, laboratory

FIELDS = [windet.GaugeField.random((2, 1, 1, 4), seed) for seed in range(4)]
MU = np.linspace(0, 1.5, 16)


@pytest.fixture
def dets():
    return [windet.factorize(field, 0.1) for field in FIELDS]


def element(plot, group):
    (found,) = [each for each in plot if each.group == group]
    return found


def legend_colours(plot):
    items = hv.render(plot, backend="bokeh").legend[0].items
    return {item.label.value: item.renderers[0].glyph.line_color for item in items}


def test_a_determinant_shows_its_numbers(dets):
    det = dets[0]
    winding, _, decay, modulus, _, _ = det.plot(MU, delta=0, q_max=2)
    curve = element(winding, "exact")
    assert curve.vdims[0].label == "log₁₀ |W|"
    np.testing.assert_allclose(10 ** curve.dimension_values(1), abs(np.exp(det.log_winding(MU))))
    expected = det.truncated(0, 2).log_det(MU).real / np.log(10)
    np.testing.assert_allclose(element(modulus, "truncated").dimension_values(1)[:10], expected[:10])
    kept = element(decay, "terms").select(fill=1)
    sizes = [abs(det.winding_trace(n, q)) for n, q in [(1, 0), (1, 1), (2, 2)]]
    np.testing.assert_allclose(10 ** kept.dimension_values(1), sizes)


def test_lists_give_sliders_that_overlay_too(dets):
    both = dets[0].plot(MU, [0, 2], range(1, 3)) * dets[1].plot(MU)
    error = both[5]
    assert error.keys() == [(0, 1), (0, 2), (2, 1), (2, 2)]
    first, second = (each for each in error[2, 1] if each.group == "truncated")
    for curve, budget in (first, (dets[0], MU, 2, 1)), (second, (dets[1], MU)):
        expected = windet.truncation_error(*budget).total
        np.testing.assert_allclose(10 ** curve.dimension_values(1)[:8], expected[:8], rtol=1e-9)


@pytest.mark.parametrize(
    "pair",
    [
        lambda dets: (FIELDS[0], FIELDS[1]),
        lambda dets: dets[:2],
        lambda dets: (dets[0].canonical(), dets[0].canonical("fourier")),
        lambda dets: (windet.truncation_error(dets[0], MU, delta) for delta in (0, 1)),
        lambda dets: (windet.condensate(FIELDS[0], mass) for mass in (0.1, 0.2)),
        lambda dets: (
            windet.Ensemble(dets, "abcd").density(MU, Settings(flavors, dynamical=False)) for flavors in (1, 2)
        ),
        lambda dets: (
            windet.Ensemble(part, "abc", recipe=windet.Recipe(dets[0].dims)) for part in (dets[:3], dets[1:])
        ),
    ],
    ids=["field", "determinant", "canonical", "budget", "condensate", "estimate", "ensemble"],
)
@pytest.mark.slow
def test_two_results_overlay_under_their_own_names_and_colours(pair, dets):
    first, second = (result.plot() for result in pair(dets))
    both = first * second
    if isinstance(both, hv.Layout):
        first, both = first[0], both[0]
    colours, own = legend_colours(both), {each.label for each in first}
    assert {colour for label, colour in colours.items() if label in own} == {BLUE}
    assert {colour for label, colour in colours.items() if label not in own} == {VERMILION}


def test_new_plots_of_a_chain_come_last_and_every_average_has_a_plot(dets):
    ensemble = windet.Ensemble(dets, "abcd", recipe=windet.Recipe(dets[0].dims))
    layout = ensemble.plot(MU)
    assert [plot.group for plot in layout][-3:] == ["check", "cumulants", "pressure"]
    averages = ensemble.kurtosis(), ensemble.reweighted([1, 2, 3, 5], MU[:2]), derive(np.square, ensemble.kurtosis())
    for plot, average in [(layout[-2], ensemble.cumulants()), *((each.plot(), each) for each in averages)]:
        np.testing.assert_allclose(element(plot, "reliable").dimension_values(1), average.value)


def test_a_layout_renders_and_can_be_restyled(dets):
    plot = dets[0].canonical().plot(label="mine").opts(hv.opts.Scatter("coefficients", color="black"))
    assert len(hv.render(plot, backend="bokeh").children) == 2
    assert legend_colours(plot[0]) == {"mine": "black"}


def test_a_fourier_phase_below_the_noise_floor_is_not_drawn(dets):
    result = dets[0].canonical("fourier", quarks=12)
    above = np.flatnonzero(result.log_coefficients.real > result.log_noise_floor)
    assert 0 < len(above) <= result.quarks
    assert list(element(result.plot()[1], "coefficients").dimension_values(0)) == list(above)


def test_bad_arguments_are_named(dets):
    stored = windet.Determinant.of(dets[0])
    for call, message in [
        (lambda: stored.plot(mu=0.5), "at least two real μ"),
        (lambda: stored.plot(mu=[0, 1j]), "at least two real μ"),
        (lambda: stored.plot(delta=[]), "empty"),
        (lambda: stored.plot(q_max=[1, 2.5]), "whole number"),
        (lambda: stored.plot(delta=5), "does not hold the traces"),
        (lambda: stored.canonical().plot(quarks=13), "from 0 to 12"),
        (lambda: windet.truncation_error(stored, 0.1).plot(), "at least two real μ"),
    ]:
        with pytest.raises(windet.WindetError, match=message):
            call()


def test_the_range_follows_only_the_layers_that_say_so():
    x = np.arange(3.0)
    series = {"exact": [Series("a", x, x + 400)], "truncated": [Series("b", x, 1e6 * x, dash="dashed")]}
    plot = hv.render(overlay(Drawing(first_screen.MODULUS, series, [(1.5, BLUE)])), backend="bokeh")
    assert (plot.y_range.start, plot.y_range.end) == pytest.approx((399.9, 402.1))
    assert 1.5 in [box.left for box in plot.select(BoxAnnotation)]
    assert plot.select_one(BoxZoomTool)


def test_empty_drawings_bands_and_maps_are_drawn():
    assert isinstance(overlay(Drawing(first_screen.PHASE)), hv.Overlay)
    x = np.arange(3.0)
    band = overlay(Drawing(first_screen.WINDING, {"band": [Series("a", x, x, error=np.full(3, 0.5))]}))
    assert element(band, "band").range(1) == (-0.5, 2.5)
    image = overlay(Drawing(laboratory.BY_Q, map=Map(x, x[:2], np.arange(6.0).reshape(2, 3))))
    assert element(image, "map")[2, 1] == 5


def test_a_tooltip_has_the_true_place_and_error():
    point = Series("a", np.array([2.0]), np.log10([50]), error=np.log10([1.1]), nudge=0.25)
    columns = point_columns([point, replace(point, y=np.array([np.nan]))], Axis("y", "log"))
    assert (list(columns["x"]), list(columns["at"])) == ([2.25], [2])
    assert 10 ** columns["error"] == pytest.approx([5])
