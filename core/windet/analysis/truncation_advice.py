"""Which truncation to choose."""

from __future__ import annotations  # so that help() shows the names of types

import math

import numpy as np

from windet.analysis.estimated_advice import cheapest_shown_truncation
from windet.analysis.truncation_goal import MOST_DELTA, MOST_Q, Advice, by_price, check_goal
from windet.basics.logarithms import relative_error
from windet.results.estimated import EstimatedDeterminant
from windet.results.exact import ExactResult
from windet.results.result import require_result
from windet.results.traces import HIGHEST_ORDER, Terms, truncation_terms

_SAFETY = 2


def cheapest_truncation(
    det: ExactResult | EstimatedDeterminant, mu_max: float, tolerance: float, mu_min: float = 0
) -> Advice:
    """The (Δ, q_max) with the fewest matrix products that is within `tolerance` of `det` from `mu_min` to `mu_max`.

    It searches Δ ≤ 6 and 1 ≤ q_max ≤ 12 on 201 points, and takes the fewest terms among equals. If none will do,
    the advice says why. For an estimate it is the cheapest that can be shown to hold at three standard errors, and the
    advice's `error` is that bound.

    Raises `WindetError` if the range is reversed or the tolerance is not positive.
    """
    if isinstance(det, EstimatedDeterminant):
        return cheapest_shown_truncation(det, mu_max, tolerance, mu_min)
    require_result(det)
    mu = check_goal(mu_min, mu_max, tolerance)
    goal = f"within {tolerance:g} for μ from {mu_min:g} to {mu_max:g}"
    if abs(mu).max() >= det.mu_convergence:
        return Advice(
            f"No truncation can be trusted to stay {goal}: the series diverges beyond μ_c = {det.mu_convergence:.3f}."
        )
    if tolerance < (rounding := det.log_det_error(mu).max()):
        return Advice(f"A tolerance of {tolerance:g} is below the rounding of the exact result, {rounding:.0e}.")
    exact, windings = det.log_det(mu), range(1, MOST_Q + 1)

    def worst(delta: int | None, q_max: int) -> float:
        return float(relative_error(det.truncated(delta, q_max).log_det(mu), exact).max())

    from_q, unknown = {q: worst(None, q) for q in windings}, False
    seen: Terms = frozenset()  # by this search: what else the result holds must not change the answer
    for delta, q_max in by_price(det.fermion.ports):
        if not truncation_terms(delta, q_max) <= seen:
            # The cut in n would have to cancel the cut in q; where it cannot, spare the deep traces.
            if from_q[q_max] - tolerance > (1 + from_q[q_max]) * _most_from_n(det, seen, mu, delta, q_max):
                continue
            if not det.can_truncate(delta, q_max):
                unknown = True
                continue
            nearly_free = (1, MOST_Q) if delta <= 1 else (delta, min(q_max + 2, MOST_Q))
            fetched = nearly_free if det.can_truncate(*nearly_free) else (delta, q_max)
            det.truncated(*fetched)
            seen |= truncation_terms(*fetched)
        if (error := worst(delta, q_max)) <= tolerance:
            size = f"{error:.1e}" if error > rounding else f"below {rounding:.0e}"
            among = "the cheapest of the stored truncations" if unknown else "the cheapest truncation"
            message = f"Δ = {delta}, q ≤ {q_max} is {among} {goal}; its worst error is {size}."
            return Advice(message, delta, q_max, error)
    none = f"No truncation with Δ ≤ {MOST_DELTA} and q_max ≤ {MOST_Q} is {goal}"
    if unknown:
        none = f"None of the stored truncations is {goal}"
    if min(from_q.values()) > tolerance:
        enough = next((q for q in range(MOST_Q, HIGHEST_ORDER + 1) if worst(None, q) <= tolerance), None)
        needed = f"q_max = {enough}" if enough else f"q_max above {HIGHEST_ORDER}"
        radius = f"μ_c = {det.mu_convergence:.3f}"
        return Advice(f"{none}: with {radius}, even complete sums over n take {needed}.")
    if unknown:
        return Advice(f"{none}; deeper traces may be.")
    return Advice(f"{none}: the sums over n converge too slowly, if at all.")


def furthest_reach(det: ExactResult, mu_max: float, tolerance: float, mu_min: float = 0) -> tuple[float, Advice] | None:
    """The largest end of the range, in hundredths, for which the traces at hand give a truncation; and that advice."""
    ends = np.arange(math.floor(100 * mu_min) + 1, math.ceil(100 * min(mu_max, det.mu_convergence))) / 100
    exact, reach = det.log_det(ends), 0
    for cut in by_price(det.fermion.ports):
        if not det.traces.missing(truncation_terms(*cut)):
            good = relative_error(det.truncated(*cut).log_det(ends), exact) <= tolerance
            reach = max(reach, int(np.append(good, False).argmin()))
    for end in ends[:reach][::-1][:3]:  # the advice looks between these points too, and may stop a little earlier
        if end > mu_min and (advice := cheapest_truncation(det, end, tolerance, mu_min)).delta is not None:
            return float(end), advice
    return None


def _most_from_n(det: ExactResult, seen: Terms, mu: np.ndarray, delta: int, q_max: int) -> float:
    """The most that cutting n at Δ costs: twice what a shallower cut would if nothing cancelled."""
    known = [d for d in range(delta) if truncation_terms(d, q_max) <= seen]
    if not known:
        return math.inf
    rest = abs(det.truncated(None, q_max).winding_sums - det.traces.sums(known[-1], q_max))
    with np.errstate(all="ignore"):
        forward = np.polynomial.polynomial.polyval(np.exp(det.dims[3] * abs(mu).max()), rest)
        both_directions = 2 * forward  # the terms at −q are no larger
        return float(np.expm1(_SAFETY * both_directions))
