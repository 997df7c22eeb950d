import math
from dataclasses import replace

import numpy as np
import pytest

import windet
from windet_dashboard import example, exports
from windet_dashboard.state import catalogue, session
from windet_dashboard.state.tab_contents import TABS

MU, LN10 = np.linspace(0, 1, 201), np.log(10)
FIELDS = [windet.GaugeField.random((2, 2, 2, 4), seed) for seed in range(3)]
NAME = "2 stout steps at ρ = 0.15"


def test_one_worker_smears_for_all_and_no_shipped_result_stands_in(open_page, service, monkeypatch):
    monkeypatch.setattr(session, "_AT_ONCE_SECONDS", 0)
    first = open_page(stout=2, tab="configuration")
    assert not first.plotted()
    first.finish()
    second = open_page(stout=2, show="table")
    assert second.session.field is first.session.field
    assert second.session.field.digest == example("confined-1").stout(2).digest
    assert service.runner.started == 1
    assert not second.plotted()
    assert NAME in second.tab.caption()[0]
    assert NAME in second.tab.legend()[-1].text
    assert "stout2-rho0.15" in second.tab.caption()[1]
    assert {"# stout = 2", "# rho = 0.15"} <= set(exports.as_csv(second.tab.about(), ()).splitlines())


@pytest.mark.slow
def test_only_the_own_ensemble_is_smeared(open_page, service, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for number, field in enumerate(FIELDS):
        windet.write(field, f"{number}.nersc")
    service.configurations |= catalogue.from_disk(tmp_path.glob("*.nersc"))[0]
    page = open_page(tab="ensemble", stout=2, delta="inf")
    assert not page.tab.legend()
    page.session.change(ensemble="own", dynamical=False)
    page.finish()
    assert {NAME, "Δ = ∞, q ≤ 6"} <= set(page.tab.caption()[0].split(" · "))
    assert [det.digest for det in page.tab.summary.ensemble.members] == [field.stout(2).digest for field in FIELDS]
    exec(exports.as_python(page.tab.python()), copied := {})
    np.testing.assert_allclose(copied["density"].value, page.tab.summary.averages["density"].value)


@pytest.mark.slow
def test_the_last_stop_of_the_slider_is_infinity(open_page):
    page = open_page(mass=0.135, pins="")
    (slider,) = [tie.widget for tie in page.controls.form.ties if tie.setting == "delta"]
    slider.value = 7
    assert page.session.url.endswith("delta=inf")
    guess = page.plotted()["modulus", "m = 0.135 (interpolated), truncated"]
    expected = windet.factorize(example("confined-1"), 0.135).truncated(math.inf, 6).log_det(MU).real
    assert (abs(LN10 * guess.y - expected) <= guess.error)[MU < 0.8].all()
    page.session.change(tab="ensemble")
    assert (slider.value, slider.end) == (2, 2)


@pytest.mark.parametrize("tab", [tab for tab in TABS if tab != "ensemble"])
def test_every_tab_bears_links_that_are_not_smeared_yet_or_do_not_suit_the_fermions(
    open_page, service, monkeypatch, tab
):
    monkeypatch.setattr(session, "_AT_ONCE_SECONDS", 0)
    assert not open_page(tab=tab, stout=2).plotted()
    service.configurations["odd"] = replace(service.configurations["free"], field=windet.GaugeField.free((3, 2, 2, 4)))
    page = open_page(tab=tab, fermion="staggered")
    page.session.change(config="odd")
    assert tab == "configuration" or "even extents" in page.tab.content.sentence


def test_the_page_and_its_csv_say_when_smearing_roughens_the_field(open_page):
    page = open_page(stout=1, rho=0.5, tab="configuration")
    page.finish()
    assert "lowers the plaquette" in page.tab.legend()[-1].text
    assert "lowers the plaquette" in exports.as_csv(page.tab.about(), ())
