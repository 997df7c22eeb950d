"""How far a truncation is from the exact determinant, and why."""

from __future__ import annotations  # so that help() shows the names of types

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from windet.basics import plotting
from windet.results.result import Result, require_result
from windet.results.traces import Cut, truncation_name, truncation_terms

if TYPE_CHECKING:
    import holoviews as hv


@dataclass(frozen=True, eq=False)
class ErrorBudget:
    """|truncated/exact − 1| at each μ, and its two sources.

    `total` is the whole error, `from_n` that of cutting each T^(q) after Δ + 1 orders, and `from_q` that of dropping
    the factors beyond q_max. Below `rounding` the figures are noise. `upper` bounds `total`, also where an estimate
    has no number for it.
    """

    total: np.ndarray
    from_n: np.ndarray
    from_q: np.ndarray
    rounding: np.ndarray
    mu: np.ndarray = field(default_factory=lambda: np.empty(0))
    mu_convergence: float = math.inf
    delta: float | None = None
    q_max: int | None = None
    label: str = ""  # its name in a legend
    upper: np.ndarray = field(default_factory=lambda: np.empty(0))

    def __repr__(self) -> str:
        total, rounding = np.ravel(self.total), np.ravel(self.rounding)
        if np.isnan(total).all():
            return f"<ErrorBudget {self.label}, no error known>"
        k = np.nanargmax(total)
        worst = f"{total[k]:.1e}" if total[k] >= rounding[k] else f"below {rounding[k]:.0e}"
        return f"<ErrorBudget {self.label}, worst of {total.size} μ: {worst}, μ_c = {self.mu_convergence:.3f}>"

    def plot(self, *, label: str | None = None) -> hv.Overlay:
        """The error and its two sources against μ. `label` names it in the legend."""
        return plotting.plot(self, label or self.label)


def truncation_error(det: Result, mu: ArrayLike, delta: float = 1, q_max: int = 6) -> ErrorBudget:
    """How far the truncation at `delta` and `q_max` is from the determinant `det`, at each of `mu`, and why.

    For an estimate the errors are good to a factor of two, and NaN where they cannot be told.
    Raises `WindetError` for bad input, or if `det` lacks the terms of this truncation.
    """
    require_result(det)
    truncation_terms(delta, q_max)
    det.truncated(delta, q_max)  # raises where the terms cannot be had
    return error_budgets(det, mu, [(delta, q_max)])[0]


def error_budgets(det: Result, mu: ArrayLike, cuts: Sequence[Cut]) -> list[ErrorBudget]:
    """For each (Δ, q_max). What needs terms that cannot be had is NaN."""
    radius = math.nan if det.mu_convergence is None else det.mu_convergence
    label = f"{det.label}, estimated" if det.provenance["estimated"] else det.label
    budgets = []
    for cut, (total, from_n, from_q, rounding, upper) in zip(cuts, det.truncation_errors(mu, cuts), strict=True):
        name = f"{label}, {truncation_name(*cut)}"
        budgets.append(ErrorBudget(total, from_n, from_q, rounding, np.asarray(mu), radius, *cut, name, upper))
    return budgets
