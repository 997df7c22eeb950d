"""What the page says, against what it draws."""

import math
from dataclasses import replace

import numpy as np
import pytest

import windet
from windet.ensembles import Average, Settings, summarise
from windet.figures.ensemble import draw_average, sentence
from windet_dashboard import example_ensemble
from windet_dashboard.state.catalogue import Configuration
from windet_dashboard.state.settings import Settings as PageSettings


def test_the_free_field_decays_as_its_largest_terms_do(open_page):
    assert "falls by a factor of 2.07 for each step" in open_page(tab="laboratory", config="free").tab.draw().sentence


@pytest.mark.parametrize("tab", ["overview", "domains", "laboratory"])
@pytest.mark.slow
def test_no_view_depends_on_what_was_computed_before(open_page, service, tab):
    service.configurations["tiny"] = Configuration.of_file("tiny", windet.GaugeField.random((2, 1, 2, 4), 3))

    def view(page):
        page.finish()
        return page.tab.draw().sentence, {key: series.x.tolist() for key, series in page.plotted().items()}

    first = view(page := open_page(config="tiny", tab=tab, pins=""))
    page.session.change(mass=0.77, delta=6, qmax=12, tab="laboratory")
    page.finish()
    page.session.change(mass=0.1)
    page.finish()
    page.session.change(delta=1, qmax=6, tab=tab)
    assert view(page) == first


@pytest.mark.slow
def test_the_controls_show_what_a_shipped_ensemble_has(open_page):
    page = open_page(tab="ensemble", mass=-0.7, delta=3, fermion="staggered", tastes=16)
    page.finish()
    shown = {tie.setting: tie.widget for tie in page.controls.form.ties}
    assert (shown["mass"].value, shown["mass"].disabled, shown["delta"].value) == ("0.1", True, 1)
    assert "16 tastes at m = 0.1" in page.tab.draw().sentence
    page.session.change(tab="zeros")
    assert (shown["delta"].value, shown["config"].disabled, page.session.settings.mass) == (3, False, -0.7)


def test_the_headline_says_where_the_reliable_averages_end():
    summary = summarise(example_ensemble("confined"), [0.2, 0.4, 2], Settings(delta=math.inf, q_max=12))
    assert summary.averages["density"].unreliable.tolist() == [False, False, True]
    assert "up to μ = 0.4. At larger μ no average is reliable. From a chain;" in sentence(summary, "a chain")


def test_a_logarithmic_plot_shows_signs_and_upper_limits():
    values, no = np.array([1, -0.5, -1e-3, 1e-3, 0], complex), np.zeros(5, bool)
    with np.errstate(divide="ignore"):
        estimate = Average(np.arange(5), np.log(values), np.log([0.1, 0.1, 1e-3, 2e-3, 0]), no, no, no, no, no)
    drawn = {
        s.label: (s.x[np.isfinite(s.y)].tolist(), 10 ** s.y[np.isfinite(s.y)])
        for s in draw_average(replace(estimate, quantity="canonical")).series["reliable"]
    }
    assert drawn["canonical"] == ([0], pytest.approx([1]))
    assert drawn["canonical, negative"] == ([1], pytest.approx([0.5]))
    assert drawn["canonical, upper limit"] == ([2, 3], pytest.approx([3e-3, 5e-3]))


def test_the_shipped_ensembles_are_named_with_their_couplings():
    for name, key in PageSettings.param["ensemble"].names.items():
        assert key == "own" or name.endswith(f"β = {example_ensemble(key).recipe.beta:g}")


@pytest.mark.parametrize("phase", ["confined", "deconfined"])
@pytest.mark.parametrize("flavors", [1, 2])
@pytest.mark.slow
def test_what_must_vanish_does_or_is_marked(phase, flavors):
    ratios = example_ensemble(phase).canonical(8, Settings(flavors, centre_average=False))
    claimed = (ratios.points % 3 != 0) & ~ratios.unreliable
    assert (abs(ratios.value) < 3 * ratios.error)[claimed].all()


def test_the_shipped_wilson_chains_have_something_to_show():
    for phase, mu in ("confined", [0.2, 0.4, 0.5]), ("deconfined", [0.05, 0.1, 0.2]):
        ensemble, settings = example_ensemble(phase), Settings(centre_average=True)
        density = ensemble.density(mu, settings)
        assert not density.unreliable.any()
        assert (np.diff(density.value) > 2 * density.error[1:]).all()
    baryon = example_ensemble("confined").canonical(3)
    assert not baryon.unreliable[3]
    assert baryon.value[3] > 4 * baryon.error[3]


def test_a_phase_that_turns_often_is_unwound_and_the_papers_is_not(open_page):
    for config, label, low, high in ("large-1", "φ, unwound", -80, -60), ("paper-1", "φ", -np.pi, -3):
        page = open_page(config=config, pins="")
        phases = [each for each in page.tab.content.drawings if each.figure.y.label.startswith("φ")]
        assert [each.figure.y.label for each in phases] == [label, label]
        ((_, curve),) = phases[0].data()
        assert low <= np.nanmin(curve.y) < high
        assert (np.nanmax(abs(np.diff(curve.y))) > np.pi) == (label == "φ")


@pytest.mark.slow
def test_the_condensate_says_why_a_confined_loop_is_the_larger_only_where_it_is(open_page):
    for mass, is_larger in (0.01, True), (0.5, False):
        page = open_page(tab="condensate", fermion="staggered", mass=mass)
        page.finish()
        loops = [page.plotted()["dressed", name] for name in ("Confined 1", "Deconfined")]
        confined, deconfined = (np.hypot(loop.x, loop.y)[0] for loop in loops)
        assert (confined > deconfined) == ("lowest eigenvalues" in page.tab.content.sentence) == is_larger
