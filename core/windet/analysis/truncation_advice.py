"""Which truncation to choose, for one result or for many; and if none will do, which of the two sums fails."""

from __future__ import annotations  # so that help() shows the names of types

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import cast

from windet.analysis.estimated_judge import EstimatedJudge
from windet.analysis.exact_judge import ExactJudge
from windet.analysis.judge import Judge
from windet.analysis.truncation_goal import MOST_DELTA, MOST_Q, Advice, CompleteAdvice, Goal, by_price
from windet.basics.formatting import tolerance_text
from windet.results.estimated import EstimatedDeterminant
from windet.results.exact import ExactResult
from windet.results.result import Result, require_result
from windet.results.traces import HIGHEST_ORDER, Cut, truncation_name


def cheapest_truncation(det: Result, mu_max: float, tolerance: float, mu_min: float = 0) -> Advice:
    """The (Δ, q_max) with the fewest matrix products that is within `tolerance` of `det` from `mu_min` to `mu_max`.

    It searches Δ ≤ 6 and 1 ≤ q_max ≤ 12 on 201 points, and takes the fewest terms among equals; and for the advice's
    `complete`, every q_max at Δ = ∞. If none will do, the advice says why. For an estimate it is the cheapest that can
    be shown to hold at three standard errors, and the advice's `error` is that bound.

    Raises `WindetError` if the range is reversed or the tolerance is not positive.
    """
    require_result(det)
    return advise([judge_of(det, Goal(mu_max, tolerance, mu_min))])[0]


def judge_of(result: Result, goal: Goal) -> Judge:
    if isinstance(result, EstimatedDeterminant):
        return EstimatedJudge(result, goal)
    return ExactJudge(cast(ExactResult, result), goal)


def advise(judges: Sequence[Judge]) -> tuple[Advice, Judge]:
    """The truncation that holds on all of their results, and the judge of the worst one."""
    by_radius, goal = sorted(judges, key=lambda judge: judge.result.mu_convergence or 0), judges[0].goal
    if blocked := next((judge for judge in by_radius if judge.obstacle()), None):
        sentences = [blocked.obstacle()]
        if blocked.terms_grow():
            sentences.append("Below that no finite Δ can either, since the terms do not fall with n.")
        if goal.reach >= (blocked.result.mu_convergence or math.inf):
            sentences.insert(0, _shorter_reach(judges))
        return Advice(" ".join(filter(None, sentences))), blocked

    finite_cuts = by_price(judges[0].result.fermion.ports)
    complete_cuts = [(math.inf, q_max) for q_max in range(1, goal.most_q + 1)]
    finite, complete = _cheapest(by_radius, finite_cuts), _cheapest(by_radius, complete_cuts)
    if finite:
        worst = finite[2]
        sentences = [worst.claim(*finite[:2]), _cancellation(judges, finite[0])]
    else:
        hardest_first = [complete[2], *by_radius] if complete else by_radius
        worst = next((judge for judge in hardest_first if not _cheapest([judge], finite_cuts)), hardest_first[0])
        has_its_own = len(judges) > 1 and _cheapest([worst], finite_cuts)
        sentences = [
            "Each field has a finite Δ of its own, but none serves all." if has_its_own else worst.why_no_delta()
        ]
    if complete:
        holds = [_complete_sentence(complete[0][1], goal), _cancellation(judges, complete[0])]
        sentences = sentences + holds if finite else holds + sentences  # what holds comes first
    elif not finite:
        hardest = next((judge for judge in by_radius if not _cheapest([judge], complete_cuts)), by_radius[0])
        sentences = [_shorter_reach(judges), *sentences, hardest.why_not_complete()]
    advice = Advice(" ".join(filter(None, sentences)))
    if finite:
        advice = replace(advice, delta=int(finite[0][0]), q_max=finite[0][1], error=finite[1])
    return replace(advice, complete=complete and CompleteAdvice(qmax=complete[0][1], error=complete[1])), worst


def furthest_reach(result: Result, goal: Goal) -> tuple[float, Advice] | None:
    """The furthest end of the range that the terms at hand reach with q ≤ 12, in hundredths; and the advice for it.

    A finite Δ is preferred if it gets nearly as far as complete windings.
    """
    judge = judge_of(result, goal)
    finite = max(goal.met_up_to(judge.upper_bounds(cut)) or 0 for cut in by_price(result.fermion.ports))
    complete = goal.met_up_to(judge.upper_bounds((math.inf, MOST_Q))) or 0
    wants_finite = finite >= 0.9 * complete
    furthest = finite if wants_finite else complete
    for end in (round(furthest - step / 100, 2) for step in range(3)):  # its other points may stop it a little earlier
        if end > goal.mu_min:
            advice, _ = advise([judge_of(result, replace(goal, mu_max=end, most_q=MOST_Q))])
            if advice.delta is not None or (not wants_finite and advice.complete):
                return end, advice
    return None


def _cheapest(judges: Sequence[Judge], cuts: Iterable[Cut]) -> tuple[Cut, float, Judge] | None:
    """The first that holds on all, its worst error, and where that is."""
    for cut in cuts:
        if all(judge.worst_error(cut) <= judge.goal.tolerance for judge in judges):
            worst = max(judges, key=lambda judge: judge.worst_error(cut))
            return cut, worst.worst_error(cut), worst
    return None


def _shorter_reach(judges: Sequence[Judge]) -> str:
    """How far complete windings get on all results, where nothing holds on the whole range. Empty if nowhere."""
    goal = judges[0].goal
    ends = [goal.met_up_to(judge.upper_bounds((math.inf, MOST_Q))) for judge in judges]
    if None in ends:
        return ""
    return _complete_sentence(MOST_Q, replace(goal, mu_max=min(end for end in ends if end is not None)))


def _complete_sentence(q_max: int, goal: Goal) -> str:
    start = f"from μ = {goal.mu_min:g} " if goal.mu_min else ""
    within = f"within {tolerance_text(goal.tolerance)} {start}up to μ = {goal.mu_max:g}"
    return f"With complete windings, q ≤ {q_max} is {within}."


def _cancellation(judges: Sequence[Judge], cut: Cut) -> str:
    """A warning if keeping more terms makes it clearly worse."""
    delta, q_max = cut
    more_windings = ((delta, more) for more in range(q_max + 1, min(q_max + 4, HIGHEST_ORDER - MOST_DELTA)))
    for deeper in (math.inf, q_max), (delta + 1, q_max), *more_windings:
        if any(judge.fails(deeper, 2 * judge.goal.tolerance) for judge in judges):
            is_named = deeper[1] <= judges[0].goal.most_q
            which = f"the deeper cut {truncation_name(*deeper)}" if is_named else "a cut with more windings"
            return f"But that rests on a cancellation: {which} fails."
    return ""
