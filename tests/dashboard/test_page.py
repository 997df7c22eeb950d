"""The page with real workers and no browser."""

import csv
import gc
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import windet
from oracles import smooth
from serving import drop, eventually
from windet.analysis.mass_nodes import NODE_MASSES
from windet.compute.propagator import PropagatorProblem
from windet.fermions import Fermion
from windet.gauge.formats import encode
from windet.jobs.runner import Runner
from windet.results.propagator import Unrolled
from windet.store.cache import Cache
from windet_dashboard import exports
from windet_dashboard.command import main
from windet_dashboard.state import catalogue, incoming_files, job_requests, uploads
from windet_dashboard.state.exact_results import ask_for_exact, current_exact, stored_exact
from windet_dashboard.state.incoming_files import IncomingFiles
from windet_dashboard.state.nodes import exact_nodes
from windet_dashboard.state.session import Session
from windet_dashboard.state.settings import DEFAULTS
from windet_dashboard.state.tab_contents import FIGURES, TABS

MU, LN10 = np.linspace(0, 1, 201), np.log(10)
TINY = windet.GaugeField.random((2, 2, 2, 4), 3)


@pytest.fixture(autouse=True)
def tiny(service, tmp_path, monkeypatch):
    """A quick field among the server's files, in the folder where copied code runs."""
    monkeypatch.chdir(tmp_path)
    windet.write(TINY, tmp_path / "it's.nersc")
    service.configurations |= {"tiny": catalogue.from_disk([tmp_path / "it's.nersc"])[0][TINY.digest[:12]]}


@pytest.fixture
def no_idle_work(monkeypatch):
    """For tests that wait for all jobs after each change, and look at no interpolated curve."""
    for tab in "overview", "domains":
        monkeypatch.setattr(f"windet_dashboard.tabs.{tab}.prepare_nodes", lambda session: None)


@pytest.mark.slow
def test_the_first_screen_needs_no_job(open_page, service):
    for config in "confined-1", "deconfined-1", "free", "paper-1":
        page = open_page(config=config)
        page.finish()
        assert np.isfinite(page.plotted()["modulus", "m = 0.2, truncated"].y[0])
    assert service.runner.started == 0


@pytest.mark.slow
def test_an_interpolated_curve_is_marked_bounded_and_then_replaced(open_page):
    page = open_page(mass=0.135, mu="0,1.4", pins="")
    guess = page.plotted()["modulus", "m = 0.135 (interpolated)"]
    page.finish()
    exact, drawn = page.plotted()["modulus", "m = 0.135"], np.isfinite(guess.y)
    assert drawn[guess.x < 0.8].all()
    assert not drawn[-1]
    assert (LN10 * abs(guess.y - exact.y) <= guess.error)[drawn].all()
    assert guess.dash != exact.dash


@pytest.mark.slow
def test_idle_workers_make_the_slider_live_on_any_field(open_page):
    page = open_page(config="tiny", pins="")
    page.finish()
    page.session.change(mass=0.37)
    assert ("winding", "m = 0.37 (interpolated)") in page.plotted()


@pytest.mark.slow
def test_old_curves_stay_stale_and_a_late_result_does_not_win(open_page, monkeypatch):
    monkeypatch.setattr(job_requests, "ASK_FIRST", 0)
    page = open_page()
    page.session.change(mass=0.7)
    assert page.tab.content.drawings[0].series["exact"][-1].stale
    assert ("winding", "m = 0.1") not in page.plotted()
    assert page.session.jobs.status().action == "Compute"
    page.session.jobs.approve()
    page.session.change(mass=0.3)
    page.finish()
    assert stored_exact(page.session, page.session.problem(page.session.subject.at(0.7)))
    assert {label for plot, label in page.plotted() if plot == "winding"} == {"m = 0.3", "m = 0.05", "m = 0.2"}


def test_thirty_identical_requests_cost_one_job_and_nobody_cancels_anothers(service):
    sessions = [Session(service, {"config": "tiny"}) for _ in range(30)]
    for session in sessions:
        ask_for_exact(session, session.problem(), session.terms)
        session.jobs.launch()
    sessions[0].jobs.cancel()

    def all_have_it():
        for session in sessions[1:]:
            session.jobs.collect()
        assert not any(session.jobs.busy for session in sessions)

    eventually(all_have_it)
    assert current_exact(sessions[-1]).digest == TINY.digest
    assert service.runner.started == 1


