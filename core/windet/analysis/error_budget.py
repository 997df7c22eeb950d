"""How far a truncation is from the exact determinant, and why."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from windet.basics.logarithms import relative_error
from windet.results.exact import ExactResult


@dataclass(frozen=True, eq=False)
class ErrorBudget:
    """|truncated/exact − 1| at each μ, and its two sources. Below `rounding` the figures are noise."""

    total: np.ndarray
    from_n: np.ndarray  # from cutting each T^(q) after Δ + 1 orders
    from_q: np.ndarray  # from dropping the factors beyond q_max
    rounding: np.ndarray
    mu: np.ndarray = field(default_factory=lambda: np.empty(0))
    mu_convergence: float = math.inf
    delta: int | None = None
    q_max: int | None = None


def truncation_error(det: ExactResult, mu: ArrayLike, delta: int = 1, q_max: int = 6) -> ErrorBudget:
    det.truncated(delta, q_max)  # raises where the traces cannot be had
    return error_budgets(det, mu, [(delta, q_max)])[0]


def error_budgets(det: ExactResult, mu: ArrayLike, truncations: Iterable[tuple[int, int]]) -> list[ErrorBudget]:
    """For each (Δ, q_max), against one exact curve. What needs traces that cannot be had is NaN."""
    exact, rounding, budgets = det.log_det(mu), det.log_det_error(mu), []
    for delta, q_max in truncations:
        cut_q, known = det.truncated(None, q_max).log_det(mu), delta is None or det.can_truncate(delta, q_max)
        cut_both = det.truncated(delta, q_max).log_det(mu) if known else np.nan * cut_q
        errors = relative_error(cut_both, exact), relative_error(cut_both, cut_q), relative_error(cut_q, exact)
        budgets.append(ErrorBudget(*errors, rounding, np.asarray(mu), det.mu_convergence, delta, q_max))
    return budgets
