"""What one configuration adds to the averages. It is remembered for as long as its result lives."""

import functools
import math
import threading
from collections.abc import Callable
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from cachetools import LRUCache

from windet.basics.logarithms import EPSILON
from windet.basics.many_factors import chunks, powers
from windet.ensembles.averaging.coefficients import exact_coefficients
from windet.ensembles.averaging.corrected import Corrected
from windet.ensembles.averaging.settings import Cut
from windet.results.canonical import series
from windet.results.estimated import EstimatedDeterminant
from windet.results.exact import ExactResult
from windet.results.truncation import Truncation

Member = ExactResult | EstimatedDeterminant
Source = ExactResult | Corrected  # of a member's ln det D
Arrays = tuple[np.ndarray, np.ndarray]
T = TypeVar("T")

_REMEMBERED = 8  # results of each function, for each configuration


def _remembered(function: Callable[..., T]) -> Callable[..., T]:
    memos: WeakKeyDictionary[object, LRUCache[tuple, T]] = WeakKeyDictionary()
    lock = threading.Lock()

    @functools.wraps(function)
    def recall(det: object, *args: Any) -> T:
        key = tuple((arg.shape, arg.tobytes()) if isinstance(arg, np.ndarray) else arg for arg in args)
        with lock:
            memo = memos.setdefault(det, LRUCache(_REMEMBERED))
            result = memo.get(key)
        result = function(det, *args) if result is None else result
        with lock:
            memo[key] = result
        return result

    return recall


corrected = _remembered(Corrected.of)


@_remembered
@np.errstate(all="ignore")
def log_det(det: Source, mu: np.ndarray, cut: Cut) -> Arrays:
    """ln det D and its rounding error. A truncation adds that of its terms: about ε(q + 1)²|z^q T^(q)| each."""
    if isinstance(det, ExactResult) and cut is None:
        return det.log_det(mu), det.log_det_error(mu)
    truncation, rounding = _series(det, cut), det.log_det_error(mu) if isinstance(det, ExactResult) else 0
    sizes = abs(truncation.winding_sums) * (1 + np.arange(len(truncation.winding_sums))) ** 2
    largest = np.polynomial.polynomial.polyval(np.exp(truncation.nt * abs(mu.real)), [0, *sizes[1:]])
    return truncation.log_det(mu), rounding + 2 * EPSILON * largest


@_remembered
@np.errstate(all="ignore")
def derivatives(det: Source, mu: np.ndarray, cut: Cut, order: int = 2) -> np.ndarray:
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


@_remembered
def log_coefficients(det: Source, quarks: int, flavors: float, cut: Cut) -> Arrays:
    """ln D^(Q) of det^flavors for Q = 0 … quarks, and its rounding error."""
    if isinstance(det, ExactResult) and cut is None:
        result = exact_coefficients(det.spectrum, quarks, flavors)
    else:
        result = series(_series(det, cut), quarks, flavors)
    return result.log_coefficients, result.error


def _series(det: Source, cut: Cut) -> Truncation:
    """An estimate was cut before it was corrected."""
    return det if isinstance(det, Corrected) else det.truncated(*cut or ())