def test_a_job_that_would_fill_the_memory_is_refused(open_page, service):
    service.runner.memory = 1e7
    page = open_page(config="paper-1", mass=0.15)
    page.finish()
    status = page.session.jobs.status()
    assert (status.is_error, status.action) == (True, "")
    assert "MB of memory" in status.text
    assert service.runner.started == 0


@pytest.mark.slow
def test_a_singular_domain_is_a_message(open_page):
    page = open_page(config="free", mass=-1, pins="")
    page.finish()
    assert "singular" in page.session.jobs.status().text


@pytest.mark.parametrize("fermion", ["wilson", "clover", "staggered"])
@pytest.mark.slow
def test_every_tab_draws_for_every_fermion(open_page, service, fermion):
    service.configurations |= dict.fromkeys(("confined-1", "deconfined-1"), service.configurations["tiny"])
    page = open_page(config="tiny", fermion=fermion, mu="0,0.2")
    of_a_chain, of_an_estimate = {"plaquette", "polyakov"}, {"ratio", "ratio-phase", "d-estimated", "d-estimated-phase"}
    for tab in TABS:
        page.session.change(tab=tab)
        page.finish()
        assert not page.session.jobs.status().is_error
        drawn = {plot for (plot, _), series in page.plotted().items() if np.isfinite(series.y).any()}
        as_numbers = {"cumulants", "kurtosis"} if tab == "ensemble" else set()  # drawn only for the CSV
        drawn.discard("zero")  # there too, but it has no value where a Z^(Q) is negative
        assert drawn == {figure.name for figure in FIGURES[tab]} - of_a_chain - of_an_estimate | as_numbers, tab


COPIED = {
    "overview": lambda v: {
        ("winding", "m = 0.2"): v["log_w"][2].real / LN10,
        ("modulus", "m = 0.1, truncated"): v["truncated"][0].real / LN10,
        ("decay", "m = 0.1, q = 0"): np.log10([abs(v["t"][n, 0]) for n in range(1, 9 if "inf" in v else 4)]),
    },
    "domains": lambda v: {("loops", "|Tr H₊₁|"): np.log10([v["loops"][1]])},
    "laboratory": lambda v: {
        ("by-q", "q_max = 1"): np.log10(v["by_q"][0].total),
        ("factors", "q = 2"): np.log10(abs(v["factors"][2])),
    },
    "canonical": lambda v: {
        ("d-modulus", "exact"): v["exact"].real / LN10,
        ("d-modulus", "the series at Δ = 2, q ≤ 6"): v["series"].real / LN10,
    },
    "propagator": lambda v: {("slices", "μ = 0.5"): np.log10(np.exp(v["log_squares"]).sum(axis=1))},
    "zeros": lambda v: {("number", "real part"): v["number"].real, ("turning", "exact"): v["phase"]},
    "condensate": lambda v: {
        ("sigma", "it's.nersc"): v["sigma"],
        ("thin", "it's.nersc"): [v["thin"].imag],
    },
    "ensemble": lambda v: {
        ("density", "density"): v["density"].value[~v["density"].unreliable],
        ("cumulants", "cumulants"): v["cumulants"].value[~v["cumulants"].unreliable],
        ("field-errors", "confined 7"): [np.log10(v["errors"][7, 20])],
    },
    "configuration": lambda v: {("local", "P(x)"): v["loops"].imag.ravel()},
}


@pytest.mark.parametrize(
    ("tab", "more"),
    [(tab, {}) for tab in TABS]
    + [
        (tab, {"delta": "inf", "stout": 2, "rho": 0.1})
        for tab in ("overview", "domains", "condensate", "configuration")
    ],
)
@pytest.mark.slow
def test_copied_python_gives_the_plotted_numbers(open_page, service, no_idle_work, tab, more):
    service.configurations |= dict.fromkeys(("confined-1", "deconfined-1"), service.configurations["tiny"])
    query = {"fermion": "clover", "csw": 1.2, "delta": 2, "centre": 2, "gauge": 1, "flavors": 2} | more
    page = open_page(config="tiny", tab=tab, **query)
    page.finish()
    exec(exports.as_python(page.tab.python()), variables := {})
    for key, values in COPIED[tab](variables).items():
        np.testing.assert_allclose(page.plotted()[key].y, values, rtol=1e-6, atol=1e-7, err_msg=str(key))


