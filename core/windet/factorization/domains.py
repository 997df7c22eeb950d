"""The four domains of Eq. 1: A₀, the H matrices, and the slab of all slices that gives the spectrum."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from windet.factorization.linalg import LU, Matrix, adjoint, dense, times
from windet.factorization.slab import Joint, Slab
from windet.factorization.slices import CutSlice, dressed, extend, join_across
from windet.fermions import Fermion
from windet.fermions.slices import Slice, time_slice
from windet.gauge.field import GaugeField
from windet.results.traces import Blocks


@dataclass(frozen=True)
class Domains:
    """Λ⁽¹⁾, Λ⁽²⁾ and Λ⁽³⁾ integrated out, as seen from the last slice Λ⁽⁴⁾."""

    joint: Joint
    last: Slice
    cut: CutSlice | None  # of the last slice, where it can be cut; its halves are then part of the joint

    @classmethod
    def of(cls, field: GaugeField, fermion: Fermion, step: Callable[[], None]) -> "Domains":
        """The slabs of Λ⁽¹⁾ and Λ⁽³⁾, joined across Λ⁽²⁾. `step` is called once for each slice."""
        nt, last = field.dims[3], time_slice(field, fermion, field.dims[3] - 1)
        middle, cut = nt // 2 - 1, CutSlice.of(last)

        def domain(times: range) -> Slab:
            slab = Slab.empty(last.hop.shape[0])
            for t in times:
                slab = extend(slab, time_slice(field, fermion, t))
                step()
            return slab

        first, third = range(middle), range(middle + 1, nt - 1)
        joint = join_across(
            cut.second_half_before(domain(first)) if cut else domain(first).after_hop(last.hop),
            time_slice(field, fermion, middle),
            cut.first_half_after(domain(third)) if cut else domain(third),
        )
        step()
        return cls(joint, last, cut)

    def ring(self) -> Slab:
        """The slab of all Nt slices, whose two faces meet when time is closed into a ring."""
        if self.cut:
            return self.joint.slab()
        no_hop = Slab.empty(self.last.hop.shape[0])  # the joint starts with the last slice's hop
        return join_across(self.joint.slab(), replace(self.last, hop=no_hop.t), no_hop).slab()

    def close(self, step: Callable[[], None] | None) -> tuple[complex, Blocks]:
        """ln A₀ of Eq. 11, and the blocks of H of Eq. 14: S̃⁽⁴⁾ × (the paths that visit Λ⁽²⁾).

        `step` is called for each of the four kinds of path. Without it, H is left out.
        """
        s, r = self.joint.old_s, self.joint.old_r
        factors = LU.of_one_plus(r, s) if self.cut else dressed(self.last, s, r)
        blocks: Blocks = {}
        if step:
            for winding, row, column, paths in self._paths():
                for port, block in enumerate(self._propagate(factors, row, paths)):
                    key = winding, port, column
                    blocks[key] = blocks[key] + block if key in blocks else block
                step()
        return self.joint.log_det + factors.log_det, blocks

    def _paths(self) -> Iterator[tuple[int, int, int, Matrix]]:
        """The four products (large hop) S̃⁽²⁾ (large hop) in Eq. 14, as (winding, row port, column port, matrix).

        Two cross the joint and wind once; Eq. 13 gives the one from the other. Two turn back at Λ⁽²⁾.
        """
        up, down = 0, len(self.last.ports) - 1
        yield +1, down, down, -self.joint.t
        yield -1, up, up, -adjoint(self.joint.t)
        yield 0, up, down, -self.joint.new_s
        yield 0, down, up, self.joint.new_r

    def _propagate(self, factors: LU, row: int, paths: Matrix) -> list[np.ndarray]:
        """S̃⁽⁴⁾ of Eq. 12 on a source in the port `row`. The result has one block for each port."""
        if not self.cut:
            source = np.zeros((self.last.operator.shape[0], paths.shape[1]), complex, order="F")
            source[self.last.ports[row]] = dense(paths)
            solution = factors.solve(source)
            return [dense(solution[port]) for port in self.last.ports]
        # After the cut D̃⁽⁴⁾ is [[1, s], [−r, 1]].
        if row == 0:
            up = factors.solve(paths, adjoint=True)
            return [up, times(self.joint.old_r, up)]
        down = factors.solve(paths)
        up = times(self.joint.old_s, down)
        return [np.negative(up, out=up), down]


def assemble(blocks: Blocks, last: Slice) -> dict[int, np.ndarray]:
    """H₀, H₊₁ and H₋₁ exactly as in Eq. 14, undoing the factor a that the cut put on the P₋ port."""
    matrices = {winding: np.zeros(last.operator.shape, complex) for winding in (0, +1, -1)}
    for (winding, row, column), block in blocks.items():
        matrices[winding][last.ports[row], last.ports[column]] = block
    if CutSlice.of(last):
        down = last.ports[1]
        a = last.operator[down, down]
        factors = LU(a)
        for matrix in matrices.values():
            matrix[:, down] = matrix[:, down] @ a
            matrix[down] = factors.solve(matrix[down])
    return matrices
