"""The quark propagator from a point source, by winding number."""

from __future__ import annotations  # so that help() shows the names of types

from dataclasses import dataclass, field, replace

import numpy as np

from windet.basics.arguments import whole_number
from windet.basics.errors import WindetError
from windet.basics.mu import as_mu
from windet.fermions import Fermion
from windet.gauge.field import Dims

ACCURACY = 1e-8  # of each S^(q), over its own norm
Site = tuple[int, int, int, int]  # x, y, z, t


@dataclass(frozen=True, eq=False)
class Unrolled:
    """The size of the propagator on the lattice unrolled in time. S^(q) lies q periods before the source.

    `squares[time, x]` is Σ|S|² over y, z, spins and colours. `times` and `places` count from the source.
    """

    times: np.ndarray
    places: np.ndarray
    windings: np.ndarray  # of each time
    squares: np.ndarray
    mu_convergence: float
    error: float  # the largest relative one of any S^(q)

    def up_to(self, q_max: int) -> Unrolled:
        """Only the periods with |q| ≤ q_max."""
        kept = abs(self.windings) <= q_max
        return replace(self, times=self.times[kept], windings=self.windings[kept], squares=self.squares[kept])

    def log_tilted(self, mu: float) -> np.ndarray:
        """ln `squares`, with the factor exp(μ) on each hop towards the source's future."""
        with np.errstate(divide="ignore"):
            return np.log(self.squares) - 2 * mu * self.times[:, None]


@dataclass(frozen=True, eq=False)
class WindingPropagator:
    """Each S^(q) up to `q_max`, as it is stored. `errors` are relative to the norm of each, from q = −q_max on."""

    dims: Dims
    fermion: Fermion
    source: Site
    values: np.ndarray = field(repr=False)  # [q_max + q, t, z, y, x, sink, source]
    errors: np.ndarray = field(repr=False)
    mu_convergence: float  # good to 0.01

    @property
    def q_max(self) -> int:
        """The highest winding number that it holds."""
        return len(self.values) // 2

    def winding(self, q: int) -> np.ndarray:
        """S^(q), the paths that wind q times, as `[t, z, y, x, sink, source]`. Raises `WindetError` beyond `q_max`."""
        return self.values[self.q_max + whole_number(q, "q", -self.q_max, self.q_max)].copy()

    def partial_sum(self, mu: complex, q_max: int) -> np.ndarray:
        """Σ z^q S^(q) over |q| ≤ q_max. Raises `WindetError` from μ_c on, where it diverges."""
        q_max, mu = whole_number(q_max, "q_max", 0, self.q_max), one_mu(mu)
        if abs(mu.real) >= self.mu_convergence:
            raise WindetError(
                f"The sum over q diverges beyond μ_c ≈ {self.mu_convergence:.2f}, so it says nothing at "
                f"μ = {mu.real:g}. Without q_max, `at` gives the exact propagator."
            )
        q = np.arange(-q_max, q_max + 1)
        return np.tensordot(np.exp(mu * self.dims[3] * q), self.values[self.q_max + q], 1)

    def unrolled(self) -> Unrolled:
        """Its size over space and time, period after period."""
        (nx, _, _, nt), (x, _, _, t) = self.dims, self.source
        squares = np.concatenate([(abs(each) ** 2).sum(axis=(1, 2, 4, 5)) for each in self.values[::-1]])
        windings, places = np.arange(self.q_max, -self.q_max - 1, -1).repeat(nt), np.arange(nx) - (nx - 1) // 2
        times = np.arange(len(squares)) - self.q_max * nt - t
        squares = squares[:, (x + places) % nx]
        return Unrolled(times, places, windings, squares, self.mu_convergence, float(self.errors.max()))


def as_site(source: Site, dims: Dims) -> Site:
    if np.ndim(source) != 1 or len(source) != 4:
        raise WindetError(f"The source must be four whole numbers (x, y, z, t), not {source}.")
    x, y, z, t = (whole_number(source[d], f"The source's {'xyzt'[d]}", 0, dims[d] - 1) for d in range(4))
    return x, y, z, t


def one_mu(mu: complex) -> complex:
    if as_mu(mu).ndim:
        raise WindetError("A propagator is taken at one μ at a time.")
    return complex(as_mu(mu))
