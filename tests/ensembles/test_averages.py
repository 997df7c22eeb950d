import gc
import tracemalloc
import weakref
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ensembles.chains import DIMS, MASS, QUENCHED, fields, of, quenched, small, solve, synthetic
from windet import Ensemble, GaugeField, WindetError, reference, truncation_error
from windet.ensembles import Settings, summarise
from windet.fermions import KINDS, Fermion

COUNT, NT, VOLUME = 4, DIMS[3], 8
MU, THETA, QUARKS = np.array([0.3, 0.9]), np.array([0.5, 2.0]), 4
CIRCLE, RADIUS = 32, 0.3  # points of a Fourier sum; in ln z, for the derivatives at 0
TINY = {"wilson": (2, 1, 2, NT), "clover": (1, 2, 2, NT), "staggered": DIMS}


@cache
def dense(kind, index, turns, conjugate=False):
    """D = fixed + z·forward + backward/z on a field that is really rotated and conjugated."""
    field = fields(COUNT, TINY[kind])[index].centre_rotated(turns)
    field = GaugeField(field.links.conj()) if conjugate else field
    fixed, forward, backward = (
        reference.dirac(field, Fermion.of(MASS, kind), *weights) for weights in [(0, 0), (1, 0), (0, 1)]
    )
    return fixed, forward - fixed, backward - fixed


@cache
def dense_det(z, *which):
    fixed, forward, backward = dense(*which)
    return np.exp(reference.log_det_of(fixed + z * forward + backward / z))


@cache
def dense_derivatives(z, *which):
    fixed, forward, backward = dense(*which)
    inverse = np.linalg.inv(fixed + z * forward + backward / z)
    first = inverse @ (z * forward - backward / z)
    return np.trace(first), np.sum(inverse.T * (z * forward + backward / z)) - np.sum(first * first.T)


def dense_terms(kind, settings, observable, conjugates=(False,)):
    """One term of an average for each configuration."""
    images = [(turns, c) for turns in range(3 if settings.centre_average else 1) for c in conjugates]
    terms = []
    for index in range(COUNT):
        sampled = abs(dense_det(1, kind, index, 0, False)) ** settings.power if settings.dynamical else 1
        terms.append(np.mean([observable(kind, index, *image) for image in images], axis=0).real / sampled)
    return np.array(terms)


