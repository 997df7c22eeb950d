"""The central result: one fermion determinant, at every μ."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from windet.analysis import canonical
from windet.errors import WindetError
from windet.fermions import Fermion
from windet.gauge.field import Dims
from windet.logs import wrap
from windet.mu import MOST_POINTS
from windet.spectrum import Spectrum
from windet.traces import HIGHEST_ORDER, Terms, Traces, Truncation, terms_up_to, truncation_terms, whole_number

if TYPE_CHECKING:
    from windet.problem import Problem


@dataclass(frozen=True, eq=False)
class Determinant:
    """det D = A₀ W on one gauge field.

    >>> det = windet.factorize(windet.GaugeField.free((4, 4, 4, 4)), mass=0.1)
    >>> det.log_det([0, 0.2]).real
    array([21.06678992, 23.05896828])

    Every `log_` value is a complex logarithm, ln|x| + i·arg x. At a zero of det D, and far beyond μ_c at
    large Nt, rounding takes over: `log_det_error` says where.
    """

    digest: str = field(repr=False)  # of the gauge field
    dims: Dims
    fermion: Fermion
    log_bulk_factor: complex  # ln A₀
    spectrum: Spectrum = field(repr=False)
    traces: Traces = field(repr=False)
    # The way back to the field and the cache. Stored and transmitted results have none.
    _problem: "Problem | None" = field(default=None, repr=False)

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
            self._with(frozenset((m, p) for m, p in terms_up_to(n) if m - p <= n - abs(q)))
        return self.traces[n, q]

    def truncated(self, delta: int | None = 1, q_max: int = 6) -> Truncation:
        """The paper's truncation. With `delta=None` each T^(q) is complete, and only q is cut."""
        terms = truncation_terms(delta or 0, q_max)
        if delta is None:
            zero = complex(wrap(self.log_bulk_factor - self.spectrum.log_scale))
            sums = np.append(zero, self.spectrum.winding_sums(q_max))
        else:
            sums = self._with(terms).sums(delta, q_max)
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
    ) -> "canonical.Canonical":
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
        """Whether the traces are here, or can be computed from here."""
        return self._problem is not None or not self.traces.missing(truncation_terms(delta, q_max))

    def matrices(self) -> dict[int, np.ndarray]:
        """H₀, H₊₁ and H₋₁ under the keys 0, 1 and −1, with indices (spin, z, y, x, colour)."""
        return self._source("the H matrices").matrices()

    def _with(self, terms: Terms) -> Traces:
        if self.traces.missing(terms):
            more = self._source("the traces for this truncation").solve(terms).traces
            object.__setattr__(self, "traces", self.traces | more)  # a memo: no stored value changes
        return self.traces

    def _source(self, wanted: str) -> "Problem":
        if self._problem is None:
            raise WindetError(f"This stored result does not hold {wanted}; factorize its gauge field for that.")
        return self._problem
