from concurrent.futures import ThreadPoolExecutor

import flint
import numpy as np
import pytest

from oracles import (
    CLOVER,
    STAGGERED,
    WILSON,
    dense_log_det,
    long_coefficients,
    lossy,
    name,
    rough,
    smooth,
    solve,
    worst,
)
from windet import GaugeField, WindetError
from windet.basics.logarithms import LOST, log_sum, relative_error
from windet.fermions import Fermion

CASES = [
    ((2, 1, 1, 4), WILSON),
    ((1, 2, 1, 3), CLOVER),
    ((2, 2, 2, 2), STAGGERED),
    ((2, 1, 1, 2), Fermion.of(-1.5)),
    ((1, 1, 2, 3), Fermion.of(0.1, "clover", 8)),
]


@pytest.mark.parametrize(("dims", "fermion"), CASES, ids=name)
@pytest.mark.parametrize("flavors", [1, 2, 3, 4])
@pytest.mark.slow
def test_exact_coefficients_at_all_q(dims, fermion, flavors):
    field = smooth(dims)
    result = solve(field, fermion).canonical(**fermion.counted(flavors))
    error = relative_error(result.log_coefficients, long_coefficients(field, fermion, flavors))
    assert result.quarks == flavors * fermion.block_size(dims)
    assert error.max() < 1e-8
    assert (error < result.error).all()
    mus = [0, 0.1, -0.2 + 0.1j, 3]
    assert worst(result.log_det(mus), flavors * dense_log_det(field, fermion, mus)) < 1e-8


def test_fewer_quarks_give_the_same_coefficients():
    det = solve(smooth((2, 2, 2, 4)))
    few, every = det.canonical(quarks=3, flavors=2), det.canonical(flavors=2)
    assert worst(few.log_coefficients, every.log_coefficients[:4]) < 1e-13
    assert few.log_coefficient(-3) == few.log_coefficient(3).conjugate()


def test_coefficients_far_outside_the_range_of_a_double():
    field = smooth((2, 2, 2, 8))
    det = solve(field, Fermion.of(5))
    result = det.canonical(flavors=4)
    assert result.log_coefficients.real.min() < -3000
    assert worst(result.log_det([0, 2, 4]), 4 * det.log_det([0, 2, 4])) < 1e-8


@pytest.mark.slow
def test_coefficients_lost_at_large_nt_are_not_given():
    result = solve(lossy()).canonical()
    lost = np.isnan(result.log_coefficients)
    error = relative_error(result.log_coefficients, long_coefficients(lossy(), WILSON))
    assert lost.tolist() == [q > 6 for q in range(13)]
    assert not (result.error[lost] < LOST).any()
    assert (error[~lost] < result.error[~lost]).all()


def test_coefficients_that_vanish_by_symmetry_are_not_given():
    links = GaugeField.free((2, 1, 1, 4)).links.copy()
    links[-1, ..., 3, :, :] = np.diag(np.exp(2j * np.pi * np.arange(3) / 3))
    result = solve(GaugeField(links).gauge_transformed(1)).canonical()
    assert np.flatnonzero(np.isfinite(result.log_coefficients)).tolist() == [0, 3, 6, 9, 12]


def test_threads_leave_the_precision_of_flint_alone():
    det, before = solve(smooth((2, 2, 2, 4))), flint.ctx.prec
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: det.canonical(flavors=4).log_coefficients, range(8)))
    assert flint.ctx.prec == before
    assert all(np.array_equal(result, results[0]) for result in results)


@pytest.mark.parametrize("points", [4, 12, 64])
def test_a_fourier_sum_gives_what_it_resolves_and_its_error_holds_the_aliases(points):
    det = solve(smooth((2, 2, 2, 4)))
    exact, everything = det.canonical(), det.canonical("fourier", quarks=48, points=points)
    off = relative_error(everything.log_coefficients, exact.log_coefficients)
    assert (np.minimum(off, 0.5) <= everything.error * (1 + 1e-6)).all()
    assert np.isnan(everything.log_det(0.2))
    if points == 4:
        with pytest.raises(WindetError, match="do not resolve even"):
            det.canonical("fourier", points=points)
        return
    resolved, mu = det.canonical("fourier", points=points), np.linspace(0, 2, 41)
    assert 0 < resolved.quarks < points / 2
    assert (off[: resolved.quarks + 1] < LOST).all()
    errors = relative_error(resolved.log_det(mu), det.log_det(mu))
    assert not (errors > LOST).any()
    assert np.isnan(errors[-1])
    assert points < 64 or errors[4] < 1e-6