def assert_matches(average, function, *terms, slack=1):
    """`slack` is for a reference that loses digits, as one that takes a sixth derivative does."""
    left_out = np.array([function(*(np.delete(t, i, 0).sum(0) for t in terms)) for i in range(COUNT)])
    error = np.sqrt((COUNT - 1) / COUNT * ((left_out - left_out.mean(0)) ** 2).sum(0))
    assert_allclose(average.value, function(*(t.sum(0) for t in terms)), rtol=1e-9 * slack, atol=1e-13)
    assert_allclose(average.error, error, rtol=1e-7 * slack, atol=1e-13)


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        ("wilson", QUENCHED),
        ("wilson", Settings(flavors=2, dynamical=True)),
        ("clover", quenched(flavors=3)),
        ("staggered", Settings(tastes=16, dynamical=True)),
        ("staggered", Settings(tastes=8, dynamical=False, centre_average=True)),
        ("staggered", Settings(tastes=4, centre_average=True, dynamical=True)),
    ],
)
@pytest.mark.slow
def test_averages_and_errors_equal_those_of_dense_determinants(kind, settings):
    ensemble = of([solve(field, kind) for field in fields(COUNT, TINY[kind])])
    nf, volume = settings.power, np.prod(TINY[kind][:3])

    def power(zs, *which):
        return np.array([dense_det(z, *which) for z in zs]) ** nf

    def moments(*which):
        zs = np.exp(NT * MU)
        first, second = nf * np.array([dense_derivatives(z, *which) for z in zs]).T
        weight = power(zs, *which)
        return abs(weight), weight, weight * first, weight * (first**2 + second)

    modulus, z0, z1, z2 = dense_terms(kind, settings, moments).swapaxes(0, 1)
    phase = ensemble.average_phase(MU, settings)
    assert_matches(phase, np.divide, z0, modulus)
    independent = modulus.sum(0) ** 2 / (modulus**2).sum(0)
    assert_allclose(
        phase.effective_sample_size, np.maximum(independent / (2 * phase.autocorrelation_time), 1), rtol=1e-10
    )
    assert_matches(ensemble.density(MU, settings), lambda a, b: b / a / volume, z0, z1)
    variance = ensemble.susceptibility(MU, settings)
    assert_matches(variance, lambda a, b, c: (c / a - (b / a) ** 2) * NT / volume, z0, z1, z2)
    own = np.array([0.3, -1.2, 0.7, 2.0])
    assert_matches(ensemble.reweighted(own, MU, settings), np.divide, own[:, None] * z0, z0)

    zs = np.exp(1j * np.append(0, THETA))
    terms = dense_terms(kind, settings, lambda *which: power(zs, *which), conjugates=(False, True))
    assert_matches(ensemble.imaginary(THETA, settings), lambda a: a[1:] / a[0], terms)

    circle = np.exp(2j * np.pi * np.arange(CIRCLE) / CIRCLE)
    terms = dense_terms(kind, settings, lambda *which: np.fft.fft(power(circle, *which))[: QUARKS + 1])
    assert_matches(ensemble.canonical(QUARKS, settings), lambda a: a / a[0], terms)

    def cumulants(log_z):
        # The Taylor coefficients of ln Z in ln z, from a circle around 0.
        orders = np.array([2, 4, 6])
        return NT**3 / volume * (np.fft.fft(log_z)[orders] / CIRCLE * [2, 24, 720] / RADIUS**orders).real

    zs = np.exp(RADIUS * circle)
    images = [(turns, c) for turns in range(3 if settings.centre_average else 1) for c in (False, True)]
    sampled = [abs(dense_det(1, kind, k, 0, False)) ** nf if settings.dynamical else 1 for k in range(COUNT)]
    terms = np.array([sum(power(zs, kind, k, *image) for image in images) / sampled[k] for k in range(COUNT)])
    assert_matches(ensemble.cumulants(settings), lambda a: cumulants(np.log(a / a.mean())), terms, slack=100)
    kurtosis = ensemble.kurtosis(settings)
    assert_matches(kurtosis, lambda a: np.divide(*cumulants(np.log(a / a.mean()))[1::-1, None]), terms, slack=100)


@pytest.mark.parametrize("kind", KINDS)
def test_the_fugacity_sum_gives_the_other_averages(kind):
    ensemble, settings = small(kind), Settings(centre_average=True, dynamical=True, **small(kind).fermion.counted(2))
    result = ensemble.canonical(24, settings)
    q, z = result.points, np.where(result.points, 2, 1) * result.value
    total, mu = z @ np.cosh(NT * 0.3 * q), 0.3
    number = z @ (q * np.sinh(NT * mu * q)) / total
    assert_allclose(ensemble.density(mu, settings).value, number / VOLUME, rtol=1e-7)
    assert_allclose(ensemble.imaginary(0.7, settings).value, z @ np.cos(0.7 * q) / z.sum(), rtol=1e-12)


def test_centre_averaging_gives_exact_zeros_and_the_roberge_weiss_period():
    ensemble, settings = small("staggered"), Settings(dynamical=False)
    result, plain = ensemble.canonical(9, settings), ensemble.canonical(9, QUENCHED)
    triality = result.points % 3 != 0
    assert not np.any([result.value[triality], result.error[triality], result.unreliable[triality]])
    assert plain.value.all()
    assert_allclose(result.value[::3], plain.value[::3], rtol=1e-14)
    theta = np.array([0.4, 0.4 + 2 * np.pi / 3])
    assert_allclose(*ensemble.imaginary(theta, settings).value, rtol=1e-13)
    assert np.ptp(ensemble.imaginary(theta, QUENCHED).value) > 1e-3


