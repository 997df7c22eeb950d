"""Krylov methods for M x = r on the even sites, for a block of right-hand sides.

Each improves x and r in place, and after each step yields its work in passes of the stencil. The caller stops it.
"""

from collections.abc import Iterator

import numpy as np

from windet.solver.blocks import combine, dots
from windet.solver.slice_run import Part, SliceRun


class EvenSites:
    """M = 1 − J J, which is left when the odd sites are eliminated. With an odd extent it is 1 − J on all sites."""

    def __init__(self, run: SliceRun) -> None:
        self.run, self._odd = run, Part(run.zeros(run.size - run.even), run.even)
        self.active, self.zero = np.ones(run.lanes, bool), np.zeros(run.lanes)

    def vectors(self, count: int) -> list[np.ndarray]:
        return [self.run.zeros(self.run.even) for _ in range(count)]

    def apply(self, out: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """out = M·vectors. Returns |out|²."""
        hopped = Part(vectors)
        if len(self._odd.vectors):
            self.run.apply(self._odd, hopped)
            hopped = self._odd
        return self.run.apply(Part(out), hopped, vectors, sign=-1)

    def gamma5_conjugate(self, vectors: np.ndarray) -> np.ndarray:
        """γ₅ M γ₅ on Wilson spinors, where γ₅ swaps the upper and the lower spins."""
        self.apply(out := np.zeros_like(vectors), np.roll(vectors, 6, axis=1))
        return np.roll(out, 6, axis=1)

    def dot(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return dots(left, right, self.run.slices, self.run.length).sum(axis=0)

    def ratio(self, top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
        """Zero in the lanes that are done or have broken down, which then stand still."""
        return np.divide(top, bottom, out=np.zeros(self.run.lanes, complex), where=self.active & (bottom != 0))


def conjugate_gradients(m: EvenSites, x: np.ndarray, r: np.ndarray) -> Iterator[float]:
    """Hestenes and Stiefel, 1952. M must be Hermitian and positive."""
    (p, v), rho = m.vectors(2), m.dot(r, r)
    p[:] = r
    while True:
        m.apply(v, p)
        alpha = m.ratio(rho, m.dot(p, v))
        combine(x, x, alpha, p, m.zero, p)
        combine(r, r, -alpha, v, m.zero, v)
        yield 2
        rho, previous = m.dot(r, r), rho
        combine(p, r, m.ratio(rho, previous), p, m.zero, p)


def bicgstab(m: EvenSites, x: np.ndarray, r: np.ndarray, squared: bool = False) -> Iterator[float]:
    """Van der Vorst, 1992. It stalls if the eigenvalues of M lie all round zero, however far from it.

    `squared` works on M γ₅ M γ₅ instead. By γ₅-hermiticity (Eq. 8) its eigenvalues are positive, so it is slow but
    needs only an M that is not singular.
    """
    p, v, t, shadow = m.vectors(4)
    np.random.default_rng(0).random(out=shadow, dtype=shadow.dtype)  # with r as its shadow, a point source breaks down
    shadow -= 0.5
    p[:], rho = r, m.dot(shadow, r)
    while True:
        m.apply(v, first_direction := m.gamma5_conjugate(p) if squared else p)
        alpha = m.ratio(rho, m.dot(shadow, v))
        combine(r, r, -alpha, v, m.zero, v)
        size = m.apply(t, second_direction := m.gamma5_conjugate(r) if squared else r)
        omega = m.ratio(m.dot(t, r), size)
        combine(x, x, alpha, first_direction, omega, second_direction)
        combine(r, r, -omega, t, m.zero, t)
        yield 8 if squared else 3.5
        rho, previous = m.dot(shadow, r), rho
        beta = m.ratio(rho, previous) * m.ratio(alpha, omega)
        combine(p, r, beta, p, -beta * omega, v)