@pytest.mark.slow
def test_the_csv_keeps_a_hostile_name_out_of_its_cells(open_page, service):
    service.configurations["tiny"] = catalogue.Configuration.of_file('x",=1+1\n=cmd()', TINY)
    page = open_page(config="tiny", pins="")
    page.finish()
    rows = list(csv.reader(exports.as_csv(page.tab.about(), page.tab.content.drawings).splitlines()))
    assert not [cell for row in rows for cell in row if cell.startswith("=")]
    saved = [float(row[5]) for row in rows if row[:2] == ["modulus", "m = 0.1"]]
    np.testing.assert_allclose(saved, windet.factorize(TINY, 0.1).log_det(MU).real / LN10, rtol=1e-12)


def test_the_server_enforces_the_upload_limits(service, monkeypatch):
    monkeypatch.setattr(incoming_files, "FILE_BYTES", 1000)
    monkeypatch.setattr(uploads, "VISITOR_BYTES", 2000)
    box = IncomingFiles(session := Session(service))
    box.expect(1, dict.fromkeys(["large", *"abc"], 1))  # the sizes are false
    for chunk in (1, 2, 3):
        box.receive(1, "large", chunk, 3, bytes(600))
    assert "Uploads end at" in box.notes["large"].text
    assert service.uploads.size == 0
    for name in "abc":
        box.receive(1, name, 1, 2, bytes(900))  # never finished
    assert box.notes["a"].text == "50% has arrived…"
    assert "One visitor can hold" in box.notes["c"].text
    assert (service.uploads.size, session.jobs.busy) == (1800, False)


@pytest.mark.slow
def test_an_upload_goes_a_while_after_its_visitor(open_page, service, monkeypatch):
    page, field = open_page(tab="configuration"), windet.GaugeField.random((2, 2, 2, 2), 9)
    for name in "first", "second":
        box = drop(page, {name: encode(field, "nersc")})
        page.finish()
    assert "same field as first" in box.notes["second"].text
    page.session.change(tab="overview", show="verify")
    page.finish()
    assert field.digest[:12] not in Session(service).configurations
    links = weakref.ref(page.session.configuration.field)
    page.session.close()
    again = Session(service, browser=page.session.uploads.token)
    assert field.digest[:12] in again.configurations
    again.close()
    monkeypatch.setattr(uploads, "KEPT_SECONDS", 0)
    service.uploads.sweep()

    def released():
        gc.collect()
        assert (links(), service.uploads.size) == (None, 0)

    eventually(released)


def test_open_boundaries_can_be_inspected_and_are_explained(open_page, service):
    links = TINY.links.copy()
    links[-1, ..., 3, :, :] = 0
    service.configurations["open"] = catalogue.Configuration.of_file("open", windet.GaugeField(links))
    page = open_page(config="open", show="table")
    assert "no loop winds" in page.banner.text.object
    page.session.change(tab="configuration")
    assert ("local", "P(x)") in page.plotted()


def test_the_own_ensemble_refuses_mixed_extents(open_page, service):
    service.configurations["other"] = catalogue.Configuration.of_file("other", windet.GaugeField.free((2, 2, 2, 2)))
    assert "extents are mixed" in open_page(tab="ensemble", ensemble="own").banner.text.object


def test_jobs_run_on_any_executor(open_page, service):
    with Runner(ThreadPoolExecutor(1), 1) as service.runner:
        page = open_page(config="tiny", tab="zeros")
        page.finish()
    np.testing.assert_allclose(page.plotted()["turning", "exact"].y, windet.factorize(TINY, 0.1).log_det(MU).imag)


def test_the_command_names_a_missing_file_and_skips_a_bad_one_in_a_folder(tmp_path, capsys):
    with pytest.raises(SystemExit, match="1"):
        main(["missing.nersc", "--no-show"])
    assert "missing.nersc" in capsys.readouterr().err
    (tmp_path / "notes.txt").write_text("hello")
    with pytest.warns(windet.WindetWarning, match="notes.txt"):
        assert [item.name for item in catalogue.from_disk([tmp_path])[0].values()] == ["it's.nersc"]


