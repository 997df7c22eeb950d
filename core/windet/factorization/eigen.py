"""The spectrum λ from the slab of all slices, whose determinant is det [[1 + t†/z, s], [−r, 1 + z t]]."""

import contextlib
from collections.abc import Callable

import numpy as np

from windet.basics.logarithms import EPSILON, real_log
from windet.basics.memory import require_memory
from windet.factorization.linalg import (
    LU,
    Singular,
    adjoint,
    dense,
    frobenius,
    hermitian_product,
    sandwich,
    spectral_norm,
    times,
)
from windet.factorization.slab import Slab
from windet.results.spectrum import Spectrum

_NEGLIGIBLE = 2e-12  # Frobenius norm of what is left out of r∞
_SINGLE_ERROR = 2e-7  # relative error of a doubling in single precision
_MAX_DOUBLINGS = 12  # enough for |λ| up to 0.99; closer to 1 the pencil is both faster and safer
_WORST_CONDITION = 1e5
_PENCIL_MATRICES = 20  # of size h, beyond those held already


# What is left once the slab is reduced: one eigenproblem. It uses NumPy's LAPACK, which lets other threads run.
Eigenproblem = Callable[[], Spectrum]


def prepare(ring: Slab, nt: int) -> Eigenproblem:
    with contextlib.suppress(Singular):
        return half_size(ring, nt)
    return full_size(ring, nt)


def _rounding(condition: float, matrix: np.ndarray) -> tuple[float, float]:
    """The errors of ln det D and of each λ. The factors cover what dense determinants show."""
    scale_error = 2 * _NEGLIGIBLE + 10 * EPSILON * (3 * condition + len(matrix))
    return scale_error, 4 * EPSILON * condition**0.5 * spectral_norm(matrix)


def _endless_reflection(ring: Slab) -> tuple[np.ndarray, float]:
    """r∞ by joining the slab to itself, and the worst condition on the way. Raises `Singular` where that stalls.

    Each doubling squares the correction, so all but the first few are exact enough in single precision.
    """
    t, r, s = dense(ring.t), dense(ring.r), dense(ring.s)
    total, condition = r, ring.condition
    for _ in range(_MAX_DOUBLINGS):
        k, back = LU.of_one_plus(r, s), adjoint(t)
        through = k.solve(back, adjoint=True)
        back = times(r, back)
        change = hermitian_product(through, back)
        total, size = total + change, spectral_norm(t)
        expected = size**2 * frobenius(change)
        condition = max(condition, k.condition)
        del back, change
        if not max(size, k.condition) < _WORST_CONDITION:
            break
        if size < 0.1 and expected < _NEGLIGIBLE:
            return total, condition
        if size < 0.1 and expected * k.condition**0.5 * _SINGLE_ERROR < 10 * _NEGLIGIBLE:
            k = k.in_single_precision()
            t, s, through = (matrix.astype(np.complex64, copy=False) for matrix in (t, s, through))
        s = s + sandwich(t, k.solve(s, adjoint=True))
        t, r = times(adjoint(through), t), total.astype(t.dtype, copy=False)
    raise Singular


def half_size(ring: Slab, nt: int) -> Eigenproblem:
    """λ are the eigenvalues of t K⁻¹, with K = 1 + r∞ s."""
    endless, condition = _endless_reflection(ring)
    k = LU.of_one_plus(endless, ring.s)
    del endless
    matrix = k.solve(ring.t)  # similar to t K⁻¹
    log_scale, condition = real_log(ring.log_det + k.log_det), max(condition, k.condition)
    rounding = _rounding(condition, matrix)

    def solve() -> Spectrum:
        values = np.linalg.eigvals(matrix)
        return Spectrum(nt, log_scale, values, values.conj(), *rounding)

    return solve


def full_size(ring: Slab, nt: int) -> Eigenproblem:
    """All 2h zeros from the linear pencil A + z B. It holds with zeros on the unit circle too.

    A shift to a regular point z₀ makes it an ordinary eigenproblem, many times faster than QZ.
    """
    t, r, s = dense(ring.t), dense(ring.r), dense(ring.s)
    h, one = len(t), np.eye(len(t))
    require_memory(_PENCIL_MATRICES * t.nbytes, "The full-size eigenproblem that this mass takes")
    best: tuple[LU, complex] | None = None
    for z0 in np.exp([0.4j, 1.7j, -2.3j]):
        with contextlib.suppress(Singular):
            factors = LU(np.block([[adjoint(t) + z0 * one, z0 * s], [-r, one + z0 * t]]))
            best = best if best and best[0].condition < factors.condition else (factors, z0)
        if best and best[0].condition < 10 * h:
            break
    if best is None:
        raise Singular
    factors, z0 = best
    matrix = factors.solve(np.block([[one, s], [0 * one, t]]))
    rounding = _rounding(max(ring.condition, factors.condition), matrix)
    log_shifted = ring.log_det + factors.log_det

    def solve() -> Spectrum:
        """det(A + z B) = det(A + z₀ B) Π (offset + z·slope)."""
        slope = np.linalg.eigvals(matrix)
        offset = 1 - z0 * slope
        outer, inner = np.split(np.argsort(np.arctan2(abs(slope), abs(offset))), [h])
        log_scale = log_shifted + np.log(offset[outer]).sum() + np.log(slope[inner]).sum()
        return Spectrum(nt, log_scale, slope[outer] / offset[outer], offset[inner] / slope[inner], *rounding)

    return solve
