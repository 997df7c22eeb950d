import math

import numpy as np
import pytest

from between_masses import estimate_misfit, misfit
from oracles import rough, smooth, worst
from windet import WindetError, factorize
from windet.analysis.interpolation import Interpolator
from windet.analysis.mass_nodes import NODE_MASSES, NodeWeights, nodes_around, runs
from windet.fermions import Fermion
from windet.figures.exact_curves import ExactCurves
from windet.figures.interpolated_curves import InterpolatedCurves
from windet.store import result_files

MU = np.linspace(0, 1.3, 66)


def test_the_weights_reproduce_a_polynomial_and_know_it():
    nodes = [Fermion.of(mass) for mass in (-0.5, -0.2, 0, 0.1, 0.4, 0.5)]
    kappas, target = np.array([node.kappa for node in nodes]), Fermion.of(-0.1)
    weights = NodeWeights(nodes, target)
    assert weights.interpolate((10 * kappas) ** 3) == pytest.approx(((10 * target.kappa) ** 3, 0), abs=1e-10)
    value, error = weights.interpolate(1 / (kappas - 0.33))
    assert 0 < abs(value - 1 / (target.kappa - 0.33)) < error
    assert weights.linear @ kappas == pytest.approx(target.kappa)
    assert np.flatnonzero(weights.linear).tolist() == [1, 2]


@pytest.mark.parametrize("cut", [(1, 6), (math.inf, 3)])
@pytest.mark.parametrize("fermion", ["wilson", "clover", "staggered"])
def test_every_drawn_point_is_within_its_error(fermion, cut):
    field = smooth((2, 2, 2, 4), spread=0.6)
    nodes = [factorize(field, mass, fermion=fermion) for mass in np.linspace(0.4, 0.7, 6)]
    for mass in (0.41, 0.55, 0.68):
        det = factorize(field, mass, fermion=fermion)
        curves = InterpolatedCurves.between(Interpolator(nodes, cut).at(det.fermion, MU), MU, cut, 0)
        assert misfit(curves, ExactCurves.of(det, MU, cut)) < 1
        assert np.isfinite(curves.log_det[0.8 * det.mu_convergence > MU]).all()
        assert np.isnan(curves.log_det[det.mu_convergence <= MU]).all()


@pytest.mark.slow
@pytest.mark.parametrize("delta", [1, math.inf])
def test_an_interpolated_estimate_is_within_its_error_of_the_direct_one(delta):
    assert 0 < estimate_misfit(rough((2, 2, 2, 4)), -0.3, delta, masses=(-0.6, -0.4, -0.2, 0.1), probes=32) < 1


@pytest.fixture
def nodes():
    return [factorize(rough((1, 1, 1, 4)), mass) for mass in (0, 0.1, 0.2, 0.3)]


def test_a_node_is_met(nodes):
    mu = np.linspace(0, 0.7 * nodes[1].mu_convergence, 9)
    guess = Interpolator(nodes, (1, 6)).at(nodes[1].fermion, mu)
    assert worst(guess.log_det.values, nodes[1].log_det(mu)) < 1e-12
    assert worst(guess.log_truncated.values, nodes[1].truncated().log_det(mu)) < 1e-12


def test_a_truncation_that_the_nodes_lack_is_not_guessed(nodes):
    stored = [result_files.unpack(result_files.pack(det)) for det in nodes]
    guess = Interpolator(stored, (3, 6)).at(Fermion.of(0.15), MU[:5])
    assert (guess.has_truncation, guess.is_usable) == (False, True)
    assert np.isinf([guess.log_truncated.error, guess.omitted.error]).all()


def test_where_the_series_overflows_nothing_is_claimed(nodes):
    assert np.isinf(Interpolator(nodes, (1, 6)).at(Fermion.of(0.15), np.array([5, 500])).log_det.error).all()


def test_the_choice_of_nodes():
    every = NODE_MASSES["wilson"]
    assert nodes_around(Fermion.of(-0.3), every, 4) == [-0.5, -0.4, -0.2, 0]
    assert nodes_around(Fermion.of(0.45), every, 4) == [0.2, 0.3, 0.4, 0.5]
    assert nodes_around(Fermion.of(0.6), every, 4) == nodes_around(Fermion.of(0.07), (0, 0.05, 0.1), 4) == []
    assert runs("wilson", (-0.8, 0.05, 0.1, 0.2, 0.5)) == [[0.05, 0.1, 0.2, 0.5]], "no wide gap is bridged"


def test_nodes_must_belong_together(nodes):
    for bad in (nodes[:3], [*nodes, nodes[0]], [*nodes, factorize(rough((1, 1, 1, 4), 2), 0.5)]):
        with pytest.raises(WindetError, match="one field and fermion type"):
            Interpolator(bad, (1, 6))
