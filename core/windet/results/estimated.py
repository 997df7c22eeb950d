"""The result of the route without dense matrices: W with its errors, and no A₀."""

from __future__ import annotations  # so that help() shows the names of types

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from windet.basics import plotting
from windet.basics.arguments import whole_number
from windet.basics.errors import WindetError
from windet.basics.logarithms import NOTHING
from windet.basics.mu import as_mu
from windet.gauge.field import format_dims
from windet.results import canonical
from windet.results.batches import FURTHER_WINDINGS, Radius
from windet.results.canonical import Canonical
from windet.results.estimated_traces import EstimatedTraces, norm
from windet.results.omitted_terms import (
    MU_CONVERGENCE_ERROR,
    NO_RADIUS,
    NO_TERMS,
    TruncationError,
    error_from,
    tail_in_n,
    tail_in_q,
)
from windet.results.result import Result
from windet.results.traces import HIGHEST_ORDER, Cut, truncation_name, truncation_terms
from windet.results.truncation import Truncation

if TYPE_CHECKING:
    import holoviews as hv

_USUAL_QUARKS = 30
_LINEAR = 0.5  # the largest relative error of a coefficient that is still given


@dataclass(frozen=True, eq=False)
class EstimatedTruncation:
    """The truncated W. Each error is one standard error from the probes, without the error of the truncation."""

    traces: EstimatedTraces = field(repr=False)
    delta: float
    q_max: int
    mu_convergence: float | None

    def __repr__(self) -> str:
        return f"<EstimatedTruncation {truncation_name(self.delta, self.q_max)}, {self.traces.probes} probes>"

    @property
    def winding_sums(self) -> np.ndarray:
        """The truncated T^(q) for q = 0 … q_max."""
        return self.traces.winding_sums(self.delta, self.q_max)[0]

    @property
    def winding_sums_error(self) -> np.ndarray:
        return self.traces.winding_sums(self.delta, self.q_max)[1]

    def log_winding(self, mu: ArrayLike) -> np.ndarray:
        """ln W as truncated, for any array of complex μ. It is not finite where that overflows."""
        return self.traces.log_winding(mu, self.delta, self.q_max)[0]

    def log_winding_error(self, mu: ArrayLike) -> np.ndarray:
        return self.traces.log_winding(mu, self.delta, self.q_max)[1]

    def quark_number(self, mu: ArrayLike) -> np.ndarray:
        """∂ ln W / ∂(μ Nt) as truncated."""
        return self.traces.quark_number(mu, self.delta, self.q_max)[0]

    def quark_number_error(self, mu: ArrayLike) -> np.ndarray:
        return self.traces.quark_number(mu, self.delta, self.q_max)[1]

    def truncation_error(self, mu: ArrayLike) -> TruncationError:
        """|truncated/complete − 1| as `.values`. They are NaN where it cannot be told, and `.reasons` say why."""
        return self._error(mu, from_n=True, from_q=True)

    def _error(self, mu: ArrayLike, from_n: bool, from_q: bool) -> TruncationError:
        traces, radius, reach = self.traces, self.mu_convergence, abs(as_mu(mu).real)
        if not traces.can_judge(self.delta, self.q_max):
            return TruncationError.unknown(reach.shape, NO_TERMS)
        if radius is None:
            return TruncationError.unknown(reach.shape, NO_RADIUS)
        omitted = set(traces.terms) - truncation_terms(self.delta, self.q_max)
        rows = traces.series({(n, q) for n, q in omitted if (from_n if q <= self.q_max else from_q)}, mu)
        if not from_q:
            return error_from(rows, tail_in_n(traces, mu, q_max=self.q_max), 0, False)
        return error_from(rows, tail_in_n(traces, mu), tail_in_q(traces, mu, radius), reach >= radius)


