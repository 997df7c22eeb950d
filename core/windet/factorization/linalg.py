"""The matrix operations in which a factorization spends its time.

Dense matrices are column-major and go through SciPy's BLAS alone, since NumPy's has a second thread pool
that would compete with it. Operands may be sparse, and single precision stays single.
"""

import copy
import itertools
from contextvars import ContextVar
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import get_blas_funcs, get_lapack_funcs
from scipy.linalg.blas import dgemm

Matrix: TypeAlias = np.ndarray | sparse.csr_array

# Beyond this condition number fewer than half the digits would survive.
_WORST_CONDITION = 1e9
_PANEL = 192  # columns: narrow enough to skip a triangle, wide enough for BLAS
_SMALLEST_SPLIT = 1000  # rows: below this, the copies of `_RealParts` cost more than it saves

# The copies of `_RealParts` run on one thread, so it pays only where BLAS does too.
single_threaded = ContextVar("single_threaded", default=False)


class Singular(ArithmeticError):
    """A matrix is too close to singular to be inverted."""


def dense(a: Matrix) -> np.ndarray:
    if isinstance(a, np.ndarray):
        return np.asfortranarray(a)
    return a.astype(complex).toarray(order="F")


def adjoint(a: Matrix) -> Matrix:
    return np.conjugate(a.T, out=np.empty_like(a.T, order="F")) if isinstance(a, np.ndarray) else a.conj().T.tocsr()


def add(a: Matrix, b: Matrix) -> Matrix:
    if sparse.issparse(a) == sparse.issparse(b):
        return a + b
    return (a + sparse.csc_array(b)) if isinstance(a, np.ndarray) else add(b, a)


def times(a: Matrix, b: Matrix, plus: np.ndarray | None = None, out: np.ndarray | None = None) -> Matrix:
    """a b. The product of two dense factors may be added in place to `plus`, or written to `out`."""
    if sparse.issparse(a) and not sparse.issparse(b):  # a sparse factor is quick on the right
        return adjoint(times(adjoint(b), adjoint(a)))
    if sparse.issparse(b):
        product = a @ b
        return dense(product) if isinstance(product, np.ndarray) else product
    result = plus if plus is not None else out if out is not None else _empty_product(a, b)
    if min(a.shape) < _SMALLEST_SPLIT or a.dtype != complex or not single_threaded.get():
        return get_blas_funcs("gemm", (a, b))(1, a, b, beta=plus is not None, c=result, overwrite_c=True)
    left = _RealParts(a)
    for columns in _panels(b, 4 * _PANEL):
        if plus is None:
            left.times(b[:, columns], out=result[:, columns])
        else:
            result[:, columns] += left.times(b[:, columns], out=_empty_product(a, b[:, columns]))
    return result


def hermitian_product(a: Matrix, b: Matrix) -> Matrix:
    """a† b where that is known to be Hermitian, at little more than half the cost."""
    if sparse.issparse(a) or sparse.issparse(b):
        return times(adjoint(a), b)
    gemm, result = get_blas_funcs("gemm", (a, b)), _empty_product(a, b)
    for columns in _panels(b, _PANEL):
        panel = gemm(1, a[:, : columns.stop], b[:, columns], trans_a=2)
        result[: columns.stop, columns] = panel
        np.conjugate(panel[: columns.start].T, out=result[columns, : columns.start])
    return result


class _RealParts:
    """A left factor as real matrices, for Gauss's three real products in place of four (the 3M method).

    (a + ib)(c + id) = ac − bd + i[(a + b)(c + d) − ac − bd]
    """

    def __init__(self, a: np.ndarray) -> None:
        self._real, self._imag = np.asfortranarray(a.real), np.asfortranarray(a.imag)
        self._sum = self._real + self._imag

    def times(self, b: np.ndarray, out: np.ndarray) -> np.ndarray:
        real, imag = b.real.copy("F"), b.imag.copy("F")
        first, second = dgemm(1, self._real, real), dgemm(1, self._imag, imag)
        np.subtract(first, second, out=out.real)
        first += second
        real += imag
        out.imag = dgemm(1, self._sum, real, beta=-1, c=first, overwrite_c=True)
        return out


def _panels(matrix: np.ndarray, width: int) -> list[slice]:
    """Ranges of columns of nearly equal size, at most `width` each."""
    count = -(-matrix.shape[1] // width)
    return [slice(*ends) for ends in itertools.pairwise(matrix.shape[1] * i // count for i in range(count + 1))]


def _empty_product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.empty((a.shape[0], b.shape[1]), a.dtype, order="F")


def sandwich(a: Matrix, hermitian: Matrix) -> Matrix:
    """a† · hermitian · a."""
    half = times(hermitian, a)
    return times(adjoint(half), a) if sparse.issparse(a) else hermitian_product(a, half)


def trace_of_product(a: np.ndarray, b: np.ndarray) -> complex:
    return complex(np.einsum("ij,ji->", a, b))


def frobenius(a: np.ndarray) -> float:
    flat = a.ravel(order="K")
    return float(np.sqrt(get_blas_funcs("dotc", (a,))(flat, flat).real))


def spectral_norm(a: np.ndarray) -> float:
    """An estimate of the largest singular value, by power iteration."""
    gemv = get_blas_funcs("gemv", (a,))
    vector, norm = np.exp(1j * np.arange(len(a)) ** 2).astype(a.dtype), 1.0
    for step in range(8):
        vector = gemv(1 / frobenius(vector), a, vector, trans=2 * (step % 2))
        if not 0 < (norm := frobenius(vector)) < np.inf:
            break
    return norm


class LU:
    """The factors of a matrix, which is overwritten."""

    def __init__(self, matrix: Matrix) -> None:
        matrix = dense(matrix)
        getrf, gecon = get_lapack_funcs(("getrf", "gecon"), (matrix,))
        # |Re| + |Im| bounds the 1-norm without square roots. It counts as at least 1: every matrix here is a sum of
        # terms of order one, so a smaller norm means that digits have cancelled.
        norm = max(abs(matrix.T.view(matrix.real.dtype)).sum(axis=1).max(), 1)
        self._factors, self._pivots, _ = getrf(matrix, overwrite_a=True)
        reciprocal = gecon(self._factors, norm)[0] if np.isfinite(norm) else 0
        if not reciprocal * _WORST_CONDITION > 1:
            raise Singular
        self.condition = float(1 / reciprocal)
        swaps = np.count_nonzero(self._pivots != np.arange(len(matrix)))
        self.log_det = complex(np.log(self._factors.diagonal().astype(complex)).sum() + 1j * np.pi * swaps)

    @classmethod
    def of_one_plus(cls, a: Matrix, b: Matrix) -> "LU":
        """The factors of 1 + a b."""
        matrix = dense(times(a, b))
        matrix[np.diag_indices_from(matrix)] += 1
        return cls(matrix)

    def solve(self, b: Matrix, adjoint: bool = False) -> np.ndarray:
        getrs = get_lapack_funcs("getrs", (self._factors,))
        return getrs(self._factors, self._pivots, dense(b), trans=2 * adjoint)[0]

    def in_single_precision(self) -> "LU":
        single = copy.copy(self)
        single._factors = self._factors.astype(np.complex64, copy=False)
        return single

    def into_inverse(self) -> np.ndarray:
        """The inverse, in the place of the factors."""
        getri = get_lapack_funcs("getri", (self._factors,))
        return getri(self._factors, self._pivots, lwork=_PANEL * len(self._pivots), overwrite_lu=True)[0]
