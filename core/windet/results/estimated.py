"""The result of the route without dense matrices: W with its errors, and no A₀."""

from __future__ import annotations  # so that help() shows the names of types

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from windet.basics import plotting
from windet.basics.arguments import whole_number
from windet.basics.errors import WindetError
from windet.basics.logarithms import NOTHING
from windet.basics.mu import as_mu
from windet.gauge.field import format_dims
from windet.results import canonical, omitted_terms
from windet.results.batches import Radius
from windet.results.estimated_traces import NO_TRACES, EstimatedTraces, norm, polar
from windet.results.estimated_truncation import EstimatedCanonical, EstimatedTruncation, estimated_series
from windet.results.omitted_terms import MU_CONVERGENCE_ERROR, tail_in_n, tail_in_q
from windet.results.result import Result
from windet.results.traces import HIGHEST_ORDER, Cut, truncation_name, truncation_terms

if TYPE_CHECKING:
    import holoviews as hv


@dataclass(frozen=True, eq=False, repr=False)
class EstimatedDeterminant(Result):
    """W = det D / A₀ on one gauge field, estimated from random probes. It holds all of the dependence on μ.

    >>> result = windet.estimate("conf.nersc", mass=0.1)
    >>> result.log_winding(0.3), result.log_winding_error(0.3)
    >>> result.truncated().truncation_error(0.3).values
    >>> windet.estimate("conf.nersc", mass=-0.8, delta=math.inf).log_ratio(0.1)  # for light quarks

    Each `_error` is one standard error as a complex distance, √⟨|estimate − exact|²⟩. Where `delta` or `q_max` is
    not given, it is the one that the estimate was made for.
    """

    seed: int
    traces: EstimatedTraces
    radius: Radius | None  # None until its job has run
    complete: EstimatedTraces = NO_TRACES  # the T^(q) summed over all n
    cut: Cut = (1, 6)  # what it was made for
    failures: tuple[str, ...] = ()  # why `traces` or `complete` is empty

    def __repr__(self) -> str:
        radius = "unknown" if self.mu_convergence is None else f"≈ {self.mu_convergence:.2f}"
        return f"<EstimatedDeterminant {format_dims(self.dims)}, {self.fermion}, {self.probes} probes, μ_c {radius}>"

    @property
    def provenance(self) -> dict[str, object]:
        """How it was made, as in JSON."""
        return {"estimated": True, "probes": self.probes, "seed": self.seed}

    @property
    def facts(self) -> dict[str, str]:
        """Its probes and its μ_c, in words."""
        radius = self.mu_convergence
        limit = "cannot be told" if radius is None else f"{radius:.2f} ± {MU_CONVERGENCE_ERROR}"
        return {"Estimate": f"{self.probes} probes, seed {self.seed}", "μ_c": limit}

    @property
    def probes(self) -> int:
        """The plain probes behind every T_n^(q); or if there are none, behind the complete T^(q)."""
        return self.traces.probes or self.complete.probes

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
        lost = [f"μ_c cannot be told. {self.radius.reason}"] if self.radius and self.radius.reason else []
        return [*lost, *self.failures]

    def winding_trace(self, n: int, q: int) -> complex:
        """T_n^(q), for either sign of q. Raises `WindetError` if it was not estimated."""
        return self._trace(n, q)[0]

    def winding_trace_error(self, n: int, q: int) -> float:
        """The standard error of `winding_trace`."""
        return self._trace(n, q)[1]

    def log_winding(self, mu: ArrayLike) -> np.ndarray:
        """ln W from all the estimated T_n^(q), for any array of complex μ.

        It is NaN where the other terms may matter too much: near and beyond μ_c, without μ_c, and where the series
        in n falls slowly. `truncated` has a value there too.
        """
        return self.untruncated("winding", mu)[0]

    def log_winding_error(self, mu: ArrayLike) -> np.ndarray:
        """It includes the likely size of the terms that were not estimated."""
        return norm(self.untruncated("winding", mu)[1:])

    def log_ratio(self, mu: ArrayLike) -> np.ndarray:
        """ln[det D(μ)/det D(0)], from the T_n^(q) or the complete T^(q), whichever is more precise at that μ.

        With the complete T^(q) it needs no sum over n, and is NaN only near and beyond μ_c.
        """
        return self.untruncated("ratio", mu)[0]

    def log_ratio_error(self, mu: ArrayLike) -> np.ndarray:
        """It too includes the terms that were not estimated."""
        return norm(self.untruncated("ratio", mu)[1:])

    def quark_number(self, mu: ArrayLike) -> np.ndarray:
        """∂ ln det D / ∂(μ Nt), where `log_ratio` has a value."""
        return self.untruncated("number", mu)[0]

    def quark_number_error(self, mu: ArrayLike) -> np.ndarray:
        """It too includes the terms that were not estimated."""
        return norm(self.untruncated("number", mu)[1:])

    def can_truncate(self, delta: float, q_max: int) -> bool:
        """Whether the terms of this truncation were estimated."""
        terms = truncation_terms(delta, q_max)
        return self.complete.highest_winding >= max(q_max, 1) if delta == math.inf else self.traces.contains(terms)

    def truncated(self, delta: float | None = None, q_max: int | None = None) -> EstimatedTruncation:
        """The truncation of Eq. 36; `delta` may be `math.inf`. Raises `WindetError` if its terms were not estimated."""
        delta, q_max = self.cut[0] if delta is None else delta, self.cut[1] if q_max is None else q_max
        cut = EstimatedTruncation(self.traces, delta, q_max, self.mu_convergence, self.complete)
        cut.rows("ratio", 0)
        return cut

    def canonical(
        self,
        method: str = "series",
        *,
        quarks: int | None = None,
        flavors: int | None = None,
        tastes: int | None = None,
        delta: float | None = None,
        q_max: int | None = None,
    ) -> EstimatedCanonical:
        """D^(Q)/A₀^Nf for |Q| ≤ quarks, by default 30, from the power series of the truncated W.

        At Δ = ∞ the unit is det D(0)^Nf. Nf is `flavors`, or for staggered quarks a quarter of `tastes`.
        """
        if method != "series":
            raise WindetError(f"An estimate has no spectrum, so its only method is series, not {method!r}.")
        power = self.fermion.whole_power(flavors, tastes)
        most, cut = power * self.fermion.block_size(self.dims), self.truncated(delta, q_max)
        quarks = canonical.highest_quark_number(quarks, most)
        unit = "over det D(0)" if cut.delta == math.inf else "without A₀"
        label = f"{self.label}, estimated series at {truncation_name(cut.delta, cut.q_max)}, {unit}"
        return estimated_series(cut, quarks, power, label + (f", {self.fermion.species(power)}" if power > 1 else ""))

    def plot(
        self,
        mu: ArrayLike | None = None,
        delta: float | None = None,
        q_max: int | None = None,
        *,
        label: str | None = None,
    ) -> hv.Layout:
        """The first screen with errors, and with det D(μ)/det D(0) in the place of det D.

        `mu` is a list of real μ, by default from 0 to 1. `label` names it in the legend.
        """
        return plotting.plot(self, mu, delta, q_max, label or self.label)

    def truncation_errors(self, mu: ArrayLike, cuts: Iterable[Cut]) -> Iterator[tuple[np.ndarray, ...]]:
        """For each (Δ, q_max): the `total`, `from_n`, `from_q`, `rounding` and `upper` of its `ErrorBudget`."""
        error = partial(omitted_terms.estimated_error, self.traces, self.complete, self.mu_convergence, mu)
        for cut in cuts:
            total, nothing = error(cut), np.zeros(np.shape(mu))
            from_n = nothing if cut[0] == math.inf else error(cut, from_q=False).values
            yield total.values, from_n, error(cut, from_n=False).values, nothing, total.upper

    @np.errstate(all="ignore")
    def untruncated(self, quantity: str, mu: ArrayLike) -> np.ndarray:
        """The "winding", "ratio" or "number" from all terms: its value, then two deviations, a real and an imaginary.

        They include the tails. All are NaN where those may change ln W by one.
        """
        best, radius = np.full((3, *np.shape(mu)), NOTHING), self.mu_convergence or 0
        for table, delta in (self.traces, 0), (self.complete, math.inf):
            if not table.terms or (delta == math.inf and quantity == "winding"):
                continue
            derivative, has_n = int(quantity == "number"), delta != math.inf
            in_log, tail = (
                tail_in_q(table, mu, radius, k) + (tail_in_n(table, mu, k) if has_n else 0) for k in (0, derivative)
            )
            if quantity == "ratio":  # the tail at μ = 0 counts too, unless it cancels itself
                tail = np.where(as_mu(mu) == 0, 0, 2 * tail)
            value, *errors = polar(table.rows(quantity, table.terms, mu))
            along, across = (np.hypot(error, tail / math.sqrt(2)) for error in errors)
            found = np.array([value, along, 1j * across])
            best = np.where((in_log < 1) & ~(norm(best[1:]) <= norm(found[1:])), found, best)
        return best

    def _trace(self, n: int, q: int) -> tuple[complex, float]:
        n, q = whole_number(n, "n", 1, HIGHEST_ORDER), whole_number(q, "q", -HIGHEST_ORDER, HIGHEST_ORDER)
        return self.traces.winding_trace(n, q)
