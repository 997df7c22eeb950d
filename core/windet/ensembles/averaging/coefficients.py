"""The lowest D^(Q) in double precision: an ensemble cannot wait for ball arithmetic on every member."""

import numpy as np

from windet.basics.logarithms import relative_error
from windet.results.canonical import Canonical, exact
from windet.results.spectrum import Spectrum

_TOLERANCE = 1e-9
_EXTRA_TERMS = 48  # of the sum over k
_GROUP = 32  # factors
_SERIES_TERMS = 12, 48, 192  # of that sum for a series. Each is tried on the members that need more
_TRACE_ROUNDING = 1e-14  # relative, for each winding


def exact_coefficients(spectrum: Spectrum, quarks: int, flavors: float) -> Canonical:
    """`canonical.exact`, which is called only if two quick evaluations disagree.

    The second takes the factors in reverse, moves each by its rounding error and sums twice as far.
    """
    forward, backward = spectrum.forward, spectrum.backward
    shift = spectrum.noise * np.exp(1j * np.arange(len(forward)) ** 2)
    with np.errstate(all="ignore"):
        logs = _log_coefficients(forward, backward, quarks, flavors, _EXTRA_TERMS)
        moved = (forward + shift)[::-1], (backward + shift.conj())[::-1]
        error = relative_error(_log_coefficients(*moved, quarks, flavors, 2 * _EXTRA_TERMS), logs)
    if not (error < _TOLERANCE).all():
        return exact(spectrum, quarks, flavors)
    return Canonical(spectrum.nt, flavors * spectrum.log_scale + logs, error + flavors * spectrum.scale_error)


def _log_coefficients(forward: np.ndarray, backward: np.ndarray, quarks: int, flavors: float, extra: int) -> np.ndarray:
    """ln Σ_k a[k + Q]·b[k], the coefficient of z^Q (Eq. 33) in Σ a[j] z^j · Σ b[k] z^(−k).

    a and b are the forward and the backward factors multiplied out, with z in units of the largest λ. The result is
    NaN where a double cannot hold the sum.
    """
    unit = abs(forward).max()
    a, b = _multiplied_out(forward / unit, flavors, quarks + extra), _multiplied_out(backward * unit, flavors, extra)
    sums = np.convolve(a, b[::-1], "valid")
    return np.log(np.where(abs(sums) > 1e-250, sums, np.nan)) + np.arange(quarks + 1) * np.log(unit)


def _multiplied_out(values: np.ndarray, flavors: float, length: int) -> np.ndarray:
    """The first coefficients of Π (1 + z λ)^flavors."""
    columns = np.append(values, np.zeros(-len(values) % _GROUP)).reshape(_GROUP, -1)
    groups = np.zeros((_GROUP + 1, columns.shape[1]), complex)
    groups[0] = 1
    for row in columns:
        groups[1:] += row * groups[:-1]

    def product(factors: list[np.ndarray]) -> np.ndarray:
        result = np.eye(1, length, dtype=complex)[0]
        for factor in factors:
            result = np.convolve(result, factor)[:length]
        return result

    polynomial = product(list(groups.T))
    return _power_series(polynomial, flavors) if flavors % 1 else product([polynomial] * int(flavors))


def _power_series(polynomial: np.ndarray, power: float) -> np.ndarray:
    """f = P^power for P(0) = 1, to as many terms as P has, by comparing the powers of z in P f′ = power P′ f."""
    result, j = np.ones(len(polynomial), complex), np.arange(1, len(polynomial))
    for k in j:
        result[k] = (((power + 1) * j[:k] / k - 1) * polynomial[1 : k + 1]) @ result[k - 1 :: -1]
    return result


@np.errstate(all="ignore")
def series_coefficients(sums: np.ndarray, quarks: int) -> tuple[np.ndarray, np.ndarray]:
    """`canonical.series` of exp(−Σ T^(q) z^q) for each row of `sums`, without T^(0): the logarithms and their errors.

    The error is the change if each T^(q) moves by its rounding, and the sum over k runs twice as far.
    """
    logs, error = np.empty((len(sums), quarks + 1), complex), np.full((len(sums), quarks + 1), np.inf)
    q = np.arange(sums.shape[1])
    moved = sums * (1 + _TRACE_ROUNDING * q * np.exp(1j * q**2))
    for extra in _SERIES_TERMS:
        if (rows := ~(error[:, 0] < _TOLERANCE)).any():
            logs[rows] = _log_series(sums[rows], quarks, 2 * extra)
            error[rows] = relative_error(_log_series(moved[rows], quarks, extra), logs[rows])
    return logs, np.where(np.isneginf(logs.real), 0, error)


def _log_series(sums: np.ndarray, quarks: int, extra: int) -> np.ndarray:
    """ln Σ_k a[k + Q]·a[k]*, where k a[k] = −Σ q T^(q) a[k − q]. The unit of z keeps a[k] within a double."""
    q = np.arange(1, sums.shape[1])
    unit = np.clip((abs(sums[:, 1:]) ** (1 / q)).max(axis=1, initial=0), 1e-300, 1)
    weights = -q[:, None] * np.exp(np.log(sums[:, 1:].T) - q[:, None] * np.log(unit))
    a = np.ones((quarks + extra + 1, len(sums)), complex)
    for k in range(1, len(a)):
        a[k] = (weights[:k] * a[k - 1 :: -1][: len(q)]).sum(axis=0) / k
    backward = a[: extra + 1].conj() * unit ** (2 * np.arange(extra + 1)[:, None])
    totals = np.array([(a[first : first + extra + 1] * backward).sum(axis=0) for first in range(quarks + 1)])
    return np.log(totals.T) + np.log(unit)[:, None] * np.arange(quarks + 1)