def test_what_symmetry_fixes_at_zero_mu_has_no_noise():
    ensemble, settings = small(), quenched(flavors=2)
    for result, value in (ensemble.density(0, settings), 0), (ensemble.average_phase(0, settings), 1):
        assert (result.value, result.error, result.lost) == (value, 0, False)


@pytest.mark.parametrize("settings", [quenched(flavors=2), Settings(3, dynamical=True, centre_average=True)])
def test_a_long_truncation_gives_the_exact_averages(settings):
    exact = summarise(small(), MU, settings, quarks=6, theta=THETA).averages
    long = replace(settings, truncated=True, delta=np.inf, q_max=40)
    for name, result in summarise(small(), MU, long, quarks=6, theta=THETA).averages.items():
        assert_allclose(result.value, exact[name].value, rtol=1e-8, err_msg=name)


def test_the_papers_truncation_is_averaged_as_it_stands():
    ensemble, settings = small(), quenched(flavors=2, truncated=True, delta=0, q_max=2)
    truncations = [det.truncated(0, 2) for det in ensemble.members]

    def weights(mu):
        return np.exp([2 * truncation.log_det(mu) for truncation in truncations])

    phase = weights(MU).real.sum(0) / abs(weights(MU)).sum(0)
    assert_allclose(ensemble.average_phase(MU, settings).value, phase, rtol=1e-12)
    step = 1e-4
    below, here, above = (np.log(weights(0.9 + k * step).real.sum()) / (NT * VOLUME) for k in (-1, 0, 1))
    assert_allclose(ensemble.density(0.9, settings).value, (above - below) / (2 * step), rtol=1e-5)
    curvature = (above - 2 * here + below) / step**2
    assert_allclose(ensemble.susceptibility(0.9, settings).value, curvature, rtol=1e-5)


def test_a_truncation_is_unreliable_from_the_smallest_radius_on():
    ensemble = small()
    mu = ensemble.mu_convergence.min() + np.array([-0.01, 0.01, 50])
    result = ensemble.density(mu, quenched(truncated=True))
    assert result.diverging.tolist() == [False, True, True]
    assert np.isnan(result.value).tolist() == result.lost.tolist() == [False, False, True]
    assert not ensemble.density(mu, QUENCHED).diverging.any()


def test_the_truncation_check_is_that_of_the_members():
    ensemble, mu = small(), [0, 0.6, 1.2, 100]
    check = ensemble.truncation_check(mu, Settings(delta=0, q_max=3))
    errors = [truncation_error(det, mu[:3], 0, 3).total for det in ensemble.members]
    assert_allclose(check.median, [*np.median(errors, axis=0), np.inf], rtol=1e-6)
    assert_allclose(check.worst, [*np.max(errors, axis=0), np.inf], rtol=1e-6)
    assert check.mu_convergence.tolist() == [det.mu_convergence for det in ensemble.members]
    assert ensemble.can_truncate(1, 6)
    assert not ensemble.can_truncate(2, 6)


def test_nothing_overflows_or_underflows():
    ensemble, settings = small(), quenched(flavors=4)
    assert_allclose(ensemble.density([-200, 200], settings).value, [-24, 24], rtol=1e-12)
    assert ensemble.susceptibility(200, settings).lost.all()
    last = ensemble.canonical(192, settings)
    logs = np.array([det.canonical(flavors=4).log_coefficients[[0, -1]] for det in ensemble.members])
    shift = logs.real.max(axis=0)
    sums = np.log(np.exp(logs - shift).real.sum(axis=0) + 0j) + shift
    assert last.log_value[-1].real == pytest.approx((sums[1] - sums[0]).real, abs=1e-9)
    assert last.log_value[-1].real < -1000
    assert np.isnan(last.value[-1])


