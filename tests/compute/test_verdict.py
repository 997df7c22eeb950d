"""A verdict takes the cheapest evidence first. The jobs run in this process, and are counted."""

import math
from contextlib import nullcontext
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from oracles import WILSON, smooth, solve
from windet import GaugeField, WindetWarning, cheapest_truncation, truncation_error
from windet.analysis.truncation_goal import Goal
from windet.compute.estimate import run_estimation
from windet.compute.estimation import RADIUS, Estimation
from windet.compute.verdict import first_evidence, more_evidence
from windet.fermions import Fermion
from windet.jobs.runner import Ticket
from windet.probing.plan import FIRST_ORDERS
from windet.results.batches import BatchKind


@pytest.fixture
def jobs(monkeypatch):
    """The pieces that were run."""
    pieces = []

    def submit(job, *_):
        pieces.append(job.args[-1])
        job.keep(result := job.function(*job.all_args, lambda *_: None))
        (ticket := Ticket(None, False)).set_result(result)
        return ticket

    monkeypatch.setattr(
        "windet.compute.estimate.open_runner", lambda *_: nullcontext(SimpleNamespace(slots=1, submit=submit))
    )
    return pieces


def verdict(field, fermion, goal):
    result = run_estimation(replace(first_evidence(field, fermion, goal, 0), complete_probes=64), refine=more_evidence)
    return cheapest_truncation(result, goal.mu_max, goal.tolerance)


def orders_in_n(jobs):
    """For each batch of the T_n^(q), whether it held only the first orders."""
    return [piece.terms == FIRST_ORDERS for piece in jobs if piece != RADIUS and piece.id.kind == BatchKind.PLAIN]


@pytest.mark.parametrize(
    ("field", "fermion", "tolerance", "cause"),
    [
        (smooth((2, 2, 2, 4), spread=0.6), Fermion.of(0.05, "staggered"), 0.01, "the terms do not fall with n"),
        (smooth((2, 2, 2, 4), spread=0.6), Fermion.of(-0.3), 1e-6, "the first omitted order in n is too large"),
    ],
)
def test_the_first_orders_alone_can_rule_out_every_finite_delta(jobs, field, fermion, tolerance, cause):
    det = solve(field, fermion)
    goal = Goal(det.mu_convergence / 2, tolerance)
    advice = verdict(field, fermion, goal)
    assert set(orders_in_n(jobs)) == {True}
    assert advice.message.startswith("With complete windings")
    assert cause in advice.message
    assert truncation_error(det, goal.mu, math.inf, advice.complete["qmax"]).total.max() < tolerance
    assert min(truncation_error(det, goal.mu, 1, q_max).total.max() for q_max in range(1, 13)) > tolerance


def test_where_they_cannot_all_terms_follow_and_then_serve_for_the_first_orders_too(jobs, cache_folder):
    field, goal = smooth((2, 2, 2, 4), spread=0.6), Goal(0.4, 1e-3)
    advice = verdict(field, WILSON, goal)
    assert orders_in_n(jobs) == [True, True, False, False]
    assert truncation_error(solve(field), goal.mu, advice.delta, advice.q_max).total.max() < advice.error

    estimation, first = first_evidence(field, WILSON, goal, 0), jobs[0]
    (own := cache_folder / f"{estimation.piece_key(first)}.estimate.npz").rename(own.with_name("aside"))
    np.testing.assert_array_equal(estimation.stored(first).draws, np.load(own.with_name("aside"))["draws"])


@pytest.mark.slow
def test_a_loud_echo_ends_the_complete_windings_after_one_batch(jobs):
    field, fermion = smooth((2, 2, 2, 4), seed=3), Fermion.of(-1.5)
    with pytest.warns(WindetWarning, match="stop at 32 probes, since more would hardly help"):
        result = run_estimation(Estimation(field, fermion, (math.inf, 4)))
    assert (result.probes, len(jobs)) == (32, 3)
    exact, found = solve(field, fermion).truncated(math.inf, 4), result.truncated()
    assert (abs(found.winding_sums - exact.winding_sums) < 3 * found.winding_sums_error)[1:].all()
    assert "more probes would not" in found.truncation_error(0.1).reasons.item()


def test_without_its_radius_it_stops_at_once(jobs):
    with pytest.warns(WindetWarning, match="μ_c cannot be told"):
        advice = verdict(GaugeField.free((1, 1, 1, 4)), Fermion.of(-0.1), Goal(0.1, 0.01))
    assert "μ_c is not known" in advice.message
    assert set(orders_in_n(jobs)) == {True}
    assert len(jobs) <= 3