@pytest.mark.parametrize("points", [1, 4, 7])
def test_few_fourier_points_alias(points):
    field = smooth((2, 1, 1, 4))
    exact = long_coefficients(field, WILSON)
    every, quarks = np.concatenate([exact[:0:-1].conj(), exact]), np.arange(-12, 13)
    aliased = [log_sum(every[(quarks - q) % points == 0]) for q in range(9)]
    assert worst(solve(field).canonical("fourier", quarks=8, points=points).log_coefficients, aliased) < 1e-11


@pytest.mark.parametrize("points", [128, 1000, 30_000])
@pytest.mark.parametrize("flavors", [1, 4])
@pytest.mark.parametrize("field", [rough((2, 2, 2, 4)), smooth((2, 2, 2, 4)), rough((2, 2, 2, 12))])
def test_the_fourier_noise_floor_is_where_the_noise_is(field, flavors, points):
    det, quarks = solve(field), min(48 * flavors, points // 2)
    fourier = det.canonical("fourier", quarks=quarks, flavors=flavors, points=points)
    exact = det.canonical(quarks=quarks, flavors=flavors).log_coefficients
    below = exact.real < fourier.log_noise_floor
    assert (relative_error(fourier.log_coefficients, exact)[~below] < fourier.error[~below]).all()
    noise = np.exp(fourier.log_coefficients.real - fourier.log_noise_floor)
    assert 0.005 < noise[exact.real < fourier.log_noise_floor - 5].max() < 1
    assert (fourier.error[below] > LOST).all()


@pytest.mark.parametrize("flavors", [1, 3])
def test_the_series_approaches_the_exact_coefficients(flavors):
    field = rough((2, 1, 1, 4))
    det, exact = solve(field), long_coefficients(field, WILSON, flavors)[:5]
    errors = [
        worst(det.canonical("series", quarks=4, flavors=flavors, delta=delta, q_max=9).log_coefficients, exact)
        for delta in (0, 1, 2, 6)
    ]
    assert errors == sorted(errors, reverse=True)
    assert errors[0] > 1e-4
    assert errors[-1] < 1e-11


def test_the_leading_terms_of_the_series():
    det = solve(rough((2, 1, 1, 4)), Fermion.of(3))
    t0, t1, t2 = det.truncated(1, 2).winding_sums
    d0, d1, d2 = np.exp(det.canonical("series", quarks=2, q_max=2).log_coefficients - det.log_bulk_factor + t0)
    assert d0 - 1 == pytest.approx(abs(t1) ** 2 + abs(t2) ** 2, rel=1e-5)
    assert [d1, d2] == pytest.approx([-t1, -t2 + t1**2 / 2], rel=1e-5, abs=0)


def test_the_series_knows_what_cancellation_has_spoilt():
    det = solve(smooth((2, 2, 2, 4)))
    series = det.canonical("series", delta=np.inf, q_max=70)
    error = relative_error(series.log_coefficients, det.canonical().log_coefficients)
    given = np.isfinite(series.log_coefficients)
    assert given[:12].all()
    assert not given[24:].any()
    assert (error[given] < series.error[given]).all()


def test_without_windings_only_q_zero_is_left():
    det = solve(rough((2, 1, 1, 4)))
    result = det.canonical("series", quarks=2, q_max=0)
    assert np.exp(result.log_coefficients) == pytest.approx([np.exp(det.truncated(1, 0).log_det(0)), 0, 0])


def test_a_diverging_series_is_refused():
    with pytest.raises(WindetError, match="diverges"):
        solve(rough((2, 2, 2, 4)), Fermion.of(-3.9999)).canonical("series")
