"""How one time slice enters a chain of slabs."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from windet.factorization.linalg import LU, Matrix, add, adjoint, dense, sandwich, times
from windet.factorization.slab import Joint, Slab, join
from windet.fermions.slices import Slice

# Cutting a slice in two loses the square of this norm of a⁻¹ in precision.
_LARGEST_INVERSE = 300


@dataclass(frozen=True)
class Halves:
    """The slice [[a, B], [B′, a]] cut in two: reflect by B and pass a⁻¹; then reflect by −B′ and hop.

    Each half attaches to its neighbour without an inversion, which halves the cost of a slice.
    """

    source: Slice
    inverse: np.ndarray  # of a, or of b where a = 1₂ ⊗ b
    log_det: float

    @classmethod
    def of(cls, source: Slice) -> "Halves | None":
        """None where there is no such cut: one port, or an `a` that is not safely positive."""
        if len(source.ports) == 1:
            return None
        copies = 2 if source.wilson_form else 1
        size = source.hop.shape[0] // copies
        factor, failed = lapack.zpotrf(dense(source.operator[:size, :size]), overwrite_a=True)
        if failed:
            return None
        log_det = 4 * copies * np.log(factor.diagonal().real).sum()
        inverse = lapack.zpotri(factor, overwrite_c=True)[0]
        inverse += adjoint(np.triu(inverse, 1))
        return cls(source, inverse, log_det) if lapack.zlange("1", inverse) < _LARGEST_INVERSE else None

    def _times_inverse(self, matrix: Matrix) -> np.ndarray:
        matrix, size = dense(matrix), len(self.inverse)
        result = np.empty_like(matrix)
        for start in range(0, len(matrix), size):
            times(matrix[:, start : start + size], self.inverse, out=result[:, start : start + size])
        return result

    def first_after(self, slab: Slab) -> Slab:
        up, down = self.source.ports
        s = self._times_inverse(adjoint(self._times_inverse(add(slab.s, self.source.operator[up, down]))))
        return replace(slab, log_det=slab.log_det + self.log_det, t=self._times_inverse(slab.t), s=s)

    def second_before(self, slab: Slab) -> Slab:
        up, down = self.source.ports
        slab = slab.after_hop(self.source.hop)
        return replace(slab, r=add(slab.r, -self.source.operator[down, up]))


def dressed(source: Slice, s: Matrix, r: Matrix) -> LU:
    """The paper's D̃: the slice with the reflections from the slab before it and the slab after its hop."""
    up, down = source.ports[0], source.ports[-1]
    matrix = dense(source.operator)
    matrix[up, down] += dense(s)
    matrix[down, up] -= dense(r)
    return LU(matrix)


def bridge(early: Slab, source: Slice, late: Slab) -> Joint:
    """Join two slabs across the slice between them."""
    if halves := Halves.of(source):
        early, late = halves.first_after(early), halves.second_before(late)
        return join(early, late)
    up, down = source.ports[0], source.ports[-1]
    late = late.after_hop(source.hop)
    factors = dressed(source, early.s, late.r)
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


def extend(slab: Slab, source: Slice) -> Slab:
    """The slab with one more slice at its late face."""
    if source.wilson_form and sparse.issparse(slab.t):
        return _lone_wilson_slice(source)
    return bridge(slab, source, Slab.empty(source.hop.shape[0])).slab()


def _lone_wilson_slice(source: Slice) -> Slab:
    """[[b, C], [−C, b]] multiplies like b + iC, so one inverse of size h gives all four blocks."""
    up, down = source.ports
    factors = LU(source.operator[up, up] + 1j * source.operator[up, down])
    inverse = factors.into_inverse()
    inverse /= 2
    mirrored = adjoint(inverse)
    r = inverse - mirrored
    r *= 1j
    inverse += mirrored
    s = sandwich(source.hop, r)
    return Slab(2 * factors.log_det.real, times(inverse, source.hop), r, s, factors.condition)