class EstimatedCanonical(Canonical):
    """ln(D^(Q)/A₀^Nf): the coefficients of the truncated W^Nf, since an estimate has no A₀.

    `error` is the relative standard error from the probes. A coefficient is NaN where that passes one half.
    """

    def log_winding(self, mu: ArrayLike) -> np.ndarray:
        """The fugacity sum over these Q, which is ln W^Nf."""
        return super().log_det(mu)

    def log_det(self, mu: ArrayLike) -> np.ndarray:
        """Not ln det D, but the same as `log_winding`: it lacks Nf·ln A₀."""
        return self.log_winding(mu)


@dataclass(frozen=True, eq=False, repr=False)
class EstimatedDeterminant(Result):
    """W = det D / A₀ on one gauge field, estimated from random probes. It holds all of the dependence on μ.

    >>> result = windet.estimate("conf.nersc", mass=0.1)
    >>> result.log_winding(0.3), result.log_winding_error(0.3)
    >>> result.truncated().truncation_error(0.3).values

    Each `_error` is one standard error as a complex distance, √⟨|estimate − exact|²⟩. Where `delta` or `q_max` is
    not given, it is the one that the estimate was made for.
    """

    seed: int
    traces: EstimatedTraces
    radius: Radius | None  # None until its job has run

    def __repr__(self) -> str:
        radius = "unknown" if self.mu_convergence is None else f"≈ {self.mu_convergence:.2f}"
        return f"<EstimatedDeterminant {format_dims(self.dims)}, {self.fermion}, {self.probes} probes, μ_c {radius}>"

    @property
    def method(self) -> dict[str, object]:
        """How it was made, as in JSON."""
        return {"estimated": True, "probes": self.probes, "seed": self.seed}

    @property
    def probes(self) -> int:
        """The plain probes behind every term."""
        return self.traces.probes

    @property
    def mu_convergence(self) -> float | None:
        """μ_c, or None if it was not found: then `notes` says why."""
        return self.radius.value if self.radius else None

    @property
    def mu_convergence_error(self) -> float | None:
        """A bound, since μ_c does not come from the probes."""
        return None if self.mu_convergence is None else MU_CONVERGENCE_ERROR

    @property
    def notes(self) -> list[str]:
        """What this estimate could not find, and why."""
        return [f"μ_c cannot be told. {self.radius.reason}"] if self.radius and self.radius.reason else []

    def winding_trace(self, n: int, q: int) -> complex:
        """T_n^(q), for either sign of q. Raises `WindetError` if it was not estimated."""
        return self._trace(n, q)[0]

    def winding_trace_error(self, n: int, q: int) -> float:
        """The standard error of `winding_trace`."""
        return self._trace(n, q)[1]

    def log_winding(self, mu: ArrayLike) -> np.ndarray:
        """ln W from all the estimated terms, for any array of complex μ.

        It is NaN where the other terms may matter too much: near and beyond μ_c, without μ_c, and where the series
        in n falls slowly. `truncated` has a value there too.
        """
        return self._untruncated(mu)[0]

    def log_winding_error(self, mu: ArrayLike) -> np.ndarray:
        """It includes the likely size of the terms that were not estimated."""
        return self._untruncated(mu)[1]

    def quark_number(self, mu: ArrayLike) -> np.ndarray:
        """∂ ln det D / ∂(μ Nt), where `log_winding` has a value."""
        return self._untruncated(mu, derivative=1)[0]

    def quark_number_error(self, mu: ArrayLike) -> np.ndarray:
        """It too includes the terms that were not estimated."""
        return self._untruncated(mu, derivative=1)[1]

    def can_truncate(self, delta: float, q_max: int) -> bool:
        """Whether the terms of this truncation were estimated."""
        return self.traces.can_truncate(delta, q_max)

    def truncated(self, delta: float | None = None, q_max: int | None = None) -> EstimatedTruncation:
        """The truncation of W in Eq. 36. Raises `WindetError` if its terms were not estimated."""
        windings = [q for _, q in self.traces.terms]
        delta = max(windings.count(0) - 2, 0) if delta is None else delta
        q_max = max(max(windings) - FURTHER_WINDINGS, 0) if q_max is None else q_max
        self.traces.winding_rows(delta, q_max)
        return EstimatedTruncation(self.traces, delta, q_max, self.mu_convergence)

    def canonical(
        self,
        method: str = "series",
        *,
        quarks: int | None = None,
        flavors: int = 1,
        delta: float | None = None,
        q_max: int | None = None,
    ) -> EstimatedCanonical:
        """D^(Q)/A₀^flavors for |Q| ≤ quarks, by default 30, from the power series of the truncated W."""
        if method != "series":
            raise WindetError(f"An estimate has no spectrum, so its only method is series, not {method!r}.")
        flavors = whole_number(flavors, "The number of flavours", 1, canonical.MOST_FLAVORS)
        most, cut = flavors * self.fermion.block_size(self.dims), self.truncated(delta, q_max)
        quarks = min(_USUAL_QUARKS, most) if quarks is None else quarks
        quarks = whole_number(quarks, "The highest quark number", 0, most)
        nt, rows = self.dims[3], self.traces.winding_rows(cut.delta, cut.q_max)
        wider = canonical.series(Truncation(nt, 0j, rows[0]), quarks + cut.q_max, flavors)
        logs = wider.log_coefficients[: quarks + 1]
        error = np.hypot(flavors * _coefficient_errors(wider, quarks, rows[1:]), wider.error[: quarks + 1])
        how = f"estimated series at {truncation_name(cut.delta, cut.q_max)}, without A₀"
        label = f"{self.label}, {how}" + (f", Nf = {flavors}" if flavors > 1 else "")
        return EstimatedCanonical(nt, np.where(error < _LINEAR, logs, NOTHING), error, method="series", label=label)

    def plot(
        self,
        mu: ArrayLike | None = None,
        delta: float | None = None,
        q_max: int | None = None,
        *,
        label: str | None = None,
    ) -> hv.Layout:
        """The truncated |W| and its phase with their errors, the decay of the T_n^(q), and the truncation error.

        `mu` is a list of real μ, by default from 0 to 1. `label` names it in the legend.
        """
        return plotting.plot(self, mu, delta, q_max, label or self.label)

    def truncation_errors(self, mu: ArrayLike, cuts: Iterable[Cut]) -> Iterator[tuple[np.ndarray, ...]]:
        """For each (Δ, q_max): the whole error, its parts from n and from q, and no rounding. NaN is not known."""
        for cut in (EstimatedTruncation(self.traces, *cut, self.mu_convergence) for cut in cuts):
            parts = (cut._error(mu, *sources).values for sources in [(True, True), (True, False), (False, True)])
            yield *parts, np.zeros(np.shape(mu))

    def _untruncated(self, mu: ArrayLike, derivative: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """ln W or its derivative, and an error that includes the tails. Both are NaN where those may reach one."""
        traces, radius = self.traces, self.mu_convergence or 0
        rows = traces.series(traces.terms, mu, derivative)
        in_log, tail = (tail_in_q(traces, mu, radius, k) + tail_in_n(traces, mu, k) for k in (0, derivative))
        return np.where(in_log < 1, -rows[0], NOTHING), np.where(in_log < 1, np.hypot(norm(rows[1:]), tail), np.nan)

    def _trace(self, n: int, q: int) -> tuple[complex, float]:
        n, q = whole_number(n, "n", 1, HIGHEST_ORDER), whole_number(q, "q", -HIGHEST_ORDER, HIGHEST_ORDER)
        return self.traces.winding_trace(n, q)


def _coefficient_errors(series: Canonical, quarks: int, deviations: np.ndarray) -> np.ndarray:
    """The relative error of each D^(Q), from δD^(Q) = −Σ δT^(q) D^(Q−q) and `deviations[row, q]` of the T^(q)."""
    both = np.hstack([deviations[:, :0:-1].conj(), deviations])
    windings = np.arange(1 - deviations.shape[1], deviations.shape[1])
    logs, own = series.log_terms(0), series.quarks + np.arange(quarks + 1)
    with np.errstate(all="ignore"):
        changes = both @ np.exp(logs[own - windings[:, None]] - logs[own])
        return np.linalg.norm(changes, axis=0)
