"""The central result: one fermion determinant, at every μ."""

from __future__ import annotations  # so that help() shows the names of types

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from windet.basics import plotting
from windet.basics.arguments import whole_number
from windet.basics.errors import WindetError
from windet.basics.logarithms import LOST, NOTHING, relative_error, wrap
from windet.basics.mu import MOST_POINTS
from windet.gauge.field import format_dims
from windet.results import canonical
from windet.results.canonical import Canonical
from windet.results.result import Result
from windet.results.spectrum import Spectrum
from windet.results.traces import HIGHEST_ORDER, Cut, Terms, Traces, terms_up_to, truncation_name, truncation_terms
from windet.results.truncation import Truncation

if TYPE_CHECKING:
    import holoviews as hv


@dataclass(frozen=True, eq=False)
class ExactResult(Result):
    """det D = A₀ W (Eq. 10) on one gauge field, as it is stored: the spectrum, and the traces computed so far."""

    log_bulk_factor: complex  # ln A₀
    spectrum: Spectrum = field(repr=False)
    traces: Traces = field(repr=False)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {format_dims(self.dims)}, {self.fermion}, μ_c = {self.mu_convergence:.3f}>"

    @property
    def mu_convergence(self) -> float:
        """μ_c: beyond it the product over q diverges, whatever Δ and q_max are."""
        return self.spectrum.mu_convergence

    def log_det(self, mu: ArrayLike) -> np.ndarray:
        """Exact, for any array of complex μ. The phase is continuous along real μ."""
        return self.spectrum.log_det(mu)

    def log_det_error(self, mu: ArrayLike) -> np.ndarray:
        """An estimate of the rounding error of `log_det`."""
        return self.spectrum.log_det_error(mu)

    def log_ratio(self, mu: ArrayLike) -> np.ndarray:
        """ln[det D(μ)/det D(0)], which reweighting uses."""
        return self.log_det(mu) - self.log_det(0)

    def log_ratio_error(self, mu: ArrayLike) -> np.ndarray:
        """An estimate of the rounding error of `log_ratio`."""
        return self.log_det_error(mu) + self.log_det_error(0)

    def log_winding(self, mu: ArrayLike) -> np.ndarray:
        """ln W = ln det D − ln A₀."""
        return self.log_det(mu) - self.log_bulk_factor

    def quark_number(self, mu: ArrayLike) -> np.ndarray:
        """∂ ln det D / ∂(μ Nt), complex on a single configuration."""
        return self.spectrum.quark_number(mu)

    def zeros(self) -> np.ndarray:
        """The complex μ with |Im μ| ≤ π/Nt at which det D vanishes."""
        return self.spectrum.zeros()

    def winding_trace(self, n: int, q: int) -> complex:
        """T_n^(q) of Eq. 22: the loops of `n` factors of H that wind `q` times, for either sign of q."""
        n, q = whole_number(n, "n", 1, HIGHEST_ORDER), whole_number(q, "q", -HIGHEST_ORDER, HIGHEST_ORDER)
        if abs(q) <= n and (n, abs(q)) not in self.traces.values:  # the shallower terms come almost free
            self.traces_for(frozenset((m, p) for m, p in terms_up_to(n) if m - p <= n - abs(q)))
        return self.traces[n, q]

    def truncated(self, delta: float = 1, q_max: int = 6) -> Truncation:
        """The truncation of Eq. 36. With `delta=math.inf` each T^(q) is complete, and only q is cut."""
        terms = truncation_terms(delta, q_max)
        if delta == math.inf:
            zero = complex(wrap(self.log_bulk_factor - self.spectrum.log_scale))
            sums = np.append(zero, self.spectrum.winding_sums(q_max))
        else:
            sums = self.traces_for(terms).sums(delta, q_max)
        return Truncation(self.dims[3], self.log_bulk_factor, sums)

    def canonical(
        self,
        method: str = "exact",
        *,
        quarks: int | None = None,
        flavors: int | None = None,
        tastes: int | None = None,
        points: int = canonical.FOURIER_POINTS,
        delta: float = 1,
        q_max: int = 6,
    ) -> Canonical:
        """D^(Q) for |Q| ≤ quarks, of one det D or of so many `flavors`. Staggered quarks take 4, 8, 12 or 16 `tastes`.

        The method is "exact", "fourier" (over `points` imaginary μ) or "series" (at `delta` and `q_max`). By default
        it gives all Q, or those that the Fourier points resolve.
        """
        power = self.fermion.whole_power(flavors, tastes)
        most = power * len(self.spectrum.forward)
        highest = most if quarks is None else whole_number(quarks, "The highest quark number", 0, most)
        if method == "exact":
            result, how = canonical.exact(self.spectrum, highest, power), "exact"
        elif method == "fourier":
            points = whole_number(points, "The number of points", 1, MOST_POINTS)
            result, how = canonical.fourier(self.spectrum, quarks, power, points), f"{points} Fourier points"
        elif method == "series":
            result = canonical.series(self.truncated(delta, q_max), highest, power, self.spectrum.scale_error)
            how = f"series at {truncation_name(delta, q_max)}"
        else:
            raise WindetError(f"The method must be exact, fourier or series, not {method!r}.")
        return replace(result, label=f"{self.label}, {how}" + (f", {self.fermion.species(power)}" if power > 1 else ""))

    def plot(
        self,
        mu: ArrayLike | None = None,
        delta: int | Iterable[int] = 1,
        q_max: int | Iterable[int] = 6,
        *,
        label: str | None = None,
    ) -> hv.Layout:
        """|W|, its phase, the decay of the T_n^(q), and the truncation against the exact determinant.

        `mu` is a list of real μ, by default from 0 to 1. A list for `delta` or `q_max` gives sliders. Missing traces
        are computed first. `a.plot() * b.plot()` overlays two results, and `label` names each in the legend.
        """
        return plotting.plot(self, mu, delta, q_max, label or self.label)

    def can_truncate(self, delta: float, q_max: int) -> bool:
        """Whether the traces for this truncation can be had."""
        return not self.traces.missing(truncation_terms(delta, q_max))

    def truncation_errors(self, mu: ArrayLike, cuts: Iterable[Cut]) -> Iterator[tuple[np.ndarray, ...]]:
        """For each (Δ, q_max): the `total`, `from_n`, `from_q`, `rounding` and `upper` of its `ErrorBudget`."""
        exact, rounding = self.log_det(mu), self.log_det_error(mu)
        for delta, q_max in cuts:
            cut_q, known = self.truncated(math.inf, q_max).log_det(mu), self.can_truncate(delta, q_max)
            both = self.truncated(delta, q_max).log_det(mu) if known else np.nan * cut_q
            total = relative_error(both, exact)
            yield total, relative_error(both, cut_q), relative_error(cut_q, exact), rounding, total + rounding

    def trusted_log_det(self, mu: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """`log_det`, with NaN where rounding has spoilt it; and `log_det_error`."""
        error = self.log_det_error(mu)
        return np.where(error < LOST, self.log_det(mu), NOTHING), error

    def traces_for(self, terms: Terms) -> Traces:
        """A table that holds the terms (n, q). Raises `WindetError` if they cannot be had."""
        if self.traces.missing(terms):
            raise WindetError(
                "This stored result does not hold the traces for this truncation; factorize its gauge field for that."
            )
        return self.traces

    def holding(self, terms: Terms) -> Self:
        """The same with no traces but these."""
        return replace(self, traces=self.traces.only(terms))

    def merged(self, other: ExactResult | None) -> Self:
        """With the traces of another result on the same field too. It is this very object if that adds none."""
        if other and self.traces.missing(frozenset(other.traces.values)):
            return replace(self, traces=self.traces | other.traces)
        return self
