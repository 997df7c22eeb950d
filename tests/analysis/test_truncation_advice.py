import itertools
import re
from dataclasses import replace

import numpy as np
import pytest

from oracles import CLOVER, WILSON, dense_log_det, name, rough, smooth, solve
from windet import GaugeField, WindetError, cheapest_truncation, truncation_error
from windet.analysis.truncation_advice import furthest_reach
from windet.analysis.truncation_goal import Goal
from windet.basics.logarithms import relative_error
from windet.factorization.plan import trace_work
from windet.fermions import Fermion
from windet.results.traces import Traces, truncation_terms

FIELD = smooth((2, 1, 1, 4), spread=0.6)


def errors_by_price(det, mu_min, mu_max):
    """The worst error of every truncation, cheapest first."""

    def price(pair):
        return trace_work(truncation_terms(*pair), det.fermion.ports)[0], len(truncation_terms(*pair))

    mu, pairs = np.linspace(mu_min, mu_max, 201), itertools.product(range(7), range(1, 13))
    exact = det.log_det(mu)
    return {p: relative_error(det.truncated(*p).log_det(mu), exact).max() for p in sorted(pairs, key=price)}


@pytest.mark.parametrize(
    ("field", "fermion"),
    [(FIELD, WILSON), (smooth((2, 1, 1, 2)), CLOVER), (rough((2, 2, 2, 4)), Fermion.of(0.3, "staggered"))],
    ids=["wilson", "clover", "staggered"],
)
@pytest.mark.slow
def test_against_a_search_of_everything(field, fermion, monkeypatch):
    monkeypatch.setenv("WINDET_CACHE_GB", "0")
    bare, full = solve(field, fermion, delta=0, q_max=1), solve(field, fermion, delta=6)
    full.truncated(6, 12)
    outcomes = set()
    for low, high in [(0, 0), (0, 0.5), (-0.9, 0.2), (0.7, 0.7)]:
        mu_min, mu_max = low * full.mu_convergence, high * full.mu_convergence
        errors = errors_by_price(full, mu_min, mu_max)
        for tolerance in [0.3, 1e-2, 1e-4, 1e-7, 1e-10]:
            advice = cheapest_truncation(replace(bare), mu_max, tolerance, mu_min)
            best = next((pair for pair, error in errors.items() if error <= tolerance), (None, None))
            assert (advice.delta, advice.q_max) == best
            assert advice.error == (pytest.approx(errors[best], rel=1e-3) if best in errors else None)
            outcomes.add(best)
    assert len(outcomes) > 4


def test_an_answer_is_found_where_the_two_cuts_cancel():
    det = solve(FIELD, delta=0, q_max=1)
    # A table whose error in n undoes the error in q, at μ = 0 with q ≤ 1.
    miss = (det.truncated(0, 1).log_det(0) - det.log_det(0)).real
    lucky = replace(det, traces=Traces({(1, 0): det.traces[1, 0] + miss}) | det.traces)
    assert truncation_error(lucky, 0, 0, 1).from_q > 1e-6
    advice = cheapest_truncation(lucky, 0, 1e-9)
    assert (advice.delta, advice.q_max) == (0, 1)


def test_a_range_that_passes_mu_c():
    det = solve(FIELD)
    for mu_min, mu_max in [(0, det.mu_convergence), (-det.mu_convergence - 0.1, 0)]:
        advice = cheapest_truncation(det, mu_max, 0.5, mu_min)
        assert advice.delta is advice.q_max is advice.error is None
        assert f"diverges beyond μ_c = {det.mu_convergence:.3f}" in advice.message


def test_close_to_mu_c_it_names_the_q_it_would_take_and_spares_the_deep_traces():
    det = solve(FIELD)
    mu = det.mu_convergence - 0.05
    message = cheapest_truncation(det, mu, 1e-4).message
    cut_q = {q: relative_error(det.truncated(np.inf, q).log_det(mu), det.log_det(mu)) for q in range(1, 99)}
    assert "the sum over q is too slow" in message
    assert f"With complete windings, q ≤ {min(q for q in cut_q if cut_q[q] <= 1e-4)} is within 10⁻⁴" in message
    assert det.traces.missing(truncation_terms(3, 12))


def test_where_nothing_holds_just_below_mu_c_it_opens_with_how_far_complete_windings_get():
    det = solve(FIELD)
    advice = cheapest_truncation(det, det.mu_convergence - 1e-4, 1e-6)
    assert (advice.delta, advice.complete) == (None, None)
    end = float(re.match(r"With complete windings, q ≤ 12 is within 10⁻⁶ up to μ = (\S+)\. ", advice.message)[1])
    mu = np.array([end, end + 0.02])
    errors = relative_error(det.truncated(np.inf, 12).log_det(mu), dense_log_det(FIELD, det.fermion, mu))
    assert errors[0] < 1e-6 < errors[1]


