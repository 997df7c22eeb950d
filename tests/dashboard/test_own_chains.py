"""The page holds a visitor's chain to the rules of the command."""

from concurrent.futures import ThreadPoolExecutor
from urllib.parse import parse_qsl

import numpy as np
import pytest

import windet
from ensembles.chains import fields
from serving import drop
from windet.ensembles import Settings
from windet.gauge.formats import encode
from windet.jobs.runner import Runner
from windet_dashboard import exports
from windet_dashboard.state import catalogue

FIELDS = fields(6, (2, 2, 2, 2))
MILC = {"quark.description": '"Single link action"', "quark.flavors": "2", "quark.mass": "0.200000"}


@pytest.fixture
def page(open_page, service):
    with Runner(ThreadPoolExecutor(1), 1, 4e9) as service.runner:
        yield open_page(tab="ensemble", ensemble="own", mu="0,0.2")


def stream(picks, header=None):
    return {f"conf.{5 * k}": encode(FIELDS[pick], "nersc", header) for k, pick in enumerate(picks)}


def shown(page, **changes):
    page.session.change(**changes)
    page.finish()
    return page.tab.summary


def test_nothing_is_preselected_and_one_click_takes_the_headers_theory(page, service):
    drop(page, stream(range(4), MILC))
    assert (shown(page), page.tab._for_own[0].value, service.runner.started) == (None, None, 4)
    assert page.tab._accept.label == "They were made so: staggered, m = 0.2, 2 tastes, Dynamical"
    page.tab._accept.clicks += 1
    expected = windet.ensemble(FIELDS[:4], 0.2, fermion="staggered").cumulants(Settings(tastes=2, dynamical=True))
    np.testing.assert_allclose(shown(page).averages["cumulants"].value, expected.value, rtol=1e-10)
    assert not page.tab._answers.visible

    assert shown(page, tastes=4) is None
    assert page.tab._overrules["ignore_header"].visible
    assert shown(page, ignore_header=True).about["tastes"] == 4
    assert "The headers are ignored" in page.tab.content.sentence


def test_dynamical_fields_take_no_default_until_it_is_confirmed_and_a_link_keeps_that(page):
    drop(page, stream(range(3)))
    assert shown(page, dynamical=True) is None
    assert page.tab._accept.label == "They were made so: m = 0.1, 1 flavour"
    page.tab._accept.clicks += 1
    assert (shown(page).settings.dynamical, page.tab.summary.settings.centre_average) == (True, False)
    page.session.open(dict(parse_qsl(page.session.url)))
    assert shown(page).settings.flavors == 1
    page.tab._for_own[0].value = False
    assert shown(page).settings.centre_average


def test_repeats_count_and_two_uploads_stay_apart(page, monkeypatch):
    for picks in [0, 0, 1], [2, 3, 3], [0, 0, 1]:
        drop(page, stream(picks))
        page.finish()
    ensemble = shown(page, dynamical=False).ensemble
    assert [det.digest for det in ensemble.members] == [FIELDS[pick].digest for pick in (0, 0, 1, 2, 3, 3)]
    assert (ensemble.streams, ensemble.names[3]) == (((0, 1, 2), (3, 4, 5)), "upload 2/conf.0")

    read = iter(FIELDS[pick] for pick in (0, 0, 1, 2, 3, 3))
    monkeypatch.setattr(windet, "read", lambda name: next(read))
    exec(exports.as_python(page.tab.python()), copied := {})
    np.testing.assert_allclose(copied["density"].error, page.tab.summary.averages["density"].error, rtol=1e-9)


def test_a_damaged_member_stops_the_averages_until_it_is_mended_and_a_side_file_does_not(page):
    files = stream(range(4))
    drop(page, files | {"conf.5": files["conf.5"][:-8], "conf.5.info": b"magic_number = 20103"})
    assert shown(page, dynamical=False) is None
    assert "conf.5: The file is truncated" in page.tab.content.sentence
    drop(page, {"conf.5": files["conf.5"]})
    assert (shown(page).ensemble.streams, page.tab.summary.notes) == (((0, 1, 2, 3),), [])


def test_a_drop_is_shown_although_its_last_file_fails(page):
    drop(page, stream(range(2)) | {"run.log": b"done"})
    page.finish()
    session = page.session
    assert session.configurations[session.settings.config].name.startswith("conf.")


def test_the_servers_folders_keep_their_repeats_their_streams_and_their_damage(page, service, tmp_path):
    for folder, picks in ("a", [0, 0, 1]), ("b", [2, 3, 4]):
        (tmp_path / folder).mkdir()
        for name, content in stream(picks).items():
            (tmp_path / folder / name).write_bytes(b"" if (folder, name) == ("b", "conf.5") else content)
    with pytest.warns(windet.WindetWarning, match="conf.5"):
        found, service.unread = catalogue.from_disk([tmp_path / "a", tmp_path / "b"])
    service.configurations |= found
    assert shown(page, dynamical=False) is None
    assert shown(page, skip_failed=True).ensemble.streams == ((0, 1, 2), (3, 4))
    assert str(tmp_path) not in page.tab.content.sentence


def test_a_part_of_a_chain_has_no_marks_and_no_exports(page, monkeypatch):
    drop(page, stream(range(6)))
    shown(page, dynamical=False, omit=FIELDS[5].digest[:12])
    monkeypatch.setattr(page.session.jobs, "want", lambda task, background=False: None)
    monkeypatch.setattr(page.session, "from_worker", lambda label, key, call, *_, **__: call())
    page.session.change(omit="")
    assert page.tab.content.sentence == "So far 5 of your 6 configurations. The averages will change."
    assert "so far" in page.tab.cumulants.object
    assert all(button.disabled for button in page.tab._files)


def test_a_warning_from_reading_is_not_taken_for_the_caches(page):
    drop(
        page,
        {"smeared": encode(FIELDS[0].stout(1, 0.1), "nersc"), "other": encode(FIELDS[1], "nersc", {"KAPPA": "0.15"})},
    )
    shown(page, omit=FIELDS[0].stout(1, 0.1).digest[:12], dynamical=True, mass=0.1, flavors=2, ignore_header=True)
    assert (bool(page.tab.summary), page.session.jobs.status().text) == (True, "")


def test_a_link_may_not_count_staggered_quarks_in_flavours(open_page):
    page = open_page(tab="configuration", fermion="staggered", flavors=2)
    assert "counted by “tastes”" in page.session.url_errors[0]


def test_the_default_rho_is_refused_where_it_roughens_and_a_typed_one_is_kept(open_page):
    page = open_page(tab="configuration", config="deconfined-1", stout=20)
    page.finish()
    assert "ρ = 0.1 is stable" in page.tab.content.sentence
    page.session.change(rho=0.15)
    page.finish()
    assert ("lowers the plaquette" in page.tab.roughened, "rho=0.15" in page.session.url) == (True, True)
