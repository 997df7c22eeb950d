"""How one time slice enters a chain of slabs."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from windet.factorization.linalg import LU, Matrix, add, adjoint, dense, sandwich, times
from windet.factorization.slab import Joint, Slab, join
from windet.fermions.slices import Slice

# The largest 1-norm of a⁻¹ at which a slice is cut. The cut magnifies rounding errors by its square.
_LARGEST_INVERSE = 300


@dataclass(frozen=True)
class CutSlice:
    """The slice [[a, B], [B′, a]] cut in two: reflect by B and pass a⁻¹; then reflect by −B′ and hop.

    Each half attaches to its neighbour without an inversion, which halves the cost of a slice.
    """

    piece: Slice
    inverse: np.ndarray  # of a, or of b where a = 1₂ ⊗ b
    log_det: float

    @classmethod
    def of(cls, piece: Slice) -> "CutSlice | None":
        """None where there is no such cut: one port, or an `a` that is not safely positive."""
        if len(piece.ports) == 1:
            return None
        copies = 2 if piece.wilson_form else 1
        size = piece.hop.shape[0] // copies
        factor, failed = lapack.zpotrf(dense(piece.operator[:size, :size]), overwrite_a=True)
        if failed:
            return None
        log_det = 4 * copies * np.log(factor.diagonal().real).sum()  # ln det a², from its Cholesky factor
        inverse = lapack.zpotri(factor, overwrite_c=True)[0]
        inverse += adjoint(np.triu(inverse, 1))
        return cls(piece, inverse, log_det) if lapack.zlange("1", inverse) < _LARGEST_INVERSE else None

    def _times_inverse(self, matrix: Matrix) -> np.ndarray:
        matrix, size = dense(matrix), len(self.inverse)
        result = np.empty_like(matrix)
        for start in range(0, len(matrix), size):
            times(matrix[:, start : start + size], self.inverse, out=result[:, start : start + size])
        return result

    def first_half_after(self, slab: Slab) -> Slab:
        """The slab with the first half at its late face: t → t a⁻¹ and s → a⁻¹ (s + B) a⁻¹."""
        up, down = self.piece.ports
        s = self._times_inverse(adjoint(self._times_inverse(add(slab.s, self.piece.operator[up, down]))))
        return replace(slab, log_det=slab.log_det + self.log_det, t=self._times_inverse(slab.t), s=s)

    def second_half_before(self, slab: Slab) -> Slab:
        """The slab with the hop V and the second half at its early face: t → V t and r → V r V† − B′."""
        up, down = self.piece.ports
        slab = slab.after_hop(self.piece.hop)
        return replace(slab, r=add(slab.r, -self.piece.operator[down, up]))


def dressed(piece: Slice, s: Matrix, r: Matrix) -> LU:
    """The factors of D̃ of Eq. 12: the slice, the reflection s from the slab before it, and r from the one after."""
    up, down = piece.ports[0], piece.ports[-1]
    matrix = dense(piece.operator)
    matrix[up, down] += dense(s)
    matrix[down, up] -= dense(r)
    return LU(matrix)


def join_across(early: Slab, piece: Slice, late: Slab) -> Joint:
    """Join two slabs across the slice between them."""
    if cut := CutSlice.of(piece):
        early, late = cut.first_half_after(early), cut.second_half_before(late)
        return join(early, late)
    up, down = piece.ports[0], piece.ports[-1]
    late = late.after_hop(piece.hop)
    factors = dressed(piece, early.s, late.r)
    inverse = factors.into_inverse()
    return Joint(
        log_det=early.log_det + late.log_det + factors.log_det,
        t=times(times(early.t, dense(inverse[down, down])), late.t),
        old_r=early.r,
        new_r=sandwich(adjoint(early.t), dense(inverse[down, up])),
        old_s=late.s,
        new_s=-sandwich(late.t, dense(inverse[up, down])),
        condition=max(early.condition, late.condition, factors.condition),
    )


def extend(slab: Slab, piece: Slice) -> Slab:
    """The slab with one more slice at its late face."""
    if piece.wilson_form and sparse.issparse(slab.t):  # only the empty slab has a sparse t
        return _lone_wilson_slice(piece)
    return join_across(slab, piece, Slab.empty(piece.hop.shape[0])).slab()


def _lone_wilson_slice(piece: Slice) -> Slab:
    """The slab of one Wilson slice, from one inverse of size h.

    [[b, C], [−C, b]] multiplies like b + iC. With G = (b + iC)⁻¹, its inverse has (G + G†)/2 on the diagonal, which
    transmits, and ±i(G − G†)/2 off it, which reflects. Its determinant is |det(b + iC)|².
    """
    up, down = piece.ports
    factors = LU(piece.operator[up, up] + 1j * piece.operator[up, down])
    inverse = factors.into_inverse()
    inverse /= 2
    inverse_adjoint = adjoint(inverse)
    r = inverse - inverse_adjoint
    r *= 1j
    inverse += inverse_adjoint
    s = sandwich(piece.hop, r)
    return Slab(2 * factors.log_det.real, times(inverse, piece.hop), r, s, factors.condition)