def test_a_cancellation_down_to_rounding_is_not_shown():
    ensemble = of([synthetic(0, 1e-9 * np.array([1 + i, 2j, -0.5])) for i in range(6)])
    assert not ensemble.density(0.1, QUENCHED).lost.any()
    result = ensemble.density(0.1, Settings(dynamical=False))
    assert np.isnan([result.value, result.error]).all()
    assert result.unreliable.all()


def test_dynamical_weights_keep_the_sign_of_the_determinant():
    ensemble = of([synthetic(i + 1j * np.pi * (i == 0), [0.1]) for i in range(8)])
    result = ensemble.average_phase(0, Settings(1, dynamical=True))
    uncorrelated_size = result.effective_sample_size * 2 * result.autocorrelation_time
    assert_allclose([result.value, uncorrelated_size], [[0.75], [8]], rtol=1e-12)


@pytest.mark.parametrize("count", [1, 2])
def test_one_or_two_members_give_values_without_error_bars(count):
    for result in summarise(small("wilson", count), MU, quenched(flavors=2)).averages.values():
        assert (np.isfinite(result.value) | result.negative).all()
        assert np.isnan(result.error).all()
        assert result.unreliable.all()


def test_a_fine_grid_agrees_with_single_points():
    mu = np.linspace(0, 1, 1201)
    result = small().density(mu, QUENCHED)
    assert result.points.tolist() == mu.tolist()
    assert_allclose(result.value[::400], small().density(mu[::400], QUENCHED).value, rtol=1e-12)


def test_little_is_remembered_however_fine_the_grid():
    ensemble = of(small().members * 5)
    tracemalloc.start()
    summarise(ensemble, np.linspace(0, 1, 2001), Settings(dynamical=False), quarks=0, theta=0)
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 16 * 30 * 3 * 2001 / 4, "far less than one complex number for each member, image and μ"


def test_remembered_values_neither_change_nor_keep_a_member_alive():
    ensemble = of([solve(field) for field in fields(3)])
    first, second = (summarise(ensemble, MU, QUENCHED).averages for _ in range(2))
    assert all(first[name].value.tobytes() == second[name].value.tobytes() for name in first)
    member = weakref.ref(ensemble.members[0])
    del ensemble
    gc.collect()
    assert member() is None


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Ensemble([], []), "at least one"),
        (lambda: Ensemble(small().members, ["a"]), "one name for each"),
        (lambda: of([small().members[0], synthetic(0, [0.1])]), "conf0 is 2×2×2×4 and conf1 is 1×1×1×4"),
        (lambda: of([small().members[0], small("clover").members[0]]), "one operator"),
        (lambda: small().density(0.1j), "real number"),
        (lambda: small().imaginary([], QUENCHED), "θ must be"),
        (lambda: small().canonical(49, QUENCHED), "from 0 to 48"),
        (
            lambda: small().density(0, quenched(truncated=True, q_max=7)),
            r"does not hold the traces.*windet.ensemble\(…, delta=1, q_max=7\)",
        ),
        (lambda: small().truncation_check(0, Settings(delta=2)), r"windet.ensemble\(…, delta=2"),
        (lambda: small().reweighted([1, 2], 0), "each of the 6 members.*shape is"),
        (lambda: small().reweighted([1, 2, np.nan, 4, 5, 6], 0), "for conf2 it is nan"),
        (lambda: small().reweighted([1j] * 6, 0, QUENCHED, triality=0.5), "whole number as the triality"),
        (lambda: small().reweighted("abcdef", 0), "one number for each"),
        (lambda: small().cumulants({"flavors": 2}), "takes Settings"),
        (lambda: Settings(flavors=5), "flavours"),
        (lambda: Settings(block=0), "block length"),
        (lambda: Settings(delta=-1), "Δ"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(WindetError, match=message):
        mistake()
