"""How far a truncation is from the exact determinant, and why."""

from __future__ import annotations  # so that help() shows the names of types

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from windet.basics.logarithms import relative_error
from windet.results.exact import ExactResult, require_determinant
from windet.results.traces import truncation_name

if TYPE_CHECKING:
    import holoviews as hv


@dataclass(frozen=True, eq=False)
class ErrorBudget:
    """|truncated/exact − 1| at each μ, and its two sources.

    `total` is the whole error, `from_n` that of cutting each T^(q) after Δ + 1 orders, and `from_q` that of dropping
    the factors beyond q_max. Below `rounding` the figures are noise.
    """

    total: np.ndarray
    from_n: np.ndarray
    from_q: np.ndarray
    rounding: np.ndarray
    mu: np.ndarray = field(default_factory=lambda: np.empty(0))
    mu_convergence: float = math.inf
    delta: int | None = None
    q_max: int | None = None
    label: str = ""  # its name in a legend

    def __repr__(self) -> str:
        total, rounding = np.ravel(self.total), np.ravel(self.rounding)
        if np.isnan(total).all():
            return f"<ErrorBudget {self.label}, no error known>"
        k = np.nanargmax(total)
        worst = f"{total[k]:.1e}" if total[k] >= rounding[k] else f"below {rounding[k]:.0e}"
        return f"<ErrorBudget {self.label}, worst of {total.size} μ: {worst}, μ_c = {self.mu_convergence:.3f}>"

    def plot(self, *, label: str | None = None) -> hv.Overlay:
        """The error and its two sources against μ. `label` names it in the legend."""
        from windet.figures.plots import plot_error_budget

        return plot_error_budget(self, label or self.label)


def truncation_error(det: ExactResult, mu: ArrayLike, delta: int = 1, q_max: int = 6) -> ErrorBudget:
    """How far the truncation at `delta` and `q_max` is from the determinant `det`, at each of `mu`, and why.

    Raises `WindetError` for bad input, or if `det` is a stored result that lacks the traces.
    """
    require_determinant(det)
    det.truncated(delta, q_max)  # raises where the traces cannot be had
    return error_budgets(det, mu, [(delta, q_max)])[0]


def error_budgets(det: ExactResult, mu: ArrayLike, truncations: Iterable[tuple[int, int]]) -> list[ErrorBudget]:
    """For each (Δ, q_max), against one exact curve. What needs traces that cannot be had is NaN."""
    exact, rounding, budgets = det.log_det(mu), det.log_det_error(mu), []
    for delta, q_max in truncations:
        cut_q, known = det.truncated(None, q_max).log_det(mu), delta is None or det.can_truncate(delta, q_max)
        cut_both = det.truncated(delta, q_max).log_det(mu) if known else np.nan * cut_q
        errors = relative_error(cut_both, exact), relative_error(cut_both, cut_q), relative_error(cut_q, exact)
        label = f"{det.label}, {truncation_name(delta, q_max)}"
        budgets.append(ErrorBudget(*errors, rounding, np.asarray(mu), det.mu_convergence, delta, q_max, label))
    return budgets
