"""Any number of staggered tastes, against the model in one dimension and against a chain from MILC.

On 2³×4 with unit spatial links, the hops in space cancel. Then det D is the product over the eigenvalues p of the
eight Polyakov loops of 2⁻⁴ (2 cosh 4E + z p + 1/(z p)), with sinh E = m.
"""

import math
import shlex
from dataclasses import replace
from functools import cache, reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose

import windet
from ensembles.chains import noisy, of, small, solve, synthetic
from samples import FOLDER
from windet import GaugeField
from windet.ensembles import Settings, summarise
from windet.ensembles.averaging.coefficients import exact_coefficients
from windet.results import canonical

ROOTED = FOLDER.with_name("dynamical") / "rooted"
CIRCLE = 2j * np.pi * np.arange(512) / 512  # of ln z


@cache
def one_dimension(count, mass):
    """The ensemble, and the eigenvalues of each member's Polyakov loops."""
    members, loops = [], []
    for seed in range(count):
        links = GaugeField.random((2, 2, 2, 4), seed).links.copy()
        links[..., :3, :, :] = np.eye(3)
        members.append(solve(GaugeField(links), "staggered", mass))
        loops.append(np.linalg.eigvals(reduce(np.matmul, links[..., 3, :, :])).ravel())
    return of(members), np.array(loops)


def log_det(loops, log_z, mass):
    """As [member, point], but for a constant. Below μ_c each factor has a positive real part."""
    turned = loops[:, :, None] * np.exp(log_z)
    return np.log(1 + (turned + 1 / turned) / (2 * np.cosh(4 * np.arcsinh(mass)))).sum(axis=1)


@pytest.mark.parametrize(("tastes", "dynamical"), [(1, True), (2, True), (3, False), (6, False), (15, True)])
@pytest.mark.parametrize("mass", [0.15, -0.15])
def test_every_average_of_a_root_is_that_of_the_closed_form(tastes, dynamical, mass):
    (ensemble, loops), settings = one_dimension(6, mass), Settings(tastes=tastes, dynamical=dynamical)

    def weights(log_z):
        turns = [0] if dynamical else [0, 2j * np.pi / 3, -2j * np.pi / 3]
        logs = [log_det(loops, sign * np.asarray(log_z) + turn, mass) for turn in turns for sign in (1, -1)]
        return np.exp(tastes / 4 * (logs - dynamical * log_det(loops, np.zeros(1), mass)))

    def partition(log_z):
        return weights(log_z).mean(axis=(0, 1))

    found = summarise(ensemble, [0.13], settings, quarks=9, theta=[1.0]).averages
    assert_allclose(
        found["canonical"].value, np.fft.fft(partition(CIRCLE))[:10].real / partition(CIRCLE).sum().real, atol=1e-10
    )
    assert_allclose(found["imaginary"].value, (partition([1j]) / partition([0j])).real, rtol=1e-10)
    assert_allclose(
        found["average_phase"].value, partition([0.52 + 0j]).real / abs(weights([0.52 + 0j])).mean(), rtol=1e-10
    )

    def derivative(n, at, radius=0.04):
        circle = radius * np.exp(CIRCLE)
        return math.factorial(n) * np.mean(np.log(partition(at + circle)) / circle**n).real

    assert_allclose(found["density"].value, derivative(1, 0.52) / 8, rtol=1e-8)
    assert_allclose(found["susceptibility"].value, derivative(2, 0.52) / 2, rtol=1e-8)
    assert_allclose(found["cumulants"].value, [8 * derivative(n, 0, 0.1) for n in (2, 4, 6)], rtol=1e-5)


def test_the_principal_root_would_have_had_the_wrong_sign():
    _, loops = one_dimension(6, 0.15)
    assert abs(log_det(loops, 0.52 + CIRCLE[::8], 0.15).imag).max() > np.pi


