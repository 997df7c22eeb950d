"""Complex logarithms, ln|x| + i·arg x. Determinants leave the range of a double; their logarithms do not."""

import numpy as np
from numpy.typing import ArrayLike

EPSILON = float(np.finfo(float).eps)
NOTHING = complex(np.nan, np.nan)  # in the place of a value that cannot be given
LOST = 1e-3  # an exact value whose estimated rounding error is larger than this is not shown


def wrap(log: ArrayLike) -> np.ndarray:
    """The same numbers with their phases in (−π, π]."""
    result = np.array(log, complex)
    with np.errstate(invalid="ignore"):
        result.imag -= 2 * np.pi * np.ceil(result.imag / (2 * np.pi) - 0.5)
    return result


def wrap_finite(log: np.ndarray) -> np.ndarray:
    """The same, with `NOTHING` for a logarithm that has overflowed."""
    return np.where(np.isfinite(log), wrap(log), NOTHING)


def real_log(log: complex) -> complex:
    """The logarithm of a number known to be real, without the rounding in its phase."""
    return complex(log.real, np.pi * (round(log.imag / np.pi) % 2))


def log_sum(logs: ArrayLike, axis: int = -1) -> np.ndarray:
    """ln Σ exp(logs)."""
    logs = np.asarray(logs)
    top = np.nan_to_num(logs.real.max(axis=axis, keepdims=True), neginf=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(np.exp(logs - top).sum(axis=axis)) + top.squeeze(axis)


def relative_error(log: ArrayLike, log_exact: ArrayLike) -> np.ndarray:
    """|x/exact − 1|; infinite where that overflows."""
    with np.errstate(over="ignore", invalid="ignore"):
        difference = np.asarray(log, complex) - np.asarray(log_exact, complex)
        return np.where(difference.real > 700, np.inf, abs(np.expm1(difference)))