def own_files(page, prefix, count=3):
    for seed in range(count):
        page.session.uploads.add(
            catalogue.Configuration.of_file(f"{prefix}{seed}", windet.GaugeField.random((2, 2, 2, 4), seed + 9))
        )
    page.session.change(tab="ensemble", ensemble="own", dynamical=False)


@pytest.mark.slow
def test_visitors_with_the_same_fields_do_not_see_each_others_names(open_page):
    for name in "alice", "bob":
        own_files(page := open_page(tab="configuration"), name)
        page.finish()
    assert page.tab.summary.ensemble.names == ("bob0", "bob1", "bob2", "it's.nersc")


@pytest.mark.slow
def test_a_long_batch_waits_for_a_word(open_page, service, monkeypatch):
    page = open_page(tab="configuration")
    monkeypatch.setattr(job_requests, "_LONG_BATCH", 0)
    own_files(page, "field")
    page.finish()
    assert (page.session.jobs.status().action, service.runner.started) == ("Compute", 0)
    page.session.approve()
    page.finish()
    assert len(page.tab.summary.ensemble) == 4


@pytest.mark.slow
def test_the_csv_of_a_shipped_ensemble_names_its_own_settings(open_page):
    page = open_page(tab="ensemble", mass=0.3, delta=4, fermion="staggered")
    page.finish()
    lines = exports.as_csv(page.tab.about(), page.tab.content.drawings).splitlines()
    assert {"# mass = 0.1", "# delta = 1", "# configurations = 100"} <= set(lines)


def test_what_rounding_has_lost_is_neither_counted_nor_ranked(open_page, service):
    service.configurations["long"] = catalogue.Configuration.of_file("long", windet.GaugeField.free((1, 1, 2, 40)))
    page = open_page(config="long", tab="canonical", point=2, mu="0,2")
    page.finish()
    assert "rests on terms that are lost" in page.tab.draw().sentence
    page.session.change(tab="zeros")
    assert "at least 6 of the 12 zeros" in page.tab.draw().sentence
    page.session.change(config="free", mass=0)
    assert " 384 of the 384 zeros" in page.tab.draw().sentence


def test_a_diverging_series_leaves_the_other_methods(open_page):
    page = open_page(config="tiny", tab="canonical", mass=-3.5)
    page.finish()
    assert "diverges" in page.tab.draw().sentence
    assert ("d-modulus", "exact") in page.plotted()


@pytest.mark.slow
def test_compute_after_cancel_also_brings_back_the_live_slider(open_page):
    page = open_page(config="tiny", pins="")
    page.session.problem().solve(page.session.terms)
    page.session.change(mass=0.12)
    page.session.jobs.cancel()
    page.session.approve()
    page.finish()
    assert list(exact_nodes(page.session, page.session.subject, page.session.terms)) == list(NODE_MASSES["wilson"])


@pytest.mark.slow
def test_an_unwritable_cache_gives_a_warning_without_its_path(open_page, service, tmp_path):
    service.cache = Cache(tmp_path / "it's.nersc" / "cache", 1e9)
    page = open_page(config="tiny", tab="domains", pins="")
    page.finish()
    assert page.session.jobs.status().text == "The server’s cache is in trouble; the results hold."
    assert ("loops", "|Tr H₊₁|") in page.plotted()


def test_a_flat_curve_does_not_zoom_in_on_its_rounding(open_page):
    turning = open_page(config="free", tab="zeros").tab.cards["turning"].pane.object
    assert np.ptp(turning.select_one({"name": "turning/frame"}).data["y"]) == pytest.approx(1)


def test_an_upload_does_not_fetch_back_a_visitor_who_has_moved_on(open_page):
    page = open_page(tab="configuration")
    stays, leaves = (windet.GaugeField.random((2, 2, 2, 2), seed) for seed in (1, 2))
    drop(page, {"stays": encode(stays, "nersc")})
    page.finish()
    assert page.session.settings.config == stays.digest[:12]
    drop(page, {"leaves": encode(leaves, "nersc")})
    page.session.change(config="free")
    page.finish()
    assert (page.session.settings.config, leaves.digest[:12] in page.session.configurations) == ("free", True)


