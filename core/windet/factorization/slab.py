"""Runs of time slices as scatterers, and how two of them join."""

from dataclasses import dataclass

from scipy import sparse

from windet.factorization.linalg import LU, Matrix, add, adjoint, hermitian_product, sandwich, times


@dataclass(frozen=True)
class Slab:
    """ln det D on a run of slices, and the corners of its propagator, all h × h.

    `t` crosses the slab. `r` returns to its early face and `s` to its late one; both are Hermitian.
    """

    log_det: complex
    t: Matrix
    r: Matrix
    s: Matrix
    condition: float = 1.0  # the worst of the inversions behind it

    @classmethod
    def empty(cls, h: int) -> "Slab":
        zero = sparse.csr_array((h, h), dtype=complex)
        return cls(0, sparse.eye_array(h, dtype=complex, format="csr"), zero, zero)

    def after_hop(self, hop: sparse.csr_array) -> "Slab":
        """The slab as seen through a temporal hop before it."""
        r = sandwich(adjoint(hop), self.r)
        return Slab(self.log_det, times(hop, self.t), r, self.s, self.condition)


@dataclass(frozen=True)
class Joint:
    """Two slabs joined, with r and s split into the old part and the part that has seen the other slab.

    The new parts are H₀. They shrink exponentially with Nt, so they must never be found by subtraction.
    """

    log_det: complex
    t: Matrix
    old_r: Matrix
    new_r: Matrix
    old_s: Matrix
    new_s: Matrix
    condition: float

    def slab(self) -> Slab:
        r, s = add(self.old_r, self.new_r), add(self.old_s, self.new_s)
        return Slab(self.log_det, self.t, r, s, self.condition)


def join(early: Slab, late: Slab) -> Joint:
    """Sum the bounces between two slabs: K = 1 + r s."""
    k = LU.of_one_plus(late.r, early.s)
    new_s = sandwich(late.t, k.solve(early.s, adjoint=True))
    back = adjoint(early.t)
    through = k.solve(back, adjoint=True)  # (t K⁻¹)†
    log_det = early.log_det + late.log_det + k.log_det
    condition = max(early.condition, late.condition, k.condition)
    del k
    back = times(late.r, back)
    new_r = hermitian_product(through, back)
    del back
    through = adjoint(through)
    return Joint(log_det, times(through, late.t), early.r, new_r, late.s, new_s, condition)
