"""The spectrum λ, from which det D follows at every μ. This goes beyond the paper.

`ring` is the slab of all slices. Closing it on itself, with the weights z and 1/z of Eq. 6, gives

    det D = exp(ring.log_det) · det [[1 + t†/z, s], [−r, 1 + z t]].

Let r∞ be the reflection from an endless chain of such slabs, and K = 1 + r∞ s. One more slab does not change that
chain, so r∞ = r + t K⁻¹ r∞ t†. With this relation the determinant splits into a part in z and a part in 1/z:

    det D = exp(ring.log_det) · det K · Π (1 + z λ)(1 + λ*/z),    λ the eigenvalues of t K⁻¹.
"""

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
_SINGLE_PRECISION_ERROR = 2e-7  # relative error of a doubling in single precision
_MAX_DOUBLINGS = 12  # enough for |λ| up to 0.99; closer to 1 the pencil is both faster and safer
_WORST_CONDITION = 1e5
_PENCIL_MATRICES = 20  # of size h, beyond those held already


# What is left once the slab is reduced: one eigenproblem. It uses NumPy's LAPACK, which lets other threads run.
Eigenproblem = Callable[[], Spectrum]


def prepare(ring: Slab, nt: int) -> Eigenproblem:
    """The eigenproblem of size h where doubling converges, and otherwise that of size 2h."""
    with contextlib.suppress(Singular):
        return half_size(ring, nt)
    return full_size(ring, nt)


def _rounding_errors(condition: float, matrix: np.ndarray) -> tuple[float, float]:
    """Estimates of the absolute rounding errors of ln det D and of each λ.

    The numerical factors are empirical: they cover the deviations from dense determinants.
    """
    scale_error = 2 * _NEGLIGIBLE + 10 * EPSILON * (3 * condition + len(matrix))
    return scale_error, 4 * EPSILON * condition**0.5 * spectral_norm(matrix)


def _endless_reflection(ring: Slab) -> tuple[np.ndarray, float]:
    """r∞, and the worst condition number on the way. Raises `Singular` where the iteration stalls.

    This is the doubling, or decimation, that gives the surface Green's function of a half-infinite crystal: the
    formulas of `slab.join` for two equal slabs, so that n steps make a chain of 2ⁿ. Each step squares the correction
    to r, so all but the first few are exact enough in single precision.
    """
    t, r, s = dense(ring.t), dense(ring.r), dense(ring.s)
    r_total, condition = r, ring.condition
    for _ in range(_MAX_DOUBLINGS):
        k, back = LU.of_one_plus(r, s), adjoint(t)
        through = k.solve(back, adjoint=True)
        back = times(r, back)
        change = hermitian_product(through, back)
        r_total, t_norm = r_total + change, spectral_norm(t)
        next_change = t_norm**2 * frobenius(change)
        condition = max(condition, k.condition)
        del back, change
        if not max(t_norm, k.condition) < _WORST_CONDITION:
            break
        if t_norm < 0.1 and next_change < _NEGLIGIBLE:
            return r_total, condition
        if t_norm < 0.1 and next_change * k.condition**0.5 * _SINGLE_PRECISION_ERROR < 10 * _NEGLIGIBLE:
            k = k.in_single_precision()
            t, s, through = (matrix.astype(np.complex64, copy=False) for matrix in (t, s, through))
        s = s + sandwich(t, k.solve(s, adjoint=True))
        t, r = times(adjoint(through), t), r_total.astype(t.dtype, copy=False)
    raise Singular


def half_size(ring: Slab, nt: int) -> Eigenproblem:
    """λ are the eigenvalues of t K⁻¹, with K = 1 + r∞ s."""
    r_endless, condition = _endless_reflection(ring)
    k = LU.of_one_plus(r_endless, ring.s)
    del r_endless
    matrix = k.solve(ring.t)  # similar to t K⁻¹
    log_scale, condition = real_log(ring.log_det + k.log_det), max(condition, k.condition)
    errors = _rounding_errors(condition, matrix)

    def solve() -> Spectrum:
        values = np.linalg.eigvals(matrix)
        return Spectrum(nt, log_scale, values, values.conj(), *errors)

    return solve


def full_size(ring: Slab, nt: int) -> Eigenproblem:
    """All 2h zeros from the linear pencil A + z B. It holds with zeros on the unit circle too.

    The matrix of this module's first formula, with its upper row times z, is A + z B for A = [[t†, 0], [−r, 1]] and
    B = [[1, s], [0, t]]. Shift and invert, at a regular point z₀, makes it the ordinary eigenproblem of (A + z₀ B)⁻¹ B,
    which is many times faster than the QZ algorithm.
    """
    t, r, s = dense(ring.t), dense(ring.r), dense(ring.s)
    h, one = len(t), np.eye(len(t))
    require_memory(_PENCIL_MATRICES * t.nbytes, "The full-size eigenproblem that this mass takes")
    best: tuple[LU, complex] | None = None
    for z0 in np.exp([0.4j, 1.7j, -2.3j]):
        with contextlib.suppress(Singular):
            factors = LU(np.block([[adjoint(t) + z0 * one, z0 * s], [-r, one + z0 * t]]))
            if best is None or factors.condition <= best[0].condition:
                best = factors, z0
        if best and best[0].condition < 10 * h:
            break
    if best is None:
        raise Singular
    factors, z0 = best
    matrix = factors.solve(np.block([[one, s], [0 * one, t]]))
    errors = _rounding_errors(max(ring.condition, factors.condition), matrix)
    log_shifted = ring.log_det + factors.log_det

    def solve() -> Spectrum:
        """det(A + z B) = det(A + z₀ B) Π (offset + z·slope). The h zeros of largest |z| are `outer`."""
        slope = np.linalg.eigvals(matrix)
        offset = 1 - z0 * slope
        outer, inner = np.split(np.argsort(np.arctan2(abs(slope), abs(offset))), [h])
        log_scale = log_shifted + np.log(offset[outer]).sum() + np.log(slope[inner]).sum()
        return Spectrum(nt, log_scale, slope[outer] / offset[outer], offset[inner] / slope[inner], *errors)

    return solve
