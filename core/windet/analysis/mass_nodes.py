"""The masses at which results are computed so that the others can be interpolated, and the weights that do it."""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import ArrayLike

from windet.fermions import Fermion

_HEAVY = 0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5
NODE_MASSES = {  # closer where μ_c is small, since everything changes faster there
    "wilson": (-1, -0.99, -0.975, -0.95, -0.9, -0.85, -0.8, -0.7, -0.6, -0.5, -0.4, -0.2, *_HEAVY),
    "clover": (-0.6, -0.575, -0.55, -0.5, -0.4, -0.3, -0.2, 0, 0.05, 0.1, 0.2, 0.35, 0.5),
    "staggered": (0.005, 0.01, 0.015, 0.025, 0.035, 0.05, 0.06, 0.08, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5),
}
FEWEST_NODES = 4
_MOST_SKIPPED = 2  # in a row: over a wider gap the errors were not tried
_SAFETY = 0.7, 0.35  # on the changes from leaving out the farthest node, and the next; tried on the shipped fields


def runs(kind: str, computed: Collection[float]) -> list[list[float]]:
    """The computed nodes in ascending order, in stretches along which one can interpolate."""
    found: list[list[float]] = [[]]
    skipped = 0
    for mass in NODE_MASSES[kind]:
        if mass in computed:
            found[-1].append(mass)
        skipped = 0 if mass in computed else skipped + 1
        if skipped > _MOST_SKIPPED:
            found.append([])
    return [run for run in found if len(run) >= FEWEST_NODES]


def nodes_around(fermion: Fermion, computed: Collection[float], most: int) -> list[float]:
    """As many on either side of its mass as there can be. There are none unless they enclose it."""
    for run in runs(fermion.kind, computed):
        if run[0] <= fermion.mass <= run[-1]:
            below = sum(node <= fermion.mass for node in run)
            first = max(min(below - most // 2, len(run) - most), 0)
            return run[first : first + most]
    return []


def smooth_variable(fermion: Fermion) -> float:
    """That in which the traces are nearest to polynomials: κ, or for staggered quarks a logarithm with a soft end."""
    return fermion.kappa if fermion.traits.has_kappa else float(np.arcsinh(fermion.mass / 0.1))


class NodeWeights:
    """Of the polynomial through the `nodes`, taken at `target`. The first axis of all values runs over the nodes."""

    def __init__(self, nodes: Sequence[Fermion], target: Fermion) -> None:
        offsets = np.array([smooth_variable(node) for node in nodes]) - smooth_variable(target)
        left = np.clip((offsets < 0).sum() - 1, 0, len(nodes) - 2)
        neighbours = np.argsort(offsets)[left : left + 2]
        self._is_neighbour = np.isin(np.arange(len(nodes)), neighbours)
        self._offsets, nearest = offsets / np.ptp(offsets[neighbours]), np.argsort(abs(offsets))
        self.best, fewer, fewest = (self._lagrange(nearest[: len(nodes) - dropped]) for dropped in range(3))
        # One change alone can vanish by chance. And the farther the node, the less its change says about the error.
        changes = np.array([self.best - fewer, fewer - fewest])
        self._changes = abs(self._offsets).max() * np.array(_SAFETY)[:, None] * changes
        # A parabola is too stiff to follow a value that is small by chance.
        self._powers = np.vander(self._offsets, 3, increasing=True)
        self._fit = np.linalg.pinv(self._powers)

    def interpolate(self, values: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The value, and its error."""
        values = np.asarray(values)
        rows, shape = values.reshape(len(values), -1), values.shape[1:]
        return (self.best @ rows).reshape(shape), abs(self._changes @ rows).sum(axis=0).reshape(shape)

    @property
    def linear(self) -> np.ndarray:
        """The weights of the straight line between the two neighbours."""
        return np.maximum(1 - abs(self._offsets), 0) * self._is_neighbour

    def trend(self, log_sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A smooth fit to `[node, term]`: at the nodes, and at the target. What is steep is divided by it first."""
        coefficients = self._fit @ log_sizes
        return self._powers @ coefficients, coefficients[0]

    def _lagrange(self, used: np.ndarray) -> np.ndarray:
        offsets, weights = self._offsets[used], np.zeros(len(self._offsets))
        others = ~np.eye(len(used), dtype=bool)
        factors = np.divide(offsets, offsets - offsets[:, None], out=np.ones(others.shape), where=others)
        weights[used] = factors.prod(axis=1)
        return weights
