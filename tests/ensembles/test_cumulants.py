import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ensembles.chains import QUENCHED, of, probed, quenched, small, solve, synthetic
from oracles import free_energies, smooth
from tiling import Exact, tiled
from windet import GaugeField
from windet.ensembles import Settings

DYNAMICAL, MASS = Settings(flavors=2, dynamical=True), 0.8


def assert_cumulants(field, expected):
    """On both routes. The estimated members are one field with other probes."""
    exact = of([solve(field, mass=MASS)])
    assert_allclose(exact.cumulants(DYNAMICAL).value, expected, rtol=1e-9)
    assert_allclose(exact.kurtosis(DYNAMICAL).value, expected[1] / expected[0], rtol=1e-9)
    found = of(probed(field, MASS, 20)).cumulants(DYNAMICAL)
    assert (abs(found.value - expected) < 3 * found.error).all()
    assert found.error[0] < 0.03 * abs(expected[0])


@pytest.mark.slow
def test_the_free_field_has_its_closed_form():
    """Each momentum adds 6 ln(cosh(Nt E) + cosh t) to ln det D, with t = μ/T."""
    dims = (2, 2, 3, 4)
    x = 1 / (1 + np.cosh(4 * free_energies(dims, MASS)[1]))
    derivatives = np.sum([x, x - 3 * x**2, x - 15 * x**2 + 30 * x**3], axis=1)
    assert_cumulants(GaugeField.free(dims), 4**3 / 12 * 2 * 6 * derivatives)


@pytest.mark.slow
def test_a_tiling_has_the_sum_over_its_twists():
    tile, copies, t = smooth((2, 2, 2, 4), spread=0.3), (2, 1, 1), 0.5 * np.exp(2j * np.pi * np.arange(32) / 32)
    exact = Exact(tile, copies, lambda field: solve(field, mass=MASS))
    z = sum(np.exp(2 * (exact.log_winding(sign * t / 4) - exact.log_winding(0))) for sign in (1, -1))
    expected = [4**3 / 16 * math.factorial(n) * np.mean(np.log(z) / t**n).real for n in (2, 4, 6)]
    assert_cumulants(tiled(tile, copies), np.array(expected))


def test_they_are_those_of_the_canonical_distribution_and_of_the_susceptibility():
    ensemble, settings = small("staggered"), Settings(tastes=8, dynamical=False)
    canonical, cumulants = ensemble.canonical(48, settings), ensemble.cumulants(settings)
    q = canonical.points
    m2, m4, m6 = (np.average(q**n, weights=np.where(q, 2, 1) * canonical.value) for n in (2, 4, 6))
    assert cumulants.points.tolist() == [2, 4, 6]
    assert_allclose(cumulants.value, 8 * np.array([m2, m4 - 3 * m2**2, m6 - 15 * m4 * m2 + 30 * m2**3]), rtol=1e-8)
    slope = ensemble.susceptibility(0, settings)
    assert_allclose([cumulants.value[:1], cumulants.error[:1]], [16 * slope.value, 16 * slope.error], rtol=1e-9)


def test_rare_baryons_give_a_kurtosis_of_nine_and_a_vanishing_denominator_is_marked():
    rng = np.random.default_rng(0)
    ensemble = of([synthetic(0, 0.01 * rng.uniform(1, 2, 3) * (-1) ** (k // 2)) for k in range(20)])
    assert ensemble.kurtosis(QUENCHED).vanishing.all()
    baryons = of([synthetic(0, 0.01 * rng.uniform(1, 2, 3)) for _ in range(20)]).kurtosis(Settings(dynamical=False))
    assert baryons.value == pytest.approx(9, abs=1e-3)
    assert not baryons.unreliable.any()


def test_an_observable_is_its_plain_mean_on_dynamical_fields_at_zero_mu():
    values = np.arange(6.0) ** 2
    found = small().reweighted(values, 0, DYNAMICAL)
    assert_allclose([*found.value, *found.error], [values.mean(), values.std(ddof=1) / np.sqrt(6)], rtol=1e-12)
    assert small().reweighted([2] * 6, 0.4, QUENCHED).error.tolist() == [0]


def centre_notes(ensemble, settings=DYNAMICAL):
    return [note for note in ensemble.notes(settings) if "Centre symmetry" in note]


@pytest.mark.parametrize("size", [0.1, 0.99])
def test_a_chain_in_one_sector_is_noted_however_large_its_loops(size):
    sizes = size * np.random.default_rng(0).uniform(0.9, 1, (12, 6))
    for sector in range(3):
        stuck = of([synthetic(0, each * np.exp(2j * np.pi * sector / 3)) for each in sizes])
        (note,) = centre_notes(stuck, replace(DYNAMICAL, centre_average=True))
        assert "one centre sector" in note
    assert not centre_notes(stuck, quenched(flavors=2))


def test_fields_that_are_sampled_with_their_determinant_pass_the_check_and_with_other_quarks_fail():
    sectors = [synthetic(0, np.full(6, 0.03) * np.exp(2j * np.pi * k / 3)) for k in range(3)]
    weights = np.exp([2 * det.log_det(0).real for det in sectors])
    chain = of([sectors[k] for k in np.random.default_rng(0).choice(3, 1000, p=weights / weights.sum())])
    assert [len(centre_notes(chain, Settings(flavors, dynamical=True))) for flavors in (1, 2, 3)] == [1, 0, 1]
    assert "not sampled with just 3 flavours" in centre_notes(chain, Settings(3, dynamical=True))[0]
