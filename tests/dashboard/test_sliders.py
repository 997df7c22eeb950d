"""The three sliders on the shipped fields, with no job."""

import math

import numpy as np
import pytest

import windet
from between_masses import DEEP, STORED, TRACKS, exact_misfit, exact_result, seeded_masses, track
from windet.analysis.mass_nodes import NODE_MASSES
from windet.basics.formatting import error_text
from windet.compute.estimation import RADIUS
from windet.drawing.live.axes import Axes
from windet.drawing.live.plot import LivePlot
from windet.drawing.off_scale import MARKS, with_off_scale_marks
from windet.drawing.scales import vertical_range
from windet.results.batches import Radius
from windet.store.cache import Cache
from windet_dashboard import example
from windet_dashboard.state.catalogue import Configuration
from windet_dashboard.state.estimates import estimation_of
from windet_dashboard.state.tracks import MASS_STOPS


def widget(page, setting):
    return next(tie.widget for tie in page.controls.form.ties if f"set-{setting}" in tie.widget.css_classes)


def drawings(page):
    return {drawing.figure.name: drawing for drawing in page.tab.content.drawings}


@pytest.mark.slow
@pytest.mark.parametrize(("config", "kind", "delta"), TRACKS)
def test_the_shipped_tracks_are_live_and_their_curves_reach_far(service, config, kind, delta):
    live, radii, reaches = track(service, config, kind, delta)
    assert (np.isfinite(radii) == live).all(), "the track says where there are curves"
    assert reaches[radii >= 0.25].min() >= 0.8
    lightest = {"wilson": -0.9, "staggered": 0.015}[kind] if config in ("paper-1", "large-1") else -1
    assert live.tolist() == [mass >= lightest for mass in MASS_STOPS[kind]], "as docs/dashboard.md says"
    assert service.runner.started == 0


def test_no_drawn_point_is_further_from_the_exact_one_than_its_error(service):
    misfits = [exact_misfit(service, *case, stored=STORED) for case in seeded_masses(30)]
    assert 0 < min(misfits) <= max(misfits) < 1


@pytest.mark.slow
@pytest.mark.parametrize("cut", [(0, 1), DEEP, (math.inf, 12)])
def test_nor_at_other_truncations(service, cut):
    assert max(exact_misfit(service, *case, cut, STORED) for case in seeded_masses(3, seed=cut[1])) < 1


@pytest.mark.slow
def test_a_stored_result_between_the_nodes_is_what_the_code_gives_today(cache_folder):
    *_, case = seeded_masses(3, seed=DEEP[1])
    old = exact_result(Cache.default(seeds=STORED), *case, DEEP)
    assert not cache_folder.exists(), "it was not computed"
    new, mu = exact_result(Cache.default(), *case, DEEP), np.linspace(0, 1, 5)
    np.testing.assert_allclose(np.exp(old.log_det(mu) - new.log_det(mu)), 1, atol=1e-10)
    np.testing.assert_allclose(old.truncated(*DEEP).winding_sums, new.truncated(*DEEP).winding_sums, rtol=1e-10)


@pytest.mark.parametrize("kind", MASS_STOPS)
def test_every_node_is_a_stop_and_the_ends_are_nodes(kind):
    stops, nodes = MASS_STOPS[kind], NODE_MASSES[kind]
    assert set(nodes) <= set(stops)
    assert (stops[0], stops[-1]) == (nodes[0], nodes[-1])


def test_the_track_fits_the_fermions_and_a_typed_mass_stays(open_page):
    page = open_page(mass=-0.8)
    widget(page, "fermion").value = "staggered"
    assert (page.session.settings.mass, widget(page, "mass").value) == (0.005, 0)
    widget(page, "mass").value += 1
    assert page.session.settings.mass == 0.006
    widget(page, "mass").value = widget(page, "mass").end
    assert page.session.settings.mass == 0.5
    page.session.change(mass=0.7)
    widget(page, "fermion").value = "wilson"
    assert page.session.settings.mass == 0.7
    assert open_page(fermion="staggered", mass=-0.0123).session.settings.mass == -0.0123


def test_the_tracks_show_what_the_papers_lattice_lacks(open_page):
    page = open_page(config="paper-1", mass=-0.5)
    live = page.tab.live_stops()
    assert np.array(MASS_STOPS["wilson"])[live["mass"]].min() == -0.9
    assert live["delta"].tolist() == [True, True, *[False] * 5, True]
    assert live["qmax"].tolist() == [True] * 6 + [False] * 6
    assert "transparent 0% 6.5%, var(--live) 6.5% 100%" in widget(page, "mass").styles["--track"]
    page.session.change(tab="zeros")
    assert set(np.array(MASS_STOPS["wilson"])[page.tab.live_stops()["mass"]]) < set(NODE_MASSES["wilson"])


def test_idle_workers_take_the_nodes_nearest_to_the_slider_first(open_page, service):
    service.configurations |= {"own": Configuration.of_file("own", example("confined-1").centre_rotated(1))}
    page = open_page(config="own", mass=-0.62, pins="")
    page.session.problem().solve(frozenset())
    page.refresh()
    wanted = [page.session.jobs._due()[key][0].label for key in page.session.jobs.missing()]
    assert [label.rpartition(" ")[2] for label in wanted if "-0.62" not in label][:3] == ["-0.6", "-0.7", "-0.5"]


