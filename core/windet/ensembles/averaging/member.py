"""What one configuration adds to the averages."""

import functools
import math

import numpy as np

from windet.basics.errors import WindetError
from windet.basics.logarithms import EPSILON
from windet.basics.many_factors import chunks, powers
from windet.ensembles.averaging.coefficients import exact_coefficients
from windet.ensembles.averaging.corrected import Corrected, require_terms
from windet.results.canonical import series
from windet.results.estimated import EstimatedDeterminant
from windet.results.exact import ExactResult
from windet.results.traces import Cut, truncation_name
from windet.results.truncation import Truncation

Member = ExactResult | EstimatedDeterminant
Source = ExactResult | Corrected  # of a member's ln det D
Arrays = tuple[np.ndarray, np.ndarray]


def require_traces(det: Member, delta: float, q_max: int) -> None:
    if isinstance(det, EstimatedDeterminant):
        require_terms(det, delta, q_max)
    elif not det.can_truncate(delta, q_max):
        raise WindetError(
            f"This ensemble does not hold the traces for {truncation_name(delta, q_max)}. "
            f"Make it with windet.ensemble(…, delta={delta}, q_max={q_max})."
        )


@np.errstate(all="ignore")
def log_det(det: Source, mu: np.ndarray, cut: Cut | None) -> Arrays:
    """ln det D and its rounding error. A truncation adds that of its terms: about ε(q + 1)²|z^q T^(q)| each."""
    if isinstance(det, ExactResult) and cut is None:
        return det.log_det(mu), det.log_det_error(mu)
    truncation, rounding = _series(det, cut), det.log_det_error(mu) if isinstance(det, ExactResult) else 0
    sizes = abs(truncation.winding_sums) * (1 + np.arange(len(truncation.winding_sums))) ** 2
    largest = np.polynomial.polynomial.polyval(np.exp(truncation.nt * abs(mu.real)), [0, *sizes[1:]])
    return truncation.log_det(mu), rounding + 2 * EPSILON * largest


@np.errstate(all="ignore")
def derivatives(det: Source, mu: np.ndarray, cut: Cut | None, order: int = 2) -> np.ndarray:
    """The derivatives of ln det D by ln z, from the first to the `order`-th."""
    if isinstance(det, ExactResult) and cut is None:
        log_z = det.dims[3] * mu.ravel()
        forward = _factor_derivatives(det.spectrum.forward, log_z, order)
        backward = _factor_derivatives(det.spectrum.backward, -log_z, order)
    else:
        truncation = _series(det, cut)
        log_z, sums = truncation.nt * mu.ravel(), truncation.winding_sums
        forward, backward = _series_derivatives(sums, log_z, order), _series_derivatives(sums.conj(), -log_z, order)
    return (forward + (-1) ** np.arange(1, order + 1)[:, None] * backward).reshape(order, *mu.shape)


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


def _series_derivatives(sums: np.ndarray, log_z: np.ndarray, order: int) -> np.ndarray:
    """Of −Σ T^(q) z^q (Eq. 34) by ln z: each derivative brings a factor q."""
    factors = np.arange(len(sums), dtype=float)[:, None] ** np.arange(1, order + 1)
    return -np.polynomial.polynomial.polyval(np.exp(log_z), factors * sums[:, None])


def log_coefficients(det: Source, quarks: int, flavors: float, cut: Cut | None) -> Arrays:
    """ln D^(Q) of det^flavors for Q = 0 … quarks, and its rounding error."""
    if isinstance(det, ExactResult) and cut is None:
        result = exact_coefficients(det.spectrum, quarks, flavors)
    else:
        result = series(_series(det, cut), quarks, flavors)
    return result.log_coefficients, result.error


def _series(det: Source, cut: Cut | None) -> Truncation:
    """An estimate was cut before it was corrected."""
    return det if isinstance(det, Corrected) else det.truncated(*cut or ())
