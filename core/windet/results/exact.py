"""The central result: one fermion determinant, at every μ."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from windet.basics.arguments import whole_number
from windet.basics.errors import WindetError
from windet.basics.logarithms import LOST, NOTHING, wrap
from windet.basics.mu import MOST_POINTS
from windet.fermions import Fermion
from windet.gauge.field import Dims
from windet.results import canonical
from windet.results.canonical import Canonical
from windet.results.spectrum import Spectrum
from windet.results.traces import HIGHEST_ORDER, Terms, Traces, terms_up_to, truncation_terms
from windet.results.truncation import Truncation


@dataclass(frozen=True, eq=False)
class ExactResult:
    """det D = A₀ W on one gauge field, as it is stored and sent: the spectrum, and the traces computed so far."""

    digest: str = field(repr=False)  # of the gauge field
    dims: Dims
    fermion: Fermion
    log_bulk_factor: complex  # ln A₀
    spectrum: Spectrum = field(repr=False)
    traces: Traces = field(repr=False)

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
        """T_n^(q)."""
        n, q = whole_number(n, "n", 1, HIGHEST_ORDER), whole_number(q, "q", -HIGHEST_ORDER, HIGHEST_ORDER)
        if abs(q) <= n and (n, abs(q)) not in self.traces.values:  # the shallower terms come almost free
            self.traces_for(frozenset((m, p) for m, p in terms_up_to(n) if m - p <= n - abs(q)))
        return self.traces[n, q]

    def truncated(self, delta: int | None = 1, q_max: int = 6) -> Truncation:
        """The paper's truncation. With `delta=None` each T^(q) is complete, and only q is cut."""
        terms = truncation_terms(delta or 0, q_max)
        if delta is None:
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
        flavors: int = 1,
        points: int = 64,
        delta: int | None = 1,
        q_max: int = 6,
    ) -> Canonical:
        """D^(Q) of det^flavors for |Q| ≤ quarks, by default for all Q.

        The method is "exact", "fourier" (over `points` imaginary μ) or "series" (at `delta` and `q_max`).
        """
        flavors = whole_number(flavors, "The number of flavours", 1, canonical.MOST_FLAVORS)
        most = flavors * len(self.spectrum.forward)
        quarks = most if quarks is None else whole_number(quarks, "The highest quark number", 0, most)
        if method == "exact":
            return canonical.exact(self.spectrum, quarks, flavors)
        if method == "fourier":
            points = whole_number(points, "The number of points", 1, MOST_POINTS)
            return canonical.fourier(self.spectrum, quarks, flavors, points)
        if method == "series":
            return canonical.series(self.truncated(delta, q_max), quarks, flavors, self.spectrum.scale_error)
        raise WindetError(f"The method must be exact, fourier or series, not {method!r}.")

    def can_truncate(self, delta: int, q_max: int) -> bool:
        """Whether the traces for this truncation can be had."""
        return not self.traces.missing(truncation_terms(delta, q_max))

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

    def merged(self, other: "ExactResult | None") -> Self:
        """With the traces of another result on the same field too. It is this very object if that adds none."""
        if other and self.traces.missing(frozenset(other.traces.values)):
            return replace(self, traces=self.traces | other.traces)
        return self