@pytest.mark.parametrize("mass", [-0.8, -0.75])
def test_on_the_large_field_the_plots_share_their_range_and_the_promise_is_kept(open_page, mass):
    page = open_page(config="large-1", mass=mass, pins="")
    for drawing in page.tab.content.drawings:
        if drawing.figure.has_cursor:
            (plot := LivePlot(drawing.figure, Axes(1))).show(drawing)
            assert plot.sources["frame"].data["x"] == [0, 1]
    promise = page.tab.content.sentence.rpartition("with Δ = ∞ it holds ")[2].partition(". ")[0].rstrip(".")
    assert ("interpolated" in page.tab.content.sentence) == (mass != -0.8)
    page.session.change(delta=math.inf)
    assert f"within 1% of the complete one {promise}" in page.tab.content.sentence


def test_the_ranges_follow_what_lies_below_the_limit(open_page):
    page = open_page(fermion="staggered", mass=0.025)
    for name in "winding", "modulus":
        assert np.ptp(vertical_range(drawings(page)[name])) < 5
    assert np.ptp(page.plotted()["winding", "m = 0.025"].y) > 40


def test_a_far_pin_does_not_flatten_the_determinant(open_page):
    def height(**query):
        return np.ptp(vertical_range(drawings(open_page(config="paper-1", **query))["modulus"]))

    assert height(mass=-0.6) == height(mass=-0.6, pins="")
    assert height(mass=0.1) > height(mass=0.1, pins="")


def test_and_it_is_marked_at_the_edge_even_if_it_flashes_through_beyond_its_limit(open_page):
    modulus = drawings(open_page(mass=-0.8, mu="0,2", pins="0.2"))["modulus"]
    below, above = sorted(with_off_scale_marks(modulus).series[MARKS], key=lambda marks: marks.y[0])
    assert (below.marker, above.marker) == ("inverted_triangle", "triangle")
    assert below.x.min() < 0.3 < below.x.max() < above.x.min()


def test_a_truncation_that_is_not_computed_is_not_in_the_legends(open_page):
    for delta, is_missing in (1, False), (3, True):
        found = drawings(open_page(config="paper-1", mass=-0.5, delta=delta))
        for name, mark in ("modulus", "truncated"), ("argument", "truncated"), ("error", "at most"):
            texts = [key.text for key in found[name].keys]
            assert ("no truncation yet" in texts[0], mark not in texts) == (is_missing, is_missing)


def test_the_line_of_the_largest_terms_passes_through_their_points(open_page):
    decay = drawings(open_page())["decay"].series
    points = {(x, y) for item in decay["terms"] for x, y in zip(item.x + item.nudge, item.y, strict=True)}
    (line,) = decay["largest"]
    assert len(line.x) == 8
    assert set(zip(line.x + line.nudge, line.y, strict=True)) <= points
    assert len({round(x, 6) for x, _ in points}) == len(points), "no term hides another"
    assert len({item.colour for item in decay["terms"]}) == 2
    assert decay["rate"][0].label == f"÷ {10 ** ((line.y[0] - line.y[-1]) / 7):.0f} per step"
    assert "rate" not in drawings(open_page(tour="decay"))["decay"].series, "that step asks for it"


def test_the_laboratory_maps_complete_windings_where_no_q_helps(open_page):
    page = open_page(tab="laboratory", fermion="staggered", mass=0.025)
    by_q = drawings(page)["by-q"].map
    assert by_q.labels[0] == "q_max = 1, Δ = ∞"
    assert by_q.values[-1, 0] < -5 < by_q.values[0, 0]


def test_an_error_is_written_like_its_tolerance_and_never_too_small():
    assert [error_text(error, 0.01) for error in (9.21e-3, 4e-4, 2e-7)] == ["0.93%", "0.04%", "2.0 × 10⁻⁷"]
    assert error_text(9.21e-7, 1e-6) == "9.3 × 10⁻⁷"


def wanted_masses(page):
    return [task.label.rpartition(" ")[2] for task in page.session.jobs._idle_work.values()]


def test_slow_nodes_go_on_while_the_slider_moves(open_page):
    page = open_page(config="paper-2", mass=0.05, pins="")
    assert wanted_masses(page) == []
    page.session.approve()
    page.session.change(mass=0.055)
    assert [mass for mass in wanted_masses(page) if mass != "0.055"][:2] == ["0.1", "0"]


def test_a_node_that_is_out_of_reach_spoils_neither_the_page_nor_the_other_nodes(open_page, service):
    page = open_page(config="large-1", mass=-0.8, delta="inf", pins="")
    nearest = estimation_of(page.session, page.session.subject.at(-0.85))
    service.store[nearest.piece_key(RADIUS)] = Radius(None, "It was not found.")
    page.session.approve()
    page.refresh()
    assert page.plotted()
    assert wanted_masses(page) == ["-0.95"]


def test_a_refused_fermion_type_leaves_the_mass(open_page, service):
    service.configurations |= {"odd": Configuration.of_file("odd", windet.GaugeField.random((3, 2, 2, 4), 1))}
    page = open_page(config="odd", mass=-0.5)
    widget(page, "fermion").value = "staggered"
    assert (page.session.settings.fermion, page.session.settings.mass) == ("wilson", -0.5)


def test_an_interpolated_ratio_needs_no_point_at_zero(open_page):
    page = open_page(mass=0.13, mu="0.2,0.6", pins="0.1~large-1~wilson")
    ratio = page.plotted()["ratio", "Confined 1, m = 0.13 (interpolated)"]
    exact = windet.factorize(example("confined-1"), 0.13).log_ratio(ratio.x).real
    assert (abs(np.log(10) * ratio.y - exact) < ratio.error).all()
