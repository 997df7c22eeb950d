"""The lowest D^(Q) in double precision: an ensemble cannot wait for ball arithmetic on every member."""

import numpy as np

from windet.basics.logarithms import relative_error
from windet.results.canonical import Canonical, exact
from windet.results.spectrum import Spectrum

_TOLERANCE = 1e-9
_EXTRA_TERMS = 48  # of the sum over k
_GROUP = 32  # factors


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
