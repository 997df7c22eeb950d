from urllib.parse import parse_qsl

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from windet_dashboard.state import tour
from windet_dashboard.state.session import Session
from windet_dashboard.state.settings import DEFAULTS, Pin


def values(session):
    return {name: getattr(session.settings, name) for name in DEFAULTS}


def reopened(session):
    return Session(session.service, dict(parse_qsl(session.url, keep_blank_values=True)))


def test_the_url_holds_only_what_was_changed_and_gives_it_back(service):
    session = Session(service)
    assert session.url == ""
    session.change(mass=0.1 + 0.2, pins=[], mu=(0.25, 1.5), fermion="clover", csw=1.5, gauge=True, config="free")
    assert session.url == "config=free&fermion=clover&csw=1.5&mass=0.3&pins=&mu=0.25,1.5&gauge=1"
    assert values(reopened(session)) == values(session)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("mass", "-4", "above −4"),
        ("mass", "nan", "finite"),
        ("mass", "1e999", "finite"),
        ("mu", "1,0", "reversed"),
        ("mu", "0.5,0.5", "empty"),
        ("mu", "0:1", "two numbers"),
        ("mu", "0,inf", "finite"),
        ("delta", "1.5", "whole number"),
        ("delta", "-inf", "finite"),
        ("stout", "21", "between 0 and 20"),
        ("rho", "0", "above 0"),
        ("qmax", "13", "between 1 and 12"),
        ("pins", "1,2,3,4,5", "At most 4"),
        ("config", "../../etc/passwd", "not on this server"),
        ("fermion", "overlap", "wilson, clover, staggered"),
        ("plot", "nothing", "no plot"),
        ("pins", "0.1~gone~wilson", "not on this server"),
        ("colour", "red", "no setting 'colour'"),
    ],
)
def test_one_bad_value_is_named_and_costs_no_other(service, name, text, cause):
    session = Session(service, {name: text, "flavors": "3"})
    (message,) = session.url_errors
    assert cause in message
    assert values(session) == DEFAULTS | {"flavors": 3}


@pytest.mark.parametrize("text", [" 0.25 ", "0,25", "2.5E-1", "+.25", "\u00a00.25"])
def test_a_mass_as_people_type_it(service, text):
    assert Session(service, {"mass": text}).settings.mass == 0.25


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=200)
@given(st.dictionaries(st.sampled_from(list(DEFAULTS)), st.text(max_size=6) | st.text("0123456789.,-e", max_size=5)))
@pytest.mark.slow
def test_any_url_opens_and_is_written_back_faithfully(service, query):
    session = Session(service, query)
    again = reopened(session)
    assert (again.url_errors, values(again)) == ([], values(session))


def test_a_pin_that_is_lost_or_wrong_costs_no_other(service):
    for bad, cause in ("0.1~gone~wilson", "not on this server"), ("nan", "finite"):
        session = Session(service, {"pins": f"0.3,{bad},0.4"})
        assert session.settings.pins == (Pin(0.3), Pin(0.4))
        assert [cause in message for message in session.url_errors] == [True]


def test_each_step_of_the_tour_has_its_url(service):
    assert len(tour.STEPS) == 16
    for key, step in tour.STEPS.items():
        session = Session(service, {"qmax": "9", "projector": "1"})
        session.change(tour=key)
        assert session.url == f"tour={key}&projector=1"
        assert step.settings.items() <= values(session).items()
        assert step.describes(session.settings)
        session.change(qmax=3, delta=5, flavors=3)
        assert step.describes(session.settings) == (not step.link)
        assert values(reopened(session)) == values(session)


def test_closing_the_tour_brings_back_the_settings_from_before_it(service):
    session = Session(service, {"tab": "zeros", "mass": "0.3", "config": "free"})
    before = values(session)
    session.change(tour="phase")
    session.change(tour="domains")
    session.open({"tour": "phase"})  # Back
    session.change(delta=4, projector=True)
    session.change(tour=0)
    assert values(session) == before | {"projector": True}


def test_kappa_and_the_mass_follow_each_other(open_page):
    page = open_page(kappa=0.15, tab="configuration")
    texts = {tie.widget.label: tie.widget for tie in page.controls.form.ties}
    assert (texts["Mass m"].value, texts["κ"].value) == ("-0.6666666667", "0.15")
    texts["Mass m"].value = "0"
    assert texts["κ"].value == "0.125"
    texts["κ"].value = "0"
    assert "κ must be a positive number" in page.session.errors["kappa"]


def test_a_plot_in_the_link_brings_its_tab_and_another_tab_drops_it(service):
    session = Session(service, {"plot": "plane"})
    assert session.url == "tab=zeros&plot=plane"
    session.change(tab="overview")
    assert session.url == ""


def test_the_mass_sliders_zero_is_zero(open_page):
    page = open_page(config="paper-1")
    (slider,) = [tie.widget for tie in page.controls.form.ties if tie.setting == "mass" and hasattr(tie.widget, "step")]
    slider.value = 200
    assert page.session.url == "config=paper-1&mass=0"
    assert page.tab.content.sentence.startswith("At m = 0, the truncated")
