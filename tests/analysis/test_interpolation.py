from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from oracles import rough, smooth, worst
from windet import WindetError, factorize, read
from windet.analysis.interpolation import NODE_MASSES, Interpolator, choose_nodes
from windet.basics.logarithms import relative_error

CONFINED = Path(__file__).parents[2] / "assets" / "gauge" / "confined"
MU = np.linspace(0, 1.3, 66)


def check_estimates(guess, det):
    """Wherever an estimate is small enough to be believed, it covers the true error."""
    for logs, estimate, exact in [
        (guess.log_det, guess.log_det_error, det.log_det(MU)),
        (guess.log_truncated, guess.log_truncated_error, det.truncated().log_det(MU)),
    ]:
        believed = estimate < 0.05
        assert (relative_error(logs, exact)[believed] < estimate[believed]).all()


@pytest.mark.slow
def test_on_a_thermalised_field():
    field = read(min(CONFINED.glob("*.nersc")))
    nodes = [factorize(field, mass) for mass in NODE_MASSES]
    for mass in (0.025, 0.15):
        det = factorize(field, mass)
        for used in (nodes[::3], nodes[::2], nodes):
            check_estimates(guess := Interpolator(used, MU).at(mass, 1, 6), det)
        assert guess.log_det_error[0] < 1e-5
        assert guess.log_det_error[0.8 * det.mu_convergence > MU].max() < 1e-3
        assert worst(guess.log_bulk_factor, det.log_bulk_factor) < 1e-8
        assert guess.mu_convergence == pytest.approx(det.mu_convergence, abs=1e-3)
        assert guess.traces.values == pytest.approx(det.traces.values, rel=0.1, abs=0)


@pytest.mark.parametrize("fermion", ["wilson", "clover", "staggered"])
def test_other_fermions_and_masses(fermion):
    field = smooth((2, 2, 2, 4), spread=0.6)
    nodes = [factorize(field, mass, fermion=fermion) for mass in np.linspace(0.4, 0.7, 6)]
    for mass in (0.41, 0.55, 0.68):
        guess = Interpolator(nodes, MU).at(mass, 1, 6)
        check_estimates(guess, factorize(field, mass, fermion=fermion))
        assert guess.log_det_error[0] < 0.01


@pytest.fixture
def nodes():
    return [factorize(rough((1, 1, 1, 4)), mass) for mass in (0, 0.1, 0.3)]


def test_a_node_is_met_exactly(nodes):
    assert worst(Interpolator(nodes, MU).at(0.1, 1, 6).log_det, nodes[1].log_det(MU)) < 1e-12


def test_a_truncation_that_the_nodes_lack_is_not_guessed(nodes):
    guess = Interpolator(nodes, MU).at(0.2, 3, 6)
    assert np.isnan(guess.log_truncated).all()
    assert np.isinf(guess.log_truncated_error).all()
    assert np.isfinite(guess.log_det_error).all()


def test_where_the_series_overflows_nothing_is_claimed(nodes):
    assert np.isinf(Interpolator(nodes, [5, 500]).at(0.2, 1, 6).log_det_error).all()


def test_the_choice_of_nodes(nodes):
    def chosen(masses, mass):
        dets = [replace(nodes[0], fermion=replace(nodes[0].fermion, mass=each)) for each in masses]
        return [det.fermion.mass for det in choose_nodes(dets, mass)]

    assert chosen([3, 0, 1], 2) == [0, 1, 3]
    assert chosen([0, 1, 2], 3) == chosen([0, 1, 2], -1) == chosen([0, 2], 1) == chosen([0, 2, 2], 1) == []
    assert chosen([*range(10), 50], 9.5) == [4, 5, 6, 7, 8, 9, 50]


def test_nodes_must_belong_together(nodes):
    for bad in (nodes[:2], [*nodes, nodes[0]], [*nodes, factorize(rough((1, 1, 1, 4), 2), 0.5)]):
        with pytest.raises(WindetError, match="one field and fermion type"):
            Interpolator(bad, MU)