def test_slow_sums_over_n_are_named_as_the_cause():
    det = solve(smooth((3, 1, 1, 2), spread=0.6))
    assert truncation_error(det, 0, 6, 12).from_q < 1e-9 < truncation_error(det, 0, 6, 12).from_n
    assert "sums over n converge too slowly" in cheapest_truncation(det, 0, 1e-9).message


def test_where_the_terms_grow_it_says_so_and_gives_complete_windings():
    field, fermion = smooth((2, 2, 2, 4), spread=0.6), Fermion.of(0.05, "staggered")
    det = solve(field, fermion)
    mu = np.linspace(0, round(det.mu_convergence / 2, 2), 11)
    advice, dense = cheapest_truncation(det, mu[-1], 0.01), dense_log_det(field, fermion, mu)
    errors = [relative_error(det.truncated(np.inf, q).log_det(mu), dense).max() for q in range(1, 20)]
    q_max = 1 + np.less(errors, 0.01).argmax()
    assert (advice.delta, advice.complete) == (None, {"qmax": q_max, "error": pytest.approx(errors[q_max - 1])})
    assert advice.message.startswith(
        f"With complete windings, q ≤ {q_max} is within 1% up to μ = {mu[-1]:g}. "
        "No Δ ≤ 6 will do, since the terms grow with n."
    )
    beyond = cheapest_truncation(det, 1, 0.01)
    reach = float(beyond.message.partition(". ")[0].rpartition("up to μ = ")[2])
    assert (beyond.complete, "do not fall with n" in beyond.message) == (None, True)
    assert truncation_error(det, reach, np.inf, 12).total < 0.01 < truncation_error(det, reach + 0.02, np.inf, 12).total


def test_a_truncation_that_holds_by_luck_comes_with_a_warning():
    det = solve(GaugeField.free((2, 2, 2, 4)), Fermion.of(0.1, "staggered"))
    advice = cheapest_truncation(det, 0.02, 0.01)
    assert (advice.delta, advice.q_max, "rests on a cancellation" in advice.message) == (0, 1, True)
    assert "cancellation" not in cheapest_truncation(solve(FIELD), 0.3, 0.01).message


def test_a_tolerance_below_rounding():
    assert "below the rounding" in cheapest_truncation(solve(FIELD), 0.1, 1e-15).message


def test_a_stored_result_claims_only_what_it_holds():
    stored = replace(solve(FIELD), _problem=None)
    assert ". None of the stored truncations" in cheapest_truncation(stored, 0.1, 1e-10).message
    assert "is the cheapest truncation" in cheapest_truncation(stored, 0.1, 0.1).message


@pytest.mark.parametrize(
    ("mu_max", "tolerance", "message"),
    [(-1, 0.1, "reversed"), (np.nan, 0.1, "finite"), (1, 0, "positive"), (1, np.nan, "positive")],
    ids=name,
)
def test_bad_goals(mu_max, tolerance, message):
    with pytest.raises(WindetError, match=message):
        cheapest_truncation(solve(FIELD), mu_max, tolerance)


def test_the_error_splits_into_its_two_sources():
    det, mu = solve(FIELD), [0.1, 0.5]
    total = relative_error(det.truncated(1, 3).log_det(mu), dense_log_det(FIELD, WILSON, mu))
    assert truncation_error(det, mu, 1, 3).total == pytest.approx(total, rel=1e-6)
    only_q, only_n = truncation_error(det, mu, 12, 1), truncation_error(det, mu, 0, 40)
    assert only_q.from_q == pytest.approx(only_q.total, rel=1e-6)
    assert only_n.from_n == pytest.approx(only_n.total, rel=1e-6)
    assert max(only_q.from_n.max(), only_n.from_q.max()) < only_n.rounding.min()


def test_the_advice_does_not_depend_on_the_traces_that_are_there(monkeypatch):
    monkeypatch.setenv("WINDET_CACHE_GB", "0")
    bare, full = solve(FIELD, delta=0, q_max=1), solve(FIELD, delta=6, q_max=12)
    # Deep terms whose error in n undoes the error in q: luck that a search from scratch never sees.
    miss = (full.truncated(6, 1).log_det(0) - full.log_det(0)).real
    lucky = replace(full, traces=Traces({(7, 0): full.traces[7, 0] + miss}) | full.traces)
    assert cheapest_truncation(lucky, 0, 1e-11) == cheapest_truncation(bare, 0, 1e-11)


def test_the_furthest_reach_is_the_last_hundredth_that_some_truncation_holds():
    det = solve(FIELD, delta=6, q_max=12)
    end, advice = furthest_reach(det, Goal(2, 1e-3))
    assert errors_by_price(det, 0, end)[advice.delta, advice.q_max] <= 1e-3
    assert min(errors_by_price(det, 0, end + 0.01).values()) > 1e-3
    assert furthest_reach(det, Goal(2, 1e-3, det.mu_convergence)) is None
