"""Fields whose exact result is slow or out of reach. A small field stands in, so that the truth is known."""

from dataclasses import replace

import numpy as np
import pytest

import windet
from serving import eventually
from windet_dashboard.state import catalogue, curves
from windet_dashboard.state.session import Session

FIELD, LN10 = windet.GaugeField.random((2, 2, 4, 4), 3), np.log(10)
VIEW = {"config": "small", "pins": "", "mu": "0,0.5"}
WINDING = "winding", "m = 0.1 (estimated), truncated"


@pytest.fixture(autouse=True)
def small(service, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    windet.write(FIELD, "small.nersc")
    service.configurations |= {"small": catalogue.from_disk([tmp_path / "small.nersc"])[FIELD.digest[:12]]}


def test_a_field_that_is_too_large_gets_bands_that_shrink_around_the_truth(open_page, monkeypatch):
    monkeypatch.setattr(Session, "is_too_large", lambda session, problem: True)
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

    page.session.change(delta=0, qmax=2, mu="0,0.3")
    assert not page.session.jobs.busy
    for tab in "laboratory", "zeros", "canonical", "condensate":
        page.session.change(tab=tab)
        assert page.tab.content.sentence.startswith("This needs the exact spectrum")
        assert not page.session.jobs.busy


def test_a_slow_result_is_estimated_until_it_is_asked_for(open_page, monkeypatch):
    monkeypatch.setattr(curves, "ASK_FIRST", 0)
    exact_task = Session.solve_task
    monkeypatch.setattr(Session, "solve_task", lambda *given: replace(exact_task(*given), seconds=100))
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
    assert [key.text.count("(estimated") for key in page.tab.content.keys] == [1, 1, 1, 0, 0]
    assert "an estimate from 256 probes" in page.tab.content.sentence
    assert service.runner.started == 0
