"""The stored results in assets/ belong to the shipped fields, and the manual quotes them rightly."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import windet
from windet.compute.problem import Problem
from windet.fermions import Fermion
from windet.results.traces import terms_up_to
from windet.store.cache import Cache
from windet_dashboard import example
from windet_dashboard.state.catalogue import ASSETS

HEAVY = 0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5
PAPER = [("paper-1", mass) for mass in HEAVY] + [(f"paper-{n}", mass) for n in (2, 3) for mass in (0.05, 0.2)]


def stored(key, mass):
    return Problem(example(key), Fermion.of(mass), Cache.default(ASSETS / "results")).stored(terms_up_to(8))


@pytest.mark.slow
def test_a_small_result_is_what_the_code_gives_today():
    old, new, mu = stored("deconfined-1", 0.3), windet.factorize(example("deconfined-1"), 0.3), np.linspace(0, 1.5, 7)
    np.testing.assert_allclose(np.exp(old.log_det(mu) - new.log_det(mu)), 1, atol=1e-10)
    np.testing.assert_allclose(old.truncated(2, 3).winding_sums, new.truncated(2, 3).winding_sums, rtol=1e-10)


@pytest.mark.parametrize(("key", "mass"), PAPER)
def test_the_traces_on_the_papers_lattice_sum_to_its_spectrum(key, mass):
    det = stored(key, mass)
    sums = [sum(det.traces[n, q] for n in range(1, 9)) for q in range(4)]
    np.testing.assert_allclose(sums, det.truncated(np.inf, 3).winding_sums, rtol=0, atol=1e-12)


def test_table_one_of_the_manual():
    manual = (Path(__file__).parents[1] / "docs" / "paper.md").read_text()
    for mass, printed in (0.05, 0.724e47), (0.1, 0.179e45), (0.2, 0.377e40):
        det = stored("paper-1", mass)
        cells = [f"{det.log_bulk_factor.real:.1f}", *(f"{w:.3f}" for w in np.exp(det.log_winding([0, 0.1, 0.2]).real))]
        assert f"| {mass} | ours | {' | '.join(cells)} |" in manual
        assert abs(det.log_bulk_factor - np.log(printed)) < 3


def test_the_shipped_results_are_those_that_the_documented_command_makes():
    wanted = runpy.run_path(str(ASSETS / "rebuild.py"))["wanted"]()
    keys = {Problem(field, fermion).key for field, fermion, _ in wanted}
    assert {path.name.removesuffix(".result.npz") for path in ASSETS.glob("results/*.result.npz")} == keys
