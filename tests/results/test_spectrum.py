import numpy as np
import pytest

from oracles import (
    FERMIONS,
    WILSON,
    dense_operator,
    dense_parts,
    long_log_det,
    lossy,
    name,
    rough,
    smooth,
    solve,
    worst,
)
from windet import GaugeField
from windet.basics.logarithms import LOST, relative_error
from windet.fermions import Fermion
from windet.results.spectrum import Spectrum


def test_the_phase_is_continuous_however_coarse_the_points():
    det, mu = solve(smooth((2, 2, 2, 4)).centre_rotated(1)), np.linspace(-2, 2, 4001)
    phase = det.log_det(mu).imag
    assert abs(np.diff(phase)).max() < 0.5
    assert np.ptp(phase) > 20 * np.pi
    assert det.log_det(mu[::1000]).imag == pytest.approx(phase[::1000], abs=1e-10)


@pytest.mark.parametrize("fermion", [WILSON, Fermion.of(-3.5), Fermion.of(0.1, "clover", 8)], ids=name)
def test_the_phase_starts_at_zero_or_pi(fermion):
    phase = solve(smooth((2, 2, 2, 4)), fermion).log_det(0).imag
    assert min(abs(phase), abs(phase - np.pi)) < 1e-9


@pytest.mark.parametrize("fermion", [*FERMIONS, Fermion.of(-3.5)], ids=name)
def test_the_operator_is_singular_at_the_zeros(fermion):
    field = smooth((2, 2, 2, 2))
    det = solve(field, fermion)
    zeros = det.zeros()
    assert len(zeros) == 2 * fermion.block_size(field.dims)
    assert abs(zeros.imag).max() <= np.pi / 2
    assert abs(zeros.real).min() == pytest.approx(det.mu_convergence, abs=1e-9)
    for mu in zeros[::11]:
        assert np.linalg.cond(dense_operator(field, fermion, mu)) > 1e11
    assert (det.log_det_error(zeros) > LOST).all()


@pytest.mark.parametrize("fermion", FERMIONS, ids=name)
def test_quark_number_is_a_trace_of_the_propagator(fermion):
    field = smooth((2, 2, 2, 2))
    det, (_, forward, backward) = solve(field, fermion), dense_parts(field, fermion)
    for mu in (0, 0.7, -0.3 + 0.4j):
        z = np.exp(2 * mu)
        expected = np.linalg.solve(dense_operator(field, fermion, mu), z * forward - backward / z).trace()
        assert det.quark_number(mu) == pytest.approx(expected, rel=1e-10)
    full = fermion.block_size(field.dims)
    assert det.quark_number([-1e4, 1e4]) == pytest.approx([-full, full])


@pytest.mark.parametrize("count", [1, 3, 16, 50])
def test_the_product_is_the_sum_of_its_logarithms_at_every_size_of_z(count):
    random = np.random.default_rng(count)
    values = np.exp(random.uniform(-30, 0, count) + 1j * random.uniform(-np.pi, np.pi, count))
    mu = np.linspace(-400, 400, 3201) + 1j * random.uniform(-np.pi, np.pi, 3201)
    z = np.exp(mu)[:, None]
    expected = (np.log(1 + z * values) + np.log(1 + values.conj() / z)).sum(axis=1)
    found = Spectrum(1, 0, values, values.conj(), 0, 0).log_product(mu)
    np.testing.assert_allclose(found, expected, rtol=1e-13, atol=1e-12)


def test_nothing_overflows_at_huge_mu():
    field, mu = rough((2, 1, 1, 4)), np.array([20, 200, -1e4, 1e6, 0.1 + 9e5j])
    det = solve(field)
    error = relative_error(det.log_det(mu), long_log_det(field, WILSON, mu))
    assert (error < det.log_det_error(mu)).all()
    assert det.log_det_error(mu).max() < 1e-7


def test_the_error_estimate_follows_the_loss_at_large_nt():
    det, mu = solve(lossy()), np.linspace(0, 2, 41)
    estimate = det.log_det_error(mu)
    error = relative_error(det.log_det(mu), long_log_det(lossy(), WILSON, mu))
    shown = estimate < LOST
    assert (error[shown] < estimate[shown]).all()
    assert estimate[mu <= det.mu_convergence].max() < 1e-10
    assert error[~shown].max() > 1
    assert len(det.zeros()) == 12  # the other half lies where rounding has taken over


def test_the_error_estimate_grows_towards_a_zero():
    field = smooth((2, 1, 1, 4))
    det = solve(field)
    mu = det.zeros()[0] + np.array([1e-4, 1e-7, 1e-10])
    error, estimate = relative_error(det.log_det(mu), long_log_det(field, WILSON, mu)), det.log_det_error(mu)
    assert (error < estimate).all()
    assert estimate[-1] < 1e3 * error[-1]


def test_the_zero_mode_of_the_massless_free_field_is_not_given_a_value():
    det = solve(GaugeField.free((2, 2, 2, 4)), Fermion.of(0))
    assert det.log_det_error(1j * np.pi / 4) > LOST
    assert det.log_det_error(0) < 1e-10


def test_heavy_quarks_leave_the_polyakov_loop():
    field, fermion = rough((2, 2, 1, 3)), Fermion.of(1e8)
    leading = -2 * fermion.kappa**3 * 3 * field.local_polyakov.sum()
    det = solve(field, fermion)
    assert det.truncated(np.inf, 1).winding_sums[1] == pytest.approx(leading, rel=1e-7, abs=0)
    assert worst(solve(field, Fermion.of(1e300)).log_det([0, 1]), 0) < 1e-14