@pytest.mark.slow
def test_the_default_for_quenched_fields_gives_the_solved_model():
    """Each of the eight sites has Z ∝ sinh(16 E)/sinh(4 E) + 2 cosh(12 μ)."""
    ensemble, energy = one_dimension(200, 0.8)[0], np.arcsinh(0.8)
    x = 2 / (np.sinh(16 * energy) / np.sinh(4 * energy) + 2)
    exact = 8 * 8 * np.array([9 * x, 81 * (x - 3 * x**2), 729 * (x - 15 * x**2 + 30 * x**3)])
    assert_allclose(exact, [0.174485, 1.568934, 14.06907], rtol=1e-5)
    found, baryon = ensemble.cumulants(Settings(dynamical=False)), ensemble.canonical(3, Settings(dynamical=False))
    assert (abs(found.value - exact) < 3 * found.error).all()
    assert abs(baryon.value[3] - 1.212065e-3) < 3 * baryon.error[3]
    assert found.error[0] < 0.15 * exact[0]


def test_a_root_has_no_value_from_the_least_radius_on():
    ensemble = small("staggered")
    mu = ensemble.mu_convergence.min() * np.array([0.99, 1, -1.01, 30])
    for tastes, truncated in (2, False), (7, True), (8, False):
        settings = Settings(tastes=tastes, dynamical=False, truncated=truncated)
        for found in ensemble.density(mu[:3], settings), ensemble.average_phase(mu[:3], settings):
            assert np.isnan(found.value).tolist() == [False, *[tastes != 8] * 2]
            assert not found.lost.any()
    massless = of([replace(synthetic(0, [np.exp(1j * k)]), fermion=ensemble.fermion) for k in range(3)])  # μ_c = 0
    for found in summarise(
        massless, 0.1, Settings(tastes=2, dynamical=False, delta=math.inf), quarks=3, theta=1
    ).averages.values():
        assert np.isnan(found.value[-1])


def test_truncated_and_estimated_roots_tend_to_the_exact_one():
    ensemble, settings = small("staggered"), Settings(tastes=3, dynamical=True)
    exact = summarise(ensemble, 0.2, settings, quarks=6, theta=2).averages
    long = replace(settings, truncated=True, delta=math.inf, q_max=60)
    for chain, choices in (ensemble, long), (of(noisy(ensemble.members, 0, windings=60)), settings):
        for name, found in summarise(chain, 0.2, choices, quarks=6, theta=2).averages.items():
            assert_allclose(found.value, exact[name].value, rtol=1e-7, err_msg=name)


def test_ball_arithmetic_gives_the_coefficients_of_a_root_too():
    spectrum = small("staggered").members[0].spectrum
    quick, slow = exact_coefficients(spectrum, 20, 0.75), canonical.exact(spectrum, 20, 0.75)
    assert_allclose(np.exp(quick.log_coefficients - slow.log_coefficients), 1, rtol=1e-9)


@pytest.mark.skipif(not ROOTED.is_dir(), reason="no chain from MILC in ../shared/dynamical")
@pytest.mark.slow
def test_the_flags_that_a_refusal_prints_give_the_values_of_milcs_chain(cli):
    refusal = cli("ensemble", ROOTED)
    result = cli("ensemble", ROOTED, *shlex.split(refusal.err.rpartition(":")[2]), "--mu", 0.2, "--json").json
    found = [*result["cumulants"][:2], result["canonical"][3], result["density"][0], result["pressure"][0]]
    expected = [
        [0.336885036, 0.29],
        [4.37979078, 1.0],
        [0.0330263599, 0.0058],
        [0.011388321, 0.0041],
        [0.194213501, 0.097],
    ]
    assert_allclose(np.array(found)[:, 0], np.array(expected)[:, 0], rtol=1e-7)
    assert [float(f"{error:.2g}") for _, error in found] == [error for _, error in expected]

    # The chain's reference value of Z(iθ) at θ = 2π/3 leaves out the conjugate fields, which have −θ.
    members = windet.ensemble(ROOTED, 0.1, fermion="staggered").members
    sides = np.exp([det.log_ratio(np.array([1j, -1j]) * np.pi / 6) / 2 for det in members]).mean(axis=0).real
    assert_allclose([sides[0], sides.mean()], [1.05373377, result["imaginary"][60][0]], rtol=1e-7)
