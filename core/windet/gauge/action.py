"""The gauge actions S = Σ β_i Σ_loops Re Tr(1 − U)/3, and the loops through one link."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from windet.gauge.field import Dims
from windet.gauge.links import shift

PLAQUETTE, RECTANGLE, PARALLELOGRAM = range(3)
BACK = 4  # the steps 0 … 3 go forward along x, y, z, t, and step ^ BACK is the reverse
END = -1  # pads a path of three steps


class Couplings(NamedTuple):
    """β₁, β₂, β₃. Wilson's action has only the first."""

    plaquette: float
    rectangle: float = 0.0
    parallelogram: float = 0.0


def luscher_weisz(beta: float, u0: float) -> Couplings:
    """One-loop, tadpole-improved couplings (Alford et al., hep-lat/9507010); u₀⁴ is the mean plaquette."""
    alpha = -4 * math.log(u0) / 3.06839
    return Couplings(beta, -beta * (1 + 0.4805 * alpha) / (20 * u0**2), -0.03325 * beta * alpha / u0**2)


class Staples(NamedTuple):
    """The 48 paths from x to x + μ that close a loop with the link U_μ(x), on one lattice."""

    neighbours: np.ndarray  # [site, step]
    steps: np.ndarray  # [μ, path, 5]
    kinds: np.ndarray  # [μ, path], an index into Couplings
    visits: np.ndarray  # [μ, path], how often the loop holds the link: more than once only at extents 1 and 2

    @classmethod
    def on(cls, dims: Dims) -> "Staples":
        sites = np.arange(math.prod(dims)).reshape(dims[::-1])
        neighbours = [shift(sites, mu, sign).ravel() for sign in (1, -1) for mu in range(4)]
        paths = [_paths(mu) for mu in range(4)]
        return cls(
            np.stack(neighbours, axis=1),
            np.array([[(*path, END, END)[:5] for path in paths[mu]] for mu in range(4)]),
            np.array([list(paths[mu].values()) for mu in range(4)]),
            np.array([[_visits(path, mu, dims) for path in paths[mu]] for mu in range(4)]),
        )

    def weights(self, couplings: Couplings) -> np.ndarray:
        """β_i/3 as `[μ, path]`. A loop that holds the link twice is on the list twice, so it counts half."""
        return np.array(couplings, dtype=float)[self.kinds] / (3 * self.visits)


def _paths(mu: int) -> dict[tuple[int, ...], int]:
    """The steps of each staple of a link in the direction μ, and the kind of loop that it closes."""
    paths: dict[tuple[int, ...], int] = {}
    sideways = [step for step in range(8) if step % 4 != mu]
    for nu in sideways:
        paths[nu, mu, nu ^ BACK] = PLAQUETTE
        paths[nu, nu, mu, nu ^ BACK, nu ^ BACK] = RECTANGLE
        paths[nu, mu, mu, nu ^ BACK, mu ^ BACK] = RECTANGLE
        paths[mu ^ BACK, nu, mu, mu, nu ^ BACK] = RECTANGLE
    for nu, rho in itertools.product(sideways, repeat=2):
        if nu % 4 != rho % 4:
            paths[nu, rho, mu, nu ^ BACK, rho ^ BACK] = PARALLELOGRAM
    return paths


def _visits(path: tuple[int, ...], mu: int, dims: Dims) -> int:
    """How often the loop that `path` closes runs along the link U_μ(0), that link included."""
    visits, x = 1, np.zeros(4, dtype=int)
    for step in path:
        y = x.copy()
        y[step % 4] += 1 if step < BACK else -1
        visits += step % 4 == mu and not (np.minimum(x, y) % dims).any()
        x = y
    return visits
