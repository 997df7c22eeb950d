"""A field of any volume with an exact answer: a small one repeated in space, in a random gauge."""

import itertools

import numpy as np

from windet import GaugeField


def tiled(small, copies, seed=1):
    """`copies` counts the tiles along x, y and z."""
    return GaugeField(np.tile(small.links, (1, *copies[::-1], 1, 1, 1))).gauge_transformed(seed)


def twisted(small, copies):
    """The small field under each Bloch twist. Their T_n^(q) and ln det D add up to those of the tiling."""
    for twist in itertools.product(*map(range, copies)):
        angles = 2 * np.pi * np.array(twist) / (np.array(copies) * small.dims[:3])
        yield GaugeField(small.links * np.exp(1j * np.append(angles, 0))[:, None, None])


class Exact:
    """The tiling's answers, from `solve(field)`, which gives the `Determinant` of each twist."""

    def __init__(self, small, copies, solve):
        self.parts = [solve(field) for field in twisted(small, copies)]
        self.mu_convergence = min(part.mu_convergence for part in self.parts)

    def winding_trace(self, n, q):
        return sum(part.winding_trace(n, q) for part in self.parts)

    def log_winding(self, mu):
        return sum(part.log_winding(mu) for part in self.parts)

    def truncated_log_winding(self, mu, delta, q_max):
        return sum(part.truncated(delta, q_max).log_winding(mu) for part in self.parts)
