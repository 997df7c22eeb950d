"""How good a truncation is, why, and which one to choose."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from windet.determinant import Determinant
from windet.errors import WindetError
from windet.factorization.plan import trace_work
from windet.logs import relative_error
from windet.mu import mu_range
from windet.traces import HIGHEST_ORDER, Traces, truncation_terms

MOST_DELTA, MOST_Q = 6, 12  # the truncations that are searched and drawn


@dataclass(frozen=True, eq=False)
class ErrorBudget:
    """|truncated/exact − 1| at each μ, and its two sources. Below `rounding` the figures are noise."""

    total: np.ndarray
    from_n: np.ndarray  # from cutting each T^(q) after Δ + 1 orders
    from_q: np.ndarray  # from dropping the factors beyond q_max
    rounding: np.ndarray


def truncation_error(det: Determinant, mu: ArrayLike, delta: int = 1, q_max: int = 6) -> ErrorBudget:
    exact, cut_q = det.log_det(mu), det.truncated(None, q_max).log_det(mu)
    cut_both = det.truncated(delta, q_max).log_det(mu)
    errors = relative_error(cut_both, exact), relative_error(cut_both, cut_q), relative_error(cut_q, exact)
    return ErrorBudget(*errors, det.log_det_error(mu))


@dataclass(frozen=True)
class Advice:
    """The cheapest truncation that meets a tolerance and its worst error, or three Nones; and why."""

    message: str
    delta: int | None = None
    q_max: int | None = None
    error: float | None = None


def check_goal(mu_min: float, mu_max: float, tolerance: float) -> np.ndarray:
    """The μ at which a truncation is held to the tolerance."""
    if not 0 < tolerance < math.inf:
        raise WindetError(f"The tolerance must be a positive number, not {tolerance:g}.")
    return mu_range(mu_min, mu_max, (mu_max - mu_min) / 200 or 1)


def cheapest_truncation(det: Determinant, mu_max: float, tolerance: float, mu_min: float = 0) -> Advice:
    """The (Δ, q_max) with the fewest matrix products that is within `tolerance` on the whole μ range.

    It searches Δ ≤ 6 and q_max ≤ 12 on 201 points, and takes the fewest terms among equals.
    """
    mu = check_goal(mu_min, mu_max, tolerance)
    goal = f"within {tolerance:g} for μ from {mu_min:g} to {mu_max:g}"
    if abs(mu).max() >= det.mu_convergence:
        return Advice(f"No truncation is {goal}: the series diverges beyond μ_c = {det.mu_convergence:.3f}.")
    if tolerance < (rounding := det.log_det_error(mu).max()):
        return Advice(
            f"A tolerance of {tolerance:g} is below the rounding of the exact result, {rounding:.0e}."
        )
    exact = det.log_det(mu)

    def worst(delta: int | None, q_max: int) -> float:
        return float(relative_error(det.truncated(delta, q_max).log_det(mu), exact).max())

    none = f"No truncation with Δ ≤ {MOST_DELTA} and q_max ≤ {MOST_Q} is {goal}"
    # Where the cut in q alone is far off, no Δ mends it; this spares the deep traces.
    hopeful = [q for q in range(1, MOST_Q + 1) if worst(None, q) < 100 * tolerance]
    unknown = False
    for delta, q_max in sorted(((d, q) for d in range(MOST_DELTA + 1) for q in hopeful), key=_price):
        if not det.can_truncate(delta, q_max):
            unknown = True
            continue
        if det.traces.missing(truncation_terms(delta, q_max)):
            det.truncated(delta, min(q_max + 2, MOST_Q))  # its neighbours come almost free
        if (error := worst(delta, q_max)) <= tolerance:
            among = "the cheapest of the stored truncations" if unknown else "the cheapest truncation"
            message = f"Δ = {delta}, q ≤ {q_max} is {among} {goal}; its worst error is {error:.1e}."
            return Advice(message, delta, q_max, error)
    if worst(None, MOST_Q) > tolerance:
        enough = next((q for q in range(MOST_Q, HIGHEST_ORDER) if worst(None, q) <= tolerance), None)
        needed = f"q_max = {enough}" if enough else f"q_max above {HIGHEST_ORDER}"
        return Advice(f"{none}: this close to μ_c = {det.mu_convergence:.3f} it takes {needed}.")
    if unknown:
        return Advice(f"None of the stored truncations is {goal}; deeper traces may be.")
    return Advice(f"{none}: the sums over n converge too slowly.")


def _price(truncation: tuple[int, int]) -> tuple[int, int]:
    terms = truncation_terms(*truncation)
    return trace_work(terms, ports=2)[0], len(terms)


@dataclass(frozen=True)
class Decay:
    """|T_n^(q)| ≈ amplitude / factorⁿ."""

    factor: float
    amplitude: float


def fit_decay(traces: Traces) -> Decay | None:
    """One straight line through ln|T_n^(q)| of all q. None with fewer than two orders to fit."""
    terms = traces.resolved()
    if len({n for n, _ in terms}) < 2:
        return None
    slope, offset = np.polyfit([n for n, _ in terms], np.log([abs(traces[term]) for term in terms]), 1)
    return Decay(float(np.exp(-slope)), float(np.exp(offset)))
