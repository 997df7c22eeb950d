"""What one configuration adds to the averages. It is remembered for as long as its `ExactResult` lives."""

import functools
import threading
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from cachetools import LRUCache

from windet.analysis.ensembles.coefficients import exact_coefficients
from windet.analysis.ensembles.settings import Cut
from windet.basics.logarithms import EPSILON
from windet.results.canonical import series
from windet.results.exact import ExactResult

Arrays = tuple[np.ndarray, np.ndarray]

_REMEMBERED = 8  # results of each function, for each configuration
_CHUNK = 1 << 15  # factors evaluated at once: they stay in the processor's cache


def _remembered(function: Callable[..., Arrays]) -> Callable[..., Arrays]:
    memos: WeakKeyDictionary[ExactResult, LRUCache[tuple, Arrays]] = WeakKeyDictionary()
    lock = threading.Lock()

    @functools.wraps(function)
    def recall(det: ExactResult, *args: Any) -> Arrays:
        key = tuple((arg.shape, arg.tobytes()) if isinstance(arg, np.ndarray) else arg for arg in args)
        with lock:
            memo = memos.setdefault(det, LRUCache(_REMEMBERED))
            result = memo.get(key)
        result = result or function(det, *args)
        with lock:
            memo[key] = result
        return result

    return recall


@_remembered
@np.errstate(all="ignore")
def log_det(det: ExactResult, mu: np.ndarray, cut: Cut) -> Arrays:
    """ln det D and its rounding error. A truncation adds that of its terms: about ε(q + 1)²|z^q T^(q)| each."""
    rounding = det.log_det_error(mu)
    if cut is None:
        return det.log_det(mu), rounding
    truncation = det.truncated(*cut)
    sizes = abs(truncation.winding_sums) * (1 + np.arange(len(truncation.winding_sums))) ** 2
    largest = np.polynomial.polynomial.polyval(np.exp(det.dims[3] * abs(mu.real)), [0, *sizes[1:]])
    return truncation.log_det(mu), rounding + 2 * EPSILON * largest


@_remembered
@np.errstate(all="ignore")
def derivatives(det: ExactResult, mu: np.ndarray, cut: Cut) -> Arrays:
    """The first and second derivative of ln det D by ln z."""
    log_z = det.dims[3] * mu.ravel()
    if cut is None:
        forward = _factor_derivatives(det.spectrum.forward, log_z)
        backward = _factor_derivatives(det.spectrum.backward, -log_z)
    else:
        sums = det.truncated(*cut).winding_sums
        forward, backward = _series_derivatives(sums, log_z), _series_derivatives(sums.conj(), -log_z)
    return (forward[0] - backward[0]).reshape(mu.shape), (forward[1] + backward[1]).reshape(mu.shape)


def _factor_derivatives(values: np.ndarray, log_z: np.ndarray) -> np.ndarray:
    """Of Σ ln(1 + z λ) by ln z: the first is Σ λ/(1/z + λ), and the second Σ (λ/z)/(1/z + λ)²."""
    inverse_z = np.exp(-np.clip(log_z.real, -300, 300) - 1j * log_z.imag)
    pieces = []
    for piece in np.array_split(inverse_z, 1 + log_z.size * len(values) // _CHUNK):
        terms = np.reciprocal(piece[:, None] + values)
        pieces.append([terms @ values, piece * (terms**2 @ values)])
    return np.hstack(pieces)


def _series_derivatives(sums: np.ndarray, log_z: np.ndarray) -> np.ndarray:
    """Of −Σ T^(q) z^q (Eq. 34) by ln z: each derivative brings a factor q."""
    q = np.arange(len(sums))
    return -(np.array([q, q**2]) * sums) @ np.vander(np.exp(log_z), len(q), increasing=True).T


@_remembered
def log_coefficients(det: ExactResult, quarks: int, flavors: int, cut: Cut) -> Arrays:
    """ln D^(Q) of det^flavors for Q = 0 … quarks, and its rounding error."""
    if cut is None:
        result = exact_coefficients(det.spectrum, quarks, flavors)
    else:
        result = series(det.truncated(*cut), quarks, flavors)
    return result.log_coefficients, result.error
