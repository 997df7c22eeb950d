"""Runs of time slices as scatterers, and how two of them join.

D couples only neighbouring slices, so the rest of the lattice sees a run of them only through the corners of its
propagator, as in Eq. 12. Joining two runs is block Gaussian elimination, known for scattering matrices as
Redheffer's star product.
"""

from dataclasses import dataclass, replace

from scipy import sparse

from windet.factorization.linalg import LU, Matrix, add, adjoint, hermitian_product, sandwich, times


@dataclass(frozen=True)
class Slab:
    """ln det D on a run of slices, and the corners of its propagator, all h × h.

    `t`, the transmission, holds the paths that cross the slab; by Eq. 13, t† crosses it the other way. The reflections
    `r` and `s` hold the paths that return to its early face and to its late one. Both are Hermitian.
    """

    log_det: complex
    t: Matrix
    r: Matrix
    s: Matrix
    condition: float = 1.0  # the largest condition number among the inversions that made it

    @classmethod
    def empty(cls, h: int) -> "Slab":
        zero = sparse.csr_array((h, h), dtype=complex)
        return cls(0, sparse.eye_array(h, dtype=complex, format="csr"), zero, zero)

    def after_hop(self, hop: sparse.csr_array) -> "Slab":
        """The slab as seen through a temporal hop before it."""
        return replace(self, r=sandwich(adjoint(hop), self.r), t=times(hop, self.t))


@dataclass(frozen=True)
class Joint:
    """Two slabs joined, with r and s split into the old part and the part that has seen the other slab.

    The new parts make up H₀ of Eq. 14. They shrink exponentially with Nt, so they must never be found by subtraction.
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
    """Sum the bounces between an early slab A and a late slab B, a geometric series: K⁻¹ with K = 1 + r_B s_A.

    t = t_A K⁻¹ t_B
    r = r_A + t_A K⁻¹ r_B t_A†
    s = s_B + t_B† s_A K⁻¹ t_B
    ln det = ln det_A + ln det_B + ln det K
    """
    k = LU.of_one_plus(late.r, early.s)
    new_s = sandwich(late.t, k.solve(early.s, adjoint=True))
    back = adjoint(early.t)  # t_A†
    through = k.solve(back, adjoint=True)  # (t_A K⁻¹)†
    log_det = early.log_det + late.log_det + k.log_det
    condition = max(early.condition, late.condition, k.condition)
    del k  # each `del` frees an h × h matrix before the next is made
    back = times(late.r, back)  # r_B t_A†
    new_r = hermitian_product(through, back)
    del back
    through = adjoint(through)  # t_A K⁻¹
    return Joint(log_det, times(through, late.t), early.r, new_r, late.s, new_s, condition)
