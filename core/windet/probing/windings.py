"""The complete T^(q) of Eq. 22 from probe vectors, with no sum over n.

Repeat the field in time. Hop a slice vector into the late end, solve, and read the solution one period earlier. That
map M sums all paths that get one period further, however often they turn round: M = H₊₁ + H₀M + H₋₁M². Its eigenvalues
are the −λ of the spectrum, so T^(q) = Tr M^q / q for q ≥ 1. That needs only quarks that decay in time, not a small H.

The repeated field has to end somewhere. Its open end reflects a little. This echo is measured, and counts as an error.
"""

import numpy as np

from windet.fermions import Fermion
from windet.gauge.field import GaugeField
from windet.probing.plan import FALL_TO_THE_END
from windet.results.traces import Terms
from windet.solver.blocks import to_block, to_complex
from windet.solver.hopping import TO_LATER
from windet.solver.slice_run import SliceRun
from windet.solver.system import System


class WindingMap:
    """M, with `depth` slices between the one that it reads and the open end."""

    def __init__(self, field: GaugeField, fermion: Fermion, depth: int, dtype: type, tolerance: float) -> None:
        self._nt, self._tolerance = field.dims[3], tolerance
        run = SliceRun(field, fermion, range(-depth - 1, self._nt - 1), dtype)
        # An error beyond the slice that is read falls on its way back there, as the signal did on its way out.
        weights = np.exp(-FALL_TO_THE_END * np.maximum(1 - np.arange(run.length) / depth, 0))
        self.system = System(run, run.zeros(), slice(depth, depth + 1), weights=weights)
        self.shape, self.lanes = run.beyond(self.system.x, TO_LATER).shape[:2], run.lanes

    def __call__(self, vectors: np.ndarray) -> np.ndarray:
        """On complex `[site, component, lane]`."""
        run = self.system.run
        run.beyond(self.system.x, TO_LATER)[:] = to_block(vectors, run.dtype)
        self.system.solve(self._tolerance)
        return to_complex(self._read())

    def again(self, factor: float) -> np.ndarray:
        """On `factor` times the last result.

        The last solution, moved by one period towards the source, is the new one but for the furthest slices.
        """
        run, x = self.system.run, self.system.x
        run.beyond(x, TO_LATER)[:] = factor * self._read()
        for t in reversed(range(run.length)):
            x[run.rows[t]] = factor * x[run.rows[t - self._nt]] if t >= self._nt else 0
        self.system.solve(self._tolerance, from_zero=False)
        return to_complex(self._read())

    def last_echo(self) -> float:
        """Relative to the last result. The signal falls to the open end, and its echo as much again on the way back."""
        run, x = self.system.run, self.system.x
        end, read = (np.linalg.norm(x[run.rows[t]].astype(float)) for t in (0, self.system.kept.start))
        return float(end / read) ** 2 if read else 0.0

    def _read(self) -> np.ndarray:
        run = self.system.run
        return self.system.x[run.rows[self.system.kept.start], run.hopping.carried(TO_LATER)]


class WindingEstimator(WindingMap):
    starts = (0,)

    def __init__(
        self, field: GaugeField, fermion: Fermion, terms: Terms, depth: int, dtype: type, tolerance: float
    ) -> None:
        super().__init__(field, fermion, depth, dtype, tolerance)
        self._highest, self.echo = len(terms), 0.0
        self.magnitudes = np.zeros(len(terms))  # for each term, the sum of the sizes of all that its products add up

    def products(self, start: int, probes: np.ndarray) -> np.ndarray:
        """`[lane, q − 1]`: v†M^q v / q for the probes v, which are `[site, component, lane]`."""
        found, scale = np.zeros((self.lanes, self._highest), complex), 1.0
        size = float(abs(probes).max())
        for q in range(1, self._highest + 1):
            if not size:  # a class of sites can be empty
                break
            vectors = (self(probes / size) if q == 1 else self.again(1 / size)).astype(complex)
            scale, sizes = scale * size, abs(vectors)
            self.echo = max(self.echo, self.last_echo())
            found[:, q - 1] = scale / q * np.einsum("scl,scl->l", probes.conj(), vectors)
            self.magnitudes[q - 1] += scale / q * sizes[probes != 0].sum()
            size = float(sizes.max())
        return found
