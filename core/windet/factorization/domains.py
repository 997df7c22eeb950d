"""The paper's four domains: A₀, the H matrices, and the slab of all slices that gives the spectrum."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from windet.factorization.linalg import LU, Matrix, adjoint, dense, times
from windet.factorization.slab import Joint, Slab
from windet.factorization.slices import Halves, bridge, dressed, extend
from windet.fermions import Fermion
from windet.fermions.slices import Slice
from windet.gauge.field import GaugeField
from windet.results.traces import Blocks


@dataclass(frozen=True)
class Domains:
    """Λ⁽¹⁾, Λ⁽²⁾ and Λ⁽³⁾ integrated out, as seen from the last slice Λ⁽⁴⁾."""

    joint: Joint
    last: Slice
    halves: Halves | None  # where the last slice can be cut, its halves are already part of the joint

    @classmethod
    def of(cls, field: GaugeField, fermion: Fermion, step: Callable[[], None]) -> "Domains":
        """`step` is called once for each slice."""
        nt, last = field.dims[3], fermion.slice(field, field.dims[3] - 1)
        middle, halves = nt // 2 - 1, Halves.of(last)

        def domain(times: range) -> Slab:
            slab = Slab.empty(last.hop.shape[0])
            for t in times:
                slab = extend(slab, fermion.slice(field, t))
                step()
            return slab

        first, third = range(middle), range(middle + 1, nt - 1)
        joint = bridge(
            halves.second_before(domain(first)) if halves else domain(first).after_hop(last.hop),
            fermion.slice(field, middle),
            halves.first_after(domain(third)) if halves else domain(third),
        )
        step()
        return cls(joint, last, halves)

    def ring(self) -> Slab:
        """The slab of all Nt slices."""
        if self.halves:
            return self.joint.slab()
        no_hop = Slab.empty(self.last.hop.shape[0])  # the joint starts with the last slice's hop
        return bridge(self.joint.slab(), replace(self.last, hop=no_hop.t), no_hop).slab()

    def close(self, step: Callable[[], None] | None) -> tuple[complex, Blocks]:
        """ln A₀, and the blocks of H = S̃⁽⁴⁾ × (the paths that visit Λ⁽²⁾).

        `step` is called for each of the four kinds of path. Without it, H is left out.
        """
        s, r = self.joint.old_s, self.joint.old_r
        factors = LU.of_one_plus(r, s) if self.halves else dressed(self.last, s, r)
        blocks: Blocks = {}
        if step:
            for winding, row, column, paths in self._paths():
                for port, block in enumerate(self._propagate(factors, row, paths)):
                    key = winding, port, column
                    blocks[key] = blocks[key] + block if key in blocks else block
                step()
        return self.joint.log_det + factors.log_det, blocks

    def _paths(self) -> Iterator[tuple[int, int, int, Matrix]]:
        up, down = 0, len(self.last.ports) - 1
        yield +1, down, down, -self.joint.t
        yield -1, up, up, -adjoint(self.joint.t)
        yield 0, up, down, -self.joint.new_s
        yield 0, down, up, self.joint.new_r

    def _propagate(self, factors: LU, row: int, paths: Matrix) -> list[np.ndarray]:
        """S̃⁽⁴⁾ on a source in one port."""
        if not self.halves:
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
    """H₀, H₊₁ and H₋₁ as the paper defines them, undoing the factor a that the cut put on the P₋ port."""
    matrices = {winding: np.zeros(last.operator.shape, complex) for winding in (0, +1, -1)}
    for (winding, row, column), block in blocks.items():
        matrices[winding][last.ports[row], last.ports[column]] = block
    if Halves.of(last):
        down = last.ports[1]
        a = last.operator[down, down]
        factors = LU(a)
        for matrix in matrices.values():
            matrix[:, down] = matrix[:, down] @ a
            matrix[down] = factors.solve(matrix[down])
    return matrices
