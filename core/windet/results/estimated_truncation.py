"""One truncation of an estimate, and its canonical series."""

from __future__ import annotations  # so that help() shows the names of types

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from windet.basics.errors import WindetError
from windet.basics.logarithms import NOTHING, log_sum
from windet.results import canonical, omitted_terms
from windet.results.canonical import Canonical
from windet.results.estimated_traces import EstimatedTraces, norm
from windet.results.omitted_terms import TruncationError
from windet.results.traces import Terms, complete_terms, truncation_name, truncation_terms
from windet.results.truncation import Truncation

_LINEAR = 0.5  # the largest relative error of a coefficient that is still given


@dataclass(frozen=True, eq=False)
class EstimatedTruncation:
    """Each error is one standard error from the probes, without the error of the truncation.

    At Δ = ∞ there is no T^(0), so what needs it is NaN: `log_winding`, and the first of the `winding_sums`.
    """

    traces: EstimatedTraces = field(repr=False)
    delta: float
    q_max: int
    mu_convergence: float | None
    _complete: EstimatedTraces = field(repr=False)

    def __repr__(self) -> str:
        return f"<EstimatedTruncation {truncation_name(self.delta, self.q_max)}, {self._kept[0].probes} probes>"

    @property
    def winding_sums(self) -> np.ndarray:
        """The truncated T^(q) for q = 0 … q_max."""
        return self._winding_rows()[0]

    @property
    def winding_sums_error(self) -> np.ndarray:
        return norm(self._winding_rows()[1:])

    def log_winding(self, mu: ArrayLike) -> np.ndarray:
        """ln W as truncated, for any array of complex μ. It is not finite where that overflows."""
        return self.rows("winding", mu)[0]

    def log_winding_error(self, mu: ArrayLike) -> np.ndarray:
        return norm(self.rows("winding", mu)[1:])

    def log_ratio(self, mu: ArrayLike) -> np.ndarray:
        """ln[det D(μ)/det D(0)] as truncated."""
        return self.rows("ratio", mu)[0]

    def log_ratio_error(self, mu: ArrayLike) -> np.ndarray:
        return norm(self.rows("ratio", mu)[1:])

    def quark_number(self, mu: ArrayLike) -> np.ndarray:
        """∂ ln W / ∂(μ Nt) as truncated."""
        return self.rows("number", mu)[0]

    def quark_number_error(self, mu: ArrayLike) -> np.ndarray:
        return norm(self.rows("number", mu)[1:])

    def truncation_error(self, mu: ArrayLike) -> TruncationError:
        """|truncated/complete − 1| as `.values`. They are NaN where it cannot be told, and `.reasons` say why."""
        cut = self.delta, self.q_max
        return omitted_terms.estimated_error(self.traces, self._complete, self.mu_convergence, mu, cut)

    def rows(self, quantity: str, mu: ArrayLike) -> np.ndarray:
        """The "winding", the "ratio" or the "number": first its value, then its deviations."""
        table, terms = self._kept
        rows = table.rows(quantity, terms, mu)
        return rows * NOTHING if quantity == "winding" and self.delta == math.inf else rows

    @property
    def _kept(self) -> tuple[EstimatedTraces, Terms]:
        terms = truncation_terms(self.delta, self.q_max)
        return (self._complete, complete_terms(self.q_max)) if self.delta == math.inf else (self.traces, terms)

    def _winding_rows(self) -> np.ndarray:
        table, terms = self._kept
        rows = table.by_winding(terms)
        if self.delta == math.inf:
            rows[:, 0] = NOTHING
        return rows


class EstimatedCanonical(Canonical):
    """The coefficients of the truncated W^Nf, which are D^(Q)/A₀^Nf; at Δ = ∞ they are D^(Q)/det D(0)^Nf.

    `error` is the relative standard error from the probes. A coefficient is NaN where that passes one half.
    """

    def log_winding(self, mu: ArrayLike) -> np.ndarray:
        """The fugacity sum over these Q, which is Nf·ln W; at Δ = ∞ it is Nf·ln[det D(μ)/det D(0)]."""
        return log_sum(self.log_terms(mu))

    def log_det(self, mu: ArrayLike) -> np.ndarray:
        """Raises `WindetError`: the sum that it would inherit is not ln det D."""
        raise WindetError("An estimate has no A₀, and so no ln det D. The sum over its Q is log_winding(mu).")


def estimated_series(cut: EstimatedTruncation, quarks: int, flavors: int, label: str) -> EstimatedCanonical:
    """Eq. 35 to all orders. The errors follow from δD^(Q) = −Nf Σ δT^(q) D^(Q−q)."""
    nt, rows = cut._kept[0].nt, cut._winding_rows()
    if cut.delta == math.inf:
        rows[:, 0] = -2 * rows[:, 1:].real.sum(axis=1)  # so that the sum is 1 at μ = 0
    wider = canonical.series(Truncation(nt, 0j, rows[0]), quarks + cut.q_max, flavors)
    deviations, windings = np.hstack([rows[1:, :0:-1].conj(), rows[1:]]), np.arange(-cut.q_max, cut.q_max + 1)
    logs, own = wider.log_terms(0), wider.quarks + np.arange(quarks + 1)
    with np.errstate(all="ignore"):
        changes = flavors * deviations @ np.exp(logs[own - windings[:, None]] - logs[own])
        error = np.hypot(np.linalg.norm(changes, axis=0), wider.error[: quarks + 1])
    return EstimatedCanonical(nt, np.where(error < _LINEAR, logs[own], NOTHING), error, method="series", label=label)
