"""The Ensemble tab on a visitor's own files: exact or estimated, and field by field."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import windet
from ensembles.chains import fields
from windet.basics.errors import NotConverged
from windet.compute.problem import Problem
from windet.ensembles import Settings, summarise
from windet.ensembles.averaging.names import with_error
from windet.factorization.cost import Cost
from windet.jobs.runner import Runner
from windet.probing import radius
from windet_dashboard import exports
from windet_dashboard.components.cumulants import tiles
from windet_dashboard.state import catalogue

FIELDS, NAMES = fields(4, (2, 2, 1, 4)), ["a<img src=x>", "b", "c", "d"]
OWN = {"tab": "ensemble", "ensemble": "own", "mass": 0.1, "flavors": 2, "mu": "0,0.4", "dynamical": 0}


@pytest.fixture(autouse=True)
def own_files(service):
    items = map(catalogue.Configuration.of_file, NAMES, FIELDS)
    service.configurations |= {item.key: item for item in items}
    with Runner(ThreadPoolExecutor(1), 1, 4e9) as service.runner:  # so that patches reach the jobs
        yield


@pytest.fixture
def too_large(monkeypatch):
    monkeypatch.setattr(Problem, "cost", lambda problem, terms: Cost(1e6, 1e12))


def test_a_selection_names_its_fields_and_follows_them(open_page):
    page = open_page(**OWN, plot="field-errors")
    page.finish()
    view = page.tab.members
    view.linked.source.selected.indices = [0, 2, 99]
    assert "2 selected" in view.list.object
    assert f"config: '{FIELDS[2].digest[:12]}'" in view.list.object
    for markup in view.list.object, view.cards[0].pane.object.children[2].text:
        assert "a&lt;img src=x&gt;" in markup
        assert "<img" not in markup
    page.session.change(omit=FIELDS[0].digest[:12], mass=0.2)
    page.finish()
    assert [page.tab.summary.ensemble.names[row] for row in view.linked.source.selected.indices] == ["c"]
    page.session.change(omit="", mass=0.1)
    assert view.linked.source.selected.indices == [0, 2]


def test_the_cumulants_are_written_with_their_errors_and_marks(open_page):
    page = open_page(**OWN)
    page.finish()
    cumulants = page.tab.summary.averages["cumulants"]
    shown = page.tab.cumulants.object.replace("&nbsp;", " ").split("<dd>")[1:4]
    for tile, value, error, marked in zip(shown, cumulants.value, cumulants.error, cumulants.unreliable, strict=True):
        written = [float(word) for word in tile[3 : tile.index("</b>")].replace("−", "-").split(" ± ")]
        np.testing.assert_allclose(written, [value, error], rtol=0, atol=0.06 * error)
        assert ("unreliable: " in tile) == marked
    assert cumulants.unreliable.any()


def test_a_ratio_of_cumulants_is_marked_as_in_the_command_where_its_denominator_may_be_zero():
    chain = catalogue.example_ensemble("confined")
    chain = windet.Ensemble(chain.members[:100], chain.names[:100], recipe=chain.recipe)
    plain, averaged = (
        tiles(summarise(chain, [0], Settings(centre_average=choice), quarks=0, theta=[0]))
        .replace("&nbsp;", " ")
        .split("<dd>")[4]
        for choice in (False, True)
    )
    ratio = chain.kurtosis(Settings(centre_average=False))
    assert plain.startswith(f"<b>{with_error(ratio.log_value[0], ratio.log_error[0]).replace('-', '−')}</b>")
    assert "unreliable: denominator near 0" in plain
    assert float(averaged[3:].partition(" ±")[0]) == pytest.approx(9, abs=0.2)


def test_quenched_fields_that_do_not_fit_are_refused_before_any_job(open_page, service, too_large):
    page = open_page(**OWN)
    page.finish()
    assert service.runner.started == 0
    for words in "needs about 1.0 TB", "Quenched ones need the weight det D(0)":
        assert words in page.tab.content.sentence


@pytest.mark.slow
def test_dynamical_fields_that_do_not_fit_are_estimated(open_page, service, too_large, tmp_path, monkeypatch):
    page = open_page(**OWN | {"dynamical": 1}, plot="field-errors")
    page.finish()
    assert "4 of your 4 configurations, each estimated from 32 probes" in page.tab.content.sentence
    assert page.tab.fixed()["estimate"]
    assert "delta: '1'" in page.tab.members.list.object, "Open shows the field as it was judged"
    shown, started = page.tab.summary.averages["density"], service.runner.started
    page.session.change(qmax=3, mu="0,0.9")
    page.finish()
    assert service.runner.started == started + 4  # no probes: only the averages and shifts, of four and of three

    page.session.change(qmax=6, mu="0,0.4")
    monkeypatch.setattr(windet, "read", dict(zip(NAMES, FIELDS, strict=True)).get)
    exec(exports.as_python(page.tab.python()), copied := {})
    np.testing.assert_array_equal(copied["density"].value, shown.value)


@pytest.mark.slow
def test_a_field_without_a_limit_is_named_and_left_out(open_page, monkeypatch):
    def limit(field, fermion, find=radius.mu_convergence):
        if field.digest == FIELDS[1].digest:
            raise NotConverged("The search went astray.")
        return find(field, fermion)

    monkeypatch.setattr(radius, "mu_convergence", limit)
    page = open_page(**OWN | {"dynamical": 1}, estimate=1)
    page.finish()
    assert (page.tab.summary, "“Skip failed fields”" in page.tab.content.sentence) == (None, True)
    page.session.change(skip_failed=True)
    page.finish()
    assert page.tab.summary.ensemble.names == (NAMES[0], "c", "d")
    for words in "b: An ensemble needs", "The search went astray.", "can bias the averages":
        assert words in page.tab.content.sentence


@pytest.mark.slow
def test_holoviews_is_loaded_only_for_the_linked_plots():
    code = """import sys
from windet_dashboard.page import Page
for query in {}, {"tab": "ensemble"}, {"plot": "field-errors"}:
    Page(query=query)
    print("holoviews" in sys.modules)"""
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert printed.split() == ["False", "False", "True"]
