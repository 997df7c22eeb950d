"""What the members add to the averages: ln det D, its derivatives and its coefficients, for many members at once.

Arrays have a row for each member, and then the axes of μ.
"""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Collection

import numpy as np
from numpy.polynomial.polynomial import polyval

from windet.basics.errors import WindetError
from windet.basics.logarithms import EPSILON
from windet.basics.many_factors import chunks, powers
from windet.ensembles.averaging.coefficients import exact_coefficients, series_coefficients
from windet.ensembles.averaging.corrected import Corrected
from windet.results.exact import ExactResult
from windet.results.traces import Cut, truncation_name

Arrays = tuple[np.ndarray, np.ndarray]


class Determinants(ABC):
    """`constant_rounding` is the part of each member's rounding error that no derivative has."""

    constant_rounding: np.ndarray

    @abstractmethod
    def log_det(self, mu: np.ndarray) -> Arrays:
        """ln det D, and its rounding error."""

    @abstractmethod
    def derivatives(self, mu: np.ndarray, order: int) -> np.ndarray:
        """Those of ln det D by ln z, from the first to the `order`-th, along the second axis."""

    @abstractmethod
    def log_coefficients(self, quarks: int, flavors: float) -> Arrays:
        """ln D^(Q) of det^flavors for Q = 0 … quarks, and its rounding error."""


class Spectra(Determinants):
    """Exact determinants, from their zeros."""

    def __init__(self, members: Collection[ExactResult]) -> None:
        self._spectra = [det.spectrum for det in members]
        self.constant_rounding = np.array([each.scale_error for each in self._spectra])

    @np.errstate(all="ignore")
    def log_det(self, mu: np.ndarray) -> Arrays:
        logs, rounding = zip(*((each.log_det(mu), each.log_det_error(mu)) for each in self._spectra), strict=True)
        return np.array(logs), np.array(rounding)

    @np.errstate(all="ignore")
    def derivatives(self, mu: np.ndarray, order: int) -> np.ndarray:
        log_z, signs = self._spectra[0].nt * mu.ravel(), (-1) ** np.arange(1, order + 1)[:, None]
        rows = [
            _factor_derivatives(each.forward, log_z, order) + signs * _factor_derivatives(each.backward, -log_z, order)
            for each in self._spectra
        ]
        return np.reshape(rows, (-1, order, *mu.shape))

    def log_coefficients(self, quarks: int, flavors: float) -> Arrays:
        found = [exact_coefficients(each, quarks, flavors) for each in self._spectra]
        return np.array([each.log_coefficients for each in found]), np.array([each.error for each in found])


class Series(Determinants):
    """ln det D = ln A₀ − Σ T^(q) z^q (Eq. 34). `sums` holds the T^(q) from q = 0 on, and `errors` their rounding."""

    def __init__(self, nt: int, log_bulk_factors: np.ndarray, sums: np.ndarray, errors: np.ndarray) -> None:
        self._nt, self._constants, self.constant_rounding = nt, log_bulk_factors - sums[:, 0], errors[:, 0]
        self._q = np.arange(sums.shape[1])
        self._sums = np.where(self._q, sums, 0)
        self._errors = errors + 2 * EPSILON * (1 + self._q) ** 2 * abs(self._sums)  # that of z^q too

    @classmethod
    def truncated(cls, members: Collection[ExactResult], cut: Cut) -> "Series":
        """Raises `WindetError` if a member lacks the traces."""
        if not all(det.can_truncate(*cut) for det in members):
            raise WindetError(
                f"This ensemble does not hold the traces for {truncation_name(*cut)}. "
                f"Make it with windet.ensemble(…, delta={cut[0]}, q_max={cut[1]})."
            )
        sums, spectra = (
            np.array([det.truncated(*cut).winding_sums for det in members]),
            [det.spectrum for det in members],
        )
        # The noise of each λ enters T^(q) = Σ (−λ)^q/q with a factor λ^(q−1), forward and backward.
        noise = np.array([[2 * len(each.forward) * each.noise] for each in spectra])
        largest = np.exp([[-each.nt * each.mu_convergence] for each in spectra])
        errors = np.column_stack([[each.constant_error for each in spectra], noise * largest ** np.arange(cut[1])])
        return cls(spectra[0].nt, np.array([det.log_bulk_factor for det in members]), sums, errors)

    @classmethod
    def estimated(cls, members: Collection[Corrected]) -> "Series":
        """Of det D(μ)/det D(0)."""
        sums = np.zeros((len(members), max(len(each.winding_sums) for each in members)), complex)
        for row, each in zip(sums, members, strict=True):
            row[: len(each.winding_sums)] = each.winding_sums
        return cls(next(iter(members)).nt, np.zeros(len(sums)), sums, np.zeros(sums.shape))

    @np.errstate(all="ignore")
    def log_det(self, mu: np.ndarray) -> Arrays:
        logs = self._constants.reshape(-1, *[1] * mu.ndim) - self._both_ways(mu, 0)
        return logs, polyval(np.exp(self._nt * abs(mu.real)), self._errors.T)

    @np.errstate(all="ignore")
    def derivatives(self, mu: np.ndarray, order: int) -> np.ndarray:
        return -np.stack([self._both_ways(mu, n) for n in range(1, order + 1)], axis=1)

    def log_coefficients(self, quarks: int, flavors: float) -> Arrays:
        logs, rounding = series_coefficients(flavors * self._sums, quarks)
        return logs + flavors * self._constants[:, None], rounding + flavors * self.constant_rounding[:, None]

    def _both_ways(self, mu: np.ndarray, n: int) -> np.ndarray:
        """Σ qⁿ T^(q) z^q over all q but 0."""
        terms, z = (self._sums * self._q.astype(float) ** n).T, np.exp(self._nt * mu)
        return polyval(z, terms) + (-1) ** n * polyval(1 / z, terms.conj())


def _factor_derivatives(values: np.ndarray, log_z: np.ndarray, order: int) -> np.ndarray:
    """Of Σ ln(1 + z λ) by ln z. With u = 1/z, the n-th is Σ_λ Σ_k (−1)^k A(n − 1, k) λ^(k+1) u^(n−1−k)/(u + λ)ⁿ."""
    inverse_z = np.exp(-np.clip(log_z.real, -300, 300) - 1j * log_z.imag)
    of_values, result = powers(values, order).T, np.empty((order, len(log_z)), complex)
    for chunk in chunks(np.arange(len(log_z)), len(values)):
        u = inverse_z[chunk, None]
        terms = inverse = np.reciprocal(u + values)
        result[0, chunk] = inverse @ values
        for n in range(2, order + 1):
            terms, k = terms * inverse, np.arange(n - 1)
            result[n - 1, chunk] = ((terms @ of_values[:, k]) * u ** (n - 1 - k)) @ ((-1) ** k * _eulerian(n - 1))
    return result


@functools.cache
def _eulerian(n: int) -> np.ndarray:
    """The Eulerian numbers A(n, k) for k < n."""
    return np.array([sum((-1) ** j * math.comb(n + 1, j) * (k + 1 - j) ** n for j in range(k + 1)) for k in range(n)])
