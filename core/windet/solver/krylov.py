"""Solve x = b + J x on a run of slices, for a block of right-hand sides.

Gauss-Seidel sweeps are the bare stencil and win for heavy quarks. Where they gain too slowly, BiCGStab (van der Vorst,
1992) takes over, on the even sites if the extents allow. A solution falls by orders of magnitude along a run, so the
true residual of each slice is held against the solution on that slice, or on the weakest kept slice if that is larger.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from windet.basics.errors import WindetError
from windet.solver.blocks import combine, dots
from windet.solver.slice_run import Part, SliceRun

_SLOWEST_GAIN = 0.85  # of a sweep, beyond which BiCGStab is faster
_CYCLE, _MOST_CYCLES = 1000, 20  # steps of BiCGStab between two true residuals
_SMALLEST: dict[type, float] = {
    np.float32: 1e-24,
    np.float64: 1e-270,
}  # a squared norm whose residual can still be squared


class NotConverged(WindetError):
    """A solve fell short of its tolerance."""


@dataclass
class System:
    """The unknown `x`, whose rows beyond the run hold the sources there, and the source `b` within it, if any."""

    run: SliceRun
    x: np.ndarray
    kept: slice  # of the run's slices
    b: np.ndarray | None = None
    _sweeping: bool = True

    def solve(self, tolerance: float) -> None:
        """Raises `NotConverged` with the cause."""
        if not self.attempt(tolerance) <= tolerance:
            raise self.failure()

    def failure(self) -> NotConverged:
        return NotConverged(
            f"The solver does not converge for {self.run.hopping.fermion}: at this mass the Dirac operator has modes "
            "at or around zero. A heavier mass avoids them."
        )

    def attempt(self, tolerance: float) -> float:
        """Solve from zero, and return the relative residual that was reached."""
        self.x[: self.run.size] = 0
        return self.refine(tolerance)

    @np.errstate(all="ignore")
    def refine(self, tolerance: float) -> float:
        """Improve x for as long as that helps, and return the relative residual that was reached."""
        if self._sweeping and (reached := self._sweeps(tolerance)) <= tolerance:
            return reached
        self._sweeping, previous, initial_size = False, np.inf, np.inf
        for restart in range(_MOST_CYCLES + 1):
            residual, reached = self._residual()
            size = dots(residual, residual).real.sum()
            stalled = restart > 1 and not reached < previous / 2
            gained_nothing = restart > 0 and not (reached < 0.1 or size < initial_size)
            if reached <= tolerance or stalled or gained_nothing or restart == _MOST_CYCLES:
                break
            if restart == 0:
                initial_size = size
            previous = reached
            self._bicgstab(residual, tolerance / 2, np.random.default_rng(restart))
        return reached

    def _relative(self, residuals: np.ndarray, sizes: np.ndarray, cap: ArrayLike = np.inf) -> np.ndarray:
        """The worst slice of each lane, from squared norms `[slice, lane]`."""
        scale = np.minimum(np.maximum(sizes, sizes[self.kept].min(axis=0)), cap)
        return np.sqrt((residuals / np.maximum(scale, np.finfo(float).tiny)).max(axis=0))

    def _require_range(self, sizes: np.ndarray) -> None:
        """A symmetry can leave slices at exactly zero; an underflow passes through tiny values first."""
        tiny = sizes < _SMALLEST[self.x.dtype.type]
        if (tiny[self.kept].any(axis=0) & (tiny & (sizes > 0)).any(axis=0)).any():
            raise NotConverged(
                f"Precision runs out: across {self.run.length} time slices the solution for "
                f"{self.run.hopping.fermion} falls below the range of floating-point numbers."
            )

    def _sweeps(self, tolerance: float) -> float:
        """The change that a sweep makes is the true residual before it."""
        first, check = np.inf, 0
        for sweep in range(200 + 20 * self.run.length):
            sums = self.run.sweep(self.x, self.b)
            if sweep < check:
                continue
            changes, sizes = sums.swapaxes(0, 1)
            reached = float(self._relative(changes, sizes).max())
            if reached <= tolerance:
                self._require_range(sizes)
                break
            first = first if sweep else sizes.sum()
            change = np.sqrt(changes.sum() / first)
            if not change <= max(2 * _SLOWEST_GAIN**sweep, tolerance):
                if not change < 1:
                    self.x[: self.run.size] = 0
                break
            # On a small lattice a check costs more than a sweep, and few sweeps gain more than a factor of four.
            check = sweep + int(min(8, np.log(reached / tolerance) / np.log(4)))
        return reached

    def _residual(self) -> tuple[np.ndarray, float]:
        """b + J x − x on the even sites, once the odd ones are made to fit, and its relative size."""
        run, even, b = self.run, self.run.even, self.b
        run.apply(Part(self.x[even : run.size], even), Part(self.x), None if b is None else b[even:])
        residual = run.zeros(even)
        run.apply(Part(residual), Part(self.x), None if b is None else b[:even])
        residual -= self.x[:even]
        sizes = self._norms(self.x[: run.size])
        reached = float(self._relative(self._norms(residual), sizes, self._cap()).max())
        if reached < 0.1:
            self._require_range(sizes)
        return residual, reached

    def _cap(self) -> np.ndarray:
        """A zero mode makes x huge, and any residual small beside it. So x counts for at most ten times its source."""
        sources = [self.x[self.run.size :]] + ([] if self.b is None else [self.b])
        return 100 * np.sum([dots(source, source)[0].real for source in sources], axis=0)

    def _norms(self, vectors: np.ndarray) -> np.ndarray:
        return dots(vectors, vectors, self.run.slices, self.run.length).real

    def _bicgstab(self, r: np.ndarray, tolerance: float, rng: np.random.Generator) -> None:
        run, even = self.run, self.run.even
        x, odd = self.x[:even], Part(run.zeros(run.size - even), even)
        p, v, t, shadow = (run.zeros(even) for _ in range(4))
        rng.random(out=shadow, dtype=shadow.dtype)  # with r as its shadow, a point source breaks down at once
        shadow -= 0.5

        def operator(out: np.ndarray, vectors: np.ndarray) -> np.ndarray:
            """Returns |out|²."""
            hopped = Part(vectors)
            if even < run.size:
                run.apply(odd, hopped)
                hopped = odd
            return run.apply(Part(out), hopped, vectors, sign=-1)

        def dot(left: np.ndarray, right: np.ndarray) -> np.ndarray:
            return dots(left, right, run.slices, run.length).sum(axis=0)

        def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
            """Zero in the lanes that are done or have broken down, which then stand still."""
            return np.divide(top, bottom, out=np.zeros(run.lanes, complex), where=active & (bottom != 0))

        active, nothing, rho = np.ones(run.lanes, bool), np.zeros(run.lanes), dot(shadow, r)
        p[:], cap = r, self._cap()
        for step in range(_CYCLE + 4 * run.length):
            operator(v, p)
            alpha = ratio(rho, dot(shadow, v))
            combine(r, r, -alpha, v, nothing, v)
            size = operator(t, r)
            omega = ratio(dot(t, r), size)
            combine(x, x, alpha, p, omega, r)
            combine(r, r, -omega, t, nothing, t)
            if step < 8 or step % 4 == 0:
                active &= self._relative(self._norms(r), self._norms(x), cap) > tolerance
                if not active.any():
                    return
            rho, previous = dot(shadow, r), rho
            beta = ratio(rho, previous) * ratio(alpha, omega)
            combine(p, r, beta, p, -beta * omega, v)
