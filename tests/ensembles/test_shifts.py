"""Truncated minus exact, and the verdict on it."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ensembles import one_dimension
from ensembles.chains import MASS, fields, noisy, of, quenched, small
from windet import ensemble as from_fields
from windet.ensembles import Settings, summarise
from windet.ensembles.averaging.names import ALONG_MU
from windet.ensembles.averaging.shifts import rounded_share, verdict

DYNAMICAL = Settings(flavors=2, dynamical=True)


def test_a_shift_is_the_difference_of_two_averages_sample_by_sample():
    settings, mu = quenched(flavors=2, delta=0, q_max=2), np.array([0.3, 0.6])
    logs = np.array([[each.log_det([0, *mu]) for each in (det.truncated(0, 2), det)] for det in small().members])

    def shift(rows):
        z = np.exp(2 * logs[rows]).sum(axis=0).real
        return 8 * np.subtract(*np.log(z[:, 1:] / z[:, :1]))

    summary = summarise(small(), mu, settings)
    found, error = summary.shifts["pressure"], np.sqrt(5) * np.std([shift(np.arange(6) != k) for k in range(6)], axis=0)
    assert_allclose([found.value, found.error], [shift(slice(None)), error], rtol=1e-8)
    assert_allclose(summary.shift_shares["pressure"], abs(found.value) / summary.averages["pressure"].error)
    cut = summarise(small(), mu, replace(settings, truncated=True))
    for name, each in summary.shifts.items():
        assert_allclose(each.value, cut.averages[name].value - summary.averages[name].value, atol=1e-9, err_msg=name)
        assert_allclose(cut.shifts[name].value, each.value, err_msg=name)


@pytest.mark.parametrize("q_max", [1, 2, 3, 4, 12])
def test_the_verdict_is_true_of_the_numbers(q_max):
    chain, mu = one_dimension.chain(100, np.random.default_rng(1)), np.linspace(0, 0.6, 13)
    settings = replace(one_dimension.EXACT, q_max=q_max)
    summary, cut = (summarise(chain, mu, replace(settings, truncated=each), quarks=6) for each in (False, True))
    moved = {
        name: (abs(cut.averages[name].value - each.value) > 0.1 * each.error + 1e-12) & ~each.unreliable
        for name, each in summary.averages.items()
    }
    along = np.any([each for name, each in moved.items() if name in ALONG_MU], axis=0)
    reach = re.search(r"a tenth of its error up to μ = ([\d.]*\d)", summary.verdict)
    assert not along[mu <= (float(reach[1]) + 1e-9 if reach else -1)].any()
    assert not along.any() or summary.verdict.endswith(f"at μ = {mu[along][0]:.4g}.")
    is_clear = summary.verdict.startswith(f"Δ = ∞, q ≤ {q_max} moves no reliable average by")
    assert is_clear == (bool(reach) and not any(each.any() for name, each in moved.items() if name not in ALONG_MU))
    assert is_clear or q_max < 12


def test_the_verdict_does_not_hide_the_shifts_of_marked_averages():
    chain = one_dimension.chain(100, np.random.default_rng(1))
    summary = summarise(chain, [0, 0.3], replace(one_dimension.EXACT, q_max=12))
    averages = summary.averages | {"pressure": replace(summary.averages["pressure"], outlier=np.array([False, True]))}
    shares = summary.shift_shares | {"pressure": np.array([np.nan, 0.5])}
    assert verdict(averages, shares, math.inf, 12) == f"{summary.verdict} Some marked averages move more."


def test_no_shift_is_without_an_error_and_no_bound_is_rounded_down():
    for name, shift in summarise(small(), [0.05, 0.1], quenched(delta=math.inf, q_max=5)).shifts.items():
        assert not ((shift.error == 0) & (shift.value != 0)).any(), name
    assert [f"{rounded_share(0.1148, is_bound):.3g}" for is_bound in (False, True)] == ["0.11", "0.12"]


def test_a_chain_without_errors_gives_no_verdict():
    assert "cannot judge Δ = 1, q ≤ 6" in summarise(small()[:2], 0.2, DYNAMICAL).verdict


def test_the_share_of_estimates_bounds_the_true_one():
    settings = replace(DYNAMICAL, delta=math.inf, q_max=2)
    exact, found = (summarise(each, [0.2, 0.4], settings) for each in (small(), of(noisy(small().members, 0.02))))
    for name in "pressure", "density", "cumulants":
        assert (found.shift_shares[name] * found.averages[name].error > abs(exact.shifts[name].value)).all(), name


@pytest.mark.slow
def test_the_unrelated_noise_of_two_sets_of_probes_is_not_taken_for_a_shift():
    """Heavy quarks: the truncation is far better than the probes."""
    exact, found = (
        summarise(from_fields(fields(6), 10 * MASS, mu_max=0.4, estimate=each), [0.2, 0.4], DYNAMICAL, quarks=3)
        for each in (False, True)
    )
    for name in "pressure", "density", "cumulants":
        shift, average = found.shifts[name], found.averages[name]
        assert (abs(shift.value - exact.shifts[name].value) < 3 * shift.error).all(), name
        assert (shift.error < 0.2 * average.error * np.sqrt(average.probe_share)).all(), name
