"""Solve x = b + J x on a run of slices, for a block of right-hand sides.

Gauss-Seidel sweeps are the bare stencil and win for heavy quarks. Where they gain too slowly, Krylov methods take
over, the fastest first. A solution falls by orders of magnitude along a run, so the true residual of each slice is
held against the solution on that slice, or on the weakest kept slice if that is larger.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from windet.basics.errors import NotConverged
from windet.basics.formatting import roughly
from windet.solver.blocks import dots
from windet.solver.krylov import EvenSites, bicgstab, conjugate_gradients
from windet.solver.slice_run import Part, SliceRun

_SLOWEST_GAIN = 0.85  # of a sweep, beyond which a Krylov method is faster
_MOST_RESTARTS = 20
_SMALLEST: dict[type, float] = {np.float32: 1e-24, np.float64: 1e-270}  # of |x|², so that its residual can be squared

Method = Callable[[EvenSites, np.ndarray, np.ndarray], Iterator[float]]


@dataclass
class System:
    """The unknown `x`, whose rows beyond the run hold the sources there, and the source `b` within it, if any."""

    run: SliceRun
    x: np.ndarray
    kept: slice  # of the run's slices
    b: np.ndarray | None = None
    work: float = 0  # so far, in passes of the stencil
    most_work: float = math.inf
    weights: np.ndarray | float = 1  # how much the residual of each slice counts

    def __post_init__(self) -> None:
        # Each method has its patience: the steps in which it must halve the residual.
        self._sweeping, hopping = True, self.run.hopping
        self._methods: list[tuple[Method, int]] = [(bicgstab, 200)]
        if hopping.is_antihermitian and self.run.is_unweighted:
            self._methods = [(conjugate_gradients, 5000)]
        elif hopping.spins == 4 and self.run.dtype is np.float64:
            self._methods.append((partial(bicgstab, squared=True), 500))

    def solve(self, tolerance: float, from_zero: bool = True) -> None:
        """Raises `NotConverged` with the cause."""
        if not (self.attempt if from_zero else self.refine)(tolerance) <= tolerance:
            raise self.failure()

    @np.errstate(all="ignore")
    def failure(self) -> NotConverged:
        """It names a mode near zero only if x is one: |D x|/|x| bounds the smallest singular value."""
        residual, size = self.plain_residual(), np.sqrt(self._norms(self.x[: self.run.size]).sum(axis=0))
        singular_value = np.nanmin(np.append((1 + residual) * np.sqrt(self._source_norms()) / size, np.inf))
        seen = f"its residual stays at {roughly(residual)} of the source" if math.isfinite(residual) else "it diverges"
        if 0 < singular_value < 1e-3:
            seen = f"on these time slices the Dirac operator has a singular value below {roughly(1.5 * singular_value)}"
        return NotConverged(f"The solver does not converge for {self.run.hopping.fermion}: {seen}.")

    def attempt(self, tolerance: float) -> float:
        """Solve from zero, and return the relative residual that was reached."""
        self.x[: self.run.size] = 0
        return self.refine(tolerance)

    @np.errstate(all="ignore")
    def refine(self, tolerance: float) -> float:
        """Improve x for as long as that helps, and return the relative residual that was reached."""
        if self._sweeping and ((reached := self._sweeps(tolerance)) <= tolerance or self.work >= self.most_work):
            return reached
        self._sweeping = False
        while not (reached := self._restarts(tolerance)) <= max(tolerance, 1e-6) and self.work < self.most_work:
            if len(self._methods) == 1:
                break
            del self._methods[0]  # for the next sources too
            self.x[: self.run.size] = 0
        return reached

    @np.errstate(all="ignore")
    def plain_residual(self) -> float:
        """Its norm over that of the source, in all lanes together."""
        return float(np.sqrt(self._norms(self._residual()).sum() / self._source_norms().sum()))

    def _sweeps(self, tolerance: float) -> float:
        """The change that a sweep makes is the true residual before it."""
        first_size, next_check, reached = np.inf, 0, np.inf
        for sweep in range(200 + 20 * self.run.length):
            changes, sizes = self.run.sweep(self.x, self.b).swapaxes(0, 1)
            self.work += 1
            if sweep < next_check:
                continue
            if (reached := float(self._relative(changes, sizes).max())) <= tolerance:
                self._require_range(sizes)
                break
            first_size = first_size if sweep else sizes.sum()
            change = np.sqrt(changes.sum() / first_size)
            if not change <= max(2 * _SLOWEST_GAIN**sweep, tolerance) or self.work >= self.most_work:
                if not change < 1:
                    self.x[: self.run.size] = 0
                break
            # On a small lattice a check costs more than a sweep, and few sweeps gain more than a factor of four.
            next_check = sweep + int(min(8, np.log(reached / tolerance) / np.log(4)))
        return reached

    def _restarts(self, tolerance: float) -> float:
        """Run the current method. Its own residual drifts from the true one, so it restarts while that helps."""
        previous, stalled = np.inf, False
        for restart in range(_MOST_RESTARTS):
            residual, sizes = self._residual(), self._norms(self.x[: self.run.size])
            reached = float(self._relative(self._norms(residual), sizes, self._cap()).max())
            if reached < 0.1:
                self._require_range(sizes)
            if reached <= tolerance or (stalled and not reached < 0.1) or (restart > 1 and not reached < previous / 2):
                break
            previous, stalled = reached, not self._iterate(residual, tolerance / 2)
        return reached

    def _iterate(self, r: np.ndarray, tolerance: float) -> bool:
        """Whether the method reached the tolerance, by its own residual, before it stalled."""
        (method, patience), m, cap = self._methods[0], EvenSites(self.run), self._cap()
        x, best, last_gain = self.x[: self.run.even], np.full(self.run.lanes, np.inf), np.zeros(self.run.lanes)
        for step, work in enumerate(method(m, x, r) if self.work < self.most_work else ()):
            self.work += work
            if step < 8 or step % 4 == 0:
                residuals = self._norms(r)
                m.active &= self._relative(residuals, self._norms(x), cap) > tolerance
                halved = residuals.sum(axis=0) < best / 4
                best[halved], last_gain[halved] = residuals.sum(axis=0)[halved], step
                if not m.active.any():
                    return True
                if step - last_gain[m.active].max() > patience + 4 * self.run.length or self.work >= self.most_work:
                    break
        return False

    def _relative(self, residuals: np.ndarray, sizes: np.ndarray, cap: ArrayLike = np.inf) -> np.ndarray:
        """The worst slice of each lane, from squared norms `[slice, lane]`."""
        sizes = without_nodes(sizes) if self.run.is_closed else sizes
        scale = np.minimum(np.maximum(sizes, sizes[self.kept].min(axis=0)), cap)
        relative = np.sqrt(residuals / np.maximum(scale, np.finfo(float).tiny))
        return (np.reshape(self.weights, (-1, 1)) * relative).max(axis=0)

    def _require_range(self, sizes: np.ndarray) -> None:
        """A symmetry can leave slices at exactly zero; an underflow passes through tiny values first."""
        tiny = sizes < _SMALLEST[self.x.dtype.type]
        if (tiny[self.kept].any(axis=0) & (tiny & (sizes > 0)).any(axis=0)).any():
            raise NotConverged(
                f"Precision runs out: across {self.run.length} time slices the solution for "
                f"{self.run.hopping.fermion} falls below the range of floating-point numbers."
            )

    def _residual(self) -> np.ndarray:
        """b + J x − x on the even sites, once the odd ones are made to fit."""
        run, even, b = self.run, self.run.even, self.b
        run.apply(Part(self.x[even : run.size], even), Part(self.x), None if b is None else b[even:])
        residual = run.zeros(even)
        run.apply(Part(residual), Part(self.x), None if b is None else b[:even])
        residual -= self.x[:even]
        self.work += 2
        return residual

    def _cap(self) -> np.ndarray:
        """A zero mode makes x huge, and any residual small beside it. So x counts for at most ten times its source."""
        return 100 * self._source_norms()

    def _source_norms(self) -> np.ndarray:
        sources = [self.x[self.run.size :]] + ([] if self.b is None else [self.b])
        return np.sum([dots(source, source)[0].real for source in sources], axis=0)

    def _norms(self, vectors: np.ndarray) -> np.ndarray:
        return dots(vectors, vectors, self.run.slices, self.run.length).real


def without_nodes(sizes: np.ndarray) -> np.ndarray:
    """Round a closed lattice, the two ways can cancel exactly on one slice. It then counts like its neighbours."""
    return np.maximum(sizes, np.minimum(np.roll(sizes, 1, axis=0), np.roll(sizes, -1, axis=0)) / 100)
