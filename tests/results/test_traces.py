import numpy as np
import pytest

from oracles import FERMIONS, name, rough, smooth, solve, worst
from windet import GaugeField, WindetError, reference
from windet.fermions import Fermion
from windet.results.traces import Traces, truncation_terms


def test_the_terms_of_a_truncation():
    assert truncation_terms(0, 0) == {(1, 0)}
    assert truncation_terms(1, 2) == {(1, 0), (2, 0), (1, 1), (2, 1), (2, 2), (3, 2)}


@pytest.mark.parametrize("fermion", FERMIONS, ids=name)
def test_the_papers_formulas_for_delta_one(fermion):
    field = smooth((2, 2, 2, 4))
    h = reference.factorize(field, fermion).h
    expected = [np.trace(h[0] + h[0] @ h[0] / 2 + h[1] @ h[-1])]
    for q in range(1, 7):
        power = np.linalg.matrix_power(h[1], q)
        expected.append(np.trace(power / q + power @ h[0]))
    assert solve(field, fermion).truncated(1, 6).winding_sums == pytest.approx(expected, rel=1e-11, abs=0)


def test_the_factors_multiply_to_w_and_pair_up():
    truncation, mu = solve(smooth((2, 1, 1, 4))).truncated(2, 4), np.array([0, 0.3, -0.2])
    factors = {q: truncation.log_factor(q, mu) for q in range(-4, 5)}
    assert worst(sum(factors.values()), truncation.log_winding(mu)) < 1e-13
    for q in range(5):
        assert worst(factors[-q], truncation.log_factor(q, -mu).conj()) < 1e-14
    with pytest.raises(WindetError, match="from -4 to 4"):
        truncation.log_factor(5, 0)


def test_a_truncation_that_overflows_is_not_finite():
    assert not np.isfinite(solve(smooth((2, 1, 1, 4))).truncated().log_det([100, -1e6])).any()


def test_the_table_knows_negative_windings_and_keeps_its_own_values():
    traces = Traces({(2, 1): 1 + 2j}) | Traces({(2, 1): 9, (1, 0): 3})
    assert [traces[2, -1], traces[1, 0], traces[2, 3]] == [1 - 2j, 3, 0]
    assert traces.missing(frozenset({(1, 0), (1, 1)})) == {(1, 1)}


def test_tiny_traces_at_large_nt_are_not_taken_for_rounding():
    field = rough((1, 1, 1, 24))
    traces = solve(field).traces
    assert abs(traces[2, 1]) < 1e-13 * abs(traces[1, 1])
    dense = reference.factorize(field, Fermion.of(0.1))
    assert traces[2, 1] == pytest.approx(dense.winding_trace(2, 1), rel=1e-9, abs=0)
    assert traces.resolved() == sorted(traces.values)


@pytest.mark.parametrize(("nx", "windings"), [(3, {0, 3, 6}), (2, {3, 6})])  # H₀ = 0 where all sin p = 0
def test_traces_that_vanish_by_symmetry_are_not_resolved(nx, windings):
    links = GaugeField.free((nx, 1, 1, 4)).links.copy()
    links[-1, ..., 3, :, :] = np.diag(np.exp(2j * np.pi * np.arange(3) / 3))
    traces = solve(GaugeField(links).gauge_transformed(1), delta=2).traces
    assert {q for _, q in traces.resolved()} == windings