@pytest.mark.slow
def test_a_pin_holds_its_field_and_its_fermions(open_page):
    page = open_page(config="tiny", fermion="clover", csw=1.5, pins="0.2")
    page.controls._pin_current()
    page.session.change(config="confined-1", fermion="wilson")
    page.finish()
    assert page.session.url == "csw=1.5&pins=0.2,0.1~tiny~clover~1.5"
    drawn = {label: series.y for (plot, label), series in page.plotted().items() if plot == "winding"}
    pinned = "it's.nersc, clover (c_sw = 1.5), m = 0.1"
    assert set(drawn) == {"Confined 1, Wilson, m = 0.1", "Confined 1, Wilson, m = 0.2", pinned}
    clover = windet.factorize(TINY, 0.1, fermion="clover", csw=1.5)
    np.testing.assert_allclose(drawn[pinned], clover.log_winding(MU).real / LN10, atol=1e-12)


@pytest.mark.slow
def test_my_files_can_be_a_subset(open_page):
    own_files(page := open_page(tab="configuration"), "field")
    page.tab._ticks.value = page.tab._ticks.values[1:3]
    page.finish()
    assert page.tab.summary.ensemble.names == ("field1", "field2")
    assert "2 of your 4 configurations" in page.tab.content.sentence


def test_the_laboratory_offers_the_range_that_can_be_reached(open_page):
    page = open_page(tab="laboratory")
    assert (page.tab._apply.label, page.tab._apply.disabled) == ("Apply Δ = 1, q ≤ 12, μ ≤ 0.87", False)
    page.tab._apply.clicks += 1
    page.session.change(tab="overview")
    assert "on the whole range, up to μ = 0.87" in page.tab.content.sentence


@pytest.mark.slow
def test_a_control_is_disabled_just_where_it_does_nothing(open_page, service, no_idle_work):
    service.configurations |= dict.fromkeys(("confined-1", "deconfined-1"), service.configurations["tiny"])
    moves = {"mass": 0.3, "pins": (), "mu": (0, 0.4), "delta": 2, "qmax": 2, "centre": 1}

    def view(page, **settings):
        page.session.change(**settings)
        page.finish()
        return {key: np.nan_to_num(series.y).round(9).tolist() for key, series in page.plotted().items()}

    for tab in set(TABS) - {"ensemble"}:
        page = open_page(config="tiny", tab=tab)
        before, disabled = view(page), {tie.setting for tie in page.controls.form.ties if tie.widget.disabled}
        disabled |= {"pins"} if page.controls._pin.disabled else set()
        for name, value in moves.items():
            assert (view(page, **{name: value}) == before) == (name in disabled), (tab, name)
            page.session.change(**{name: DEFAULTS[name]})


def test_the_zeros_are_saved_without_their_map_and_under_a_telling_name(open_page):
    page = open_page(config="tiny", tab="zeros", delta=2)
    page.finish()
    name, content = page._csv()
    assert name == "windet-zeros_it-s.nersc_wilson_m0.1_d2q6.csv"
    assert b"plane,zero," in content
    assert len(content) < 100_000


def test_the_generator_offers_each_action_its_own_coupling(open_page):
    action, _, beta, *_ = open_page(tab="configuration").tab._generator._inputs
    action.value = "wilson"
    assert beta.value == "5.6"


@pytest.mark.slow
def test_a_propagator_that_was_short_of_memory_is_not_served_for_ever(open_page, service, monkeypatch):
    field = smooth((2, 2, 2, 2), spread=0.8)
    service.configurations |= {"short": catalogue.Configuration.of_file("short", field)}
    least = PropagatorProblem(field, Fermion.of(0.3, "staggered"), (0, 0, 0, 0), 6).cost().memory

    def error():
        open_page(config="short", plot="unrolled", fermion="staggered", mass=0.3).finish()
        return min(each.error for each in service.store.values() if isinstance(each, Unrolled))

    with Runner(ThreadPoolExecutor(1), 1) as service.runner:
        with monkeypatch.context() as patch:
            patch.setenv("WINDET_MEMORY_GB", str((least + 1) / 1e9))
            assert error() > 1e-8
        assert error() < 1e-8
