"""Fields whose exact result is slow or out of reach. A small field stands in, so that the truth is known."""

from dataclasses import replace

import numpy as np
import pytest

import windet
from oracles import smooth
from serving import eventually
from windet.fermions import Fermion
from windet.results.batches import Radius
from windet.solver.cost import Pace
from windet_dashboard.state import catalogue, exact_results
from windet_dashboard.state.estimates import estimation_of
from windet_dashboard.state.session import Session

FIELD, LN10 = windet.GaugeField.random((2, 2, 4, 4), 3), np.log(10)
VIEW = {"config": "small", "pins": "", "mu": "0,0.5"}
WINDING = "winding", "m = 0.1 (estimated), truncated"


@pytest.fixture(autouse=True)
def small(service, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    windet.write(FIELD, "small.nersc")
    service.configurations |= {"small": catalogue.from_disk([tmp_path / "small.nersc"])[0][FIELD.digest[:12]]}


@pytest.mark.slow
def test_a_field_that_is_too_large_gets_bands_that_shrink_around_the_truth(open_page, monkeypatch):
    monkeypatch.setattr(Session, "why_estimated", lambda session, *problems: "Too large.")
    page, widths = open_page(**VIEW, centre=1), []

    def watch():
        page.poll()
        if band := page.plotted().get(WINDING):
            widths.append(band.error[0])
        assert not page.session.jobs.busy

    eventually(watch)
    assert widths[-1] < widths[0] / 2
    det, band = windet.factorize(FIELD.centre_rotated(1), 0.1), page.plotted()[WINDING]
    truth = (det.truncated(1, 6).log_det(band.x) - det.log_bulk_factor).real / LN10
    assert (abs(band.y - truth) < 4 * band.error).all()
    assert "an estimate from 256 probes" in page.tab.content.sentence
    assert {figure.name for figure in page.tab.content.hidden} == {"modulus", "argument"}

    copied = {}
    page.session.change(centre=0)
    exec("\n".join(["import numpy as np, windet", *page.tab.python()]), copied)
    assert np.allclose(copied["estimated_log_w"][0][0].real / LN10, page.plotted()[WINDING].y, rtol=0, atol=1e-12)

    ratio = page.plotted()["ratio", "m = 0.1 (estimated)"]
    assert (
        abs(ratio.y - windet.factorize(FIELD.gauge_transformed(1), 0.1).log_ratio(ratio.x).real / LN10)
        <= 4 * ratio.error
    ).all()

    page.session.change(tab="laboratory")
    whole, det = page.plotted()["sources", "whole error"], windet.factorize(FIELD.gauge_transformed(1), 0.1)
    assert np.nanmax(abs(whole.y - np.log10(windet.truncation_error(det, whole.x).total))) < np.log10(2)
    page.session.change(tab="canonical", quarks=4)
    series, exact = page.plotted()["d-estimated", "estimated series"], det.canonical("series", quarks=4)
    assert np.nanmax(abs(series.y - (exact.log_coefficients - det.log_bulk_factor).real / LN10) / series.error) < 4
    for tab in "laboratory", "canonical":
        page.session.change(tab=tab)
        exec("\n".join(["import numpy as np, windet", *page.tab.python()]), {})

    page.session.change(tab="overview", delta=0, qmax=2, mu="0,0.3")
    assert not page.session.jobs.busy
    for tab in "zeros", "condensate":
        page.session.change(tab=tab)
        assert page.tab.content.sentence.startswith("This needs the exact spectrum")
        assert not page.session.jobs.busy


@pytest.mark.slow
def test_a_slow_result_is_estimated_until_it_is_asked_for(open_page, monkeypatch):
    monkeypatch.setattr(Session, "is_slow", lambda session, problem, terms: True)
    exact_request = exact_results.solve_request
    monkeypatch.setattr(exact_results, "solve_request", lambda *given: replace(exact_request(*given), seconds=100))
    page = open_page(**VIEW | {"mass": 0.1})
    page.finish()
    assert WINDING in page.plotted()
    assert page.session.jobs.status().action == "Compute"
    page.session.approve()
    page.finish()
    assert WINDING not in page.plotted()
    assert page.plotted()["winding", "m = 0.1"].dash == "solid"


def test_the_shipped_large_field_needs_no_job_at_the_papers_masses(open_page, service):
    page = open_page(config="large-1")
    page.finish()
    assert ["(estimated" in key.text for key in page.tab.content.keys[:4]] == [True, True, True, False]
    assert "an estimate from 256 probes" in page.tab.content.sentence
    assert service.runner.started == 0


@pytest.mark.parametrize("tab", ["overview", "laboratory", "canonical"])
@pytest.mark.parametrize("mass", [0.1, -0.8])
@pytest.mark.slow
def test_it_shows_complete_windings_at_once(tab, mass, open_page, service):
    page = open_page(config="large-1", delta="inf", mass=mass, tab=tab)
    assert not page.session.jobs.busy
    assert "estimate" in page.tab.content.sentence
    assert all(any(np.isfinite(item.y).any() for _, item in each.data()) for each in page.tab.content.drawings)
    assert service.runner.started == 0


def test_a_long_estimate_waits_for_one_word_and_counts_as_one_job(open_page, service):
    service.store["pace", catalogue.example("large-1").digest, Fermion.of(0.15)] = Pace(100, 100, 0.9)
    page = open_page(config="large-1", mass=0.15)
    status = page.session.jobs.status()
    assert not page.session.jobs.busy
    assert (status.text.partition(":")[0], status.action) == ("Estimate at m = 0.15", "Compute")

    page.session.approve()
    estimation = estimation_of(page.session, page.session.subject)
    service.store[estimation.piece_key("radius")] = Radius(0.9)
    page.refresh()
    assert set(page.session.jobs._ordered) == set(map(estimation.piece_key, estimation.pieces(Radius(0.9))))
    assert "more" not in page.session.jobs.status().text


@pytest.mark.parametrize("tab", ["overview", "zeros", "laboratory"])
@pytest.mark.slow
def test_where_the_terms_grow_the_page_blames_the_sum_over_n(tab, open_page, service):
    service.configurations["small"] = catalogue.Configuration.of_file("small", smooth((2, 2, 2, 4), spread=0.6))
    page = open_page(config="small", pins="", fermion="staggered", mass=0.05, tab=tab)
    page.finish()
    assert (
        "the terms grow with n" if tab == "laboratory" else "The cut in n is the cause"
    ) in page.tab.content.sentence
