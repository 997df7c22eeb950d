"""The propagator that users hold: its windings from the cache or the solver, and the exact inverse beside them."""

from __future__ import annotations  # so that help() shows the names of types

import os
import warnings
from dataclasses import dataclass, field, fields
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from windet.basics import plotting
from windet.basics.arguments import whole_number
from windet.basics.errors import NotConverged, Unavailable, WindetError, WindetWarning
from windet.basics.memory import available_memory, require_memory
from windet.basics.progress import Progress, silent
from windet.compute.problem import Problem
from windet.factorization.cost import Cost
from windet.fermions import WILSON, Fermion
from windet.gauge.field import GaugeField, format_dims
from windet.gauge.formats.reading import as_field
from windet.probing.cost import radius_cost
from windet.results.propagator import ACCURACY, Site, Unrolled, WindingPropagator, as_site, one_mu
from windet.results.traces import HIGHEST_ORDER
from windet.solver.cost import LEAST_MARGIN, MOST_MARGIN, USUAL_PACE, Pace, propagator_cost, propagator_margin
from windet.store import propagator_files
from windet.store.cache import Cache

if TYPE_CHECKING:
    import holoviews as hv

_COMPARED_AT = np.array([0, 0.2, 0.4, 0.6, 0.75, 0.9])  # of μ_c
_AFFORDABLE = 2e12  # floating-point operations: up to a minute


@dataclass(frozen=True, eq=False, repr=False)
class Propagator(WindingPropagator):
    """D(μ)⁻¹ on a point source, and its parts S^(q) by winding number: D(μ)⁻¹ = Σ z^q S^(q) for |Re μ| < μ_c.

    >>> s = windet.propagator("conf.nersc", mass=0.1)
    >>> s.at(0.3, q_max=4) - s.at(0.3)

    Arrays are `[t, z, y, x, sink, source]`, the last two over spin and colour. `errors[q_max + q]` estimates the
    norm of the error of S^(q) over its own norm, and `mu_convergence` is μ_c to about 0.01.
    """

    _field: GaugeField = field(kw_only=True)

    def __repr__(self) -> str:
        return (
            f"<Propagator {format_dims(self.dims)}, {self.fermion}, from {self.source}, |q| ≤ {self.q_max}, "
            f"μ_c ≈ {self.mu_convergence:.2f}, good to {self.errors.max():.0e}>"
        )

    def at(self, mu: complex, q_max: int | None = None) -> np.ndarray:
        """The exact D(μ)⁻¹ by a solve of its own, or with `q_max` the sum over |q| ≤ q_max. `mu` may be complex.

        Raises `WindetError` for the sum from μ_c on, and for the exact one where the solver does not converge.
        """
        if q_max is not None:
            return self.partial_sum(mu, q_max)
        inverse, error = self._exact(one_mu(mu))
        _say_what_was_reached(error)
        return inverse

    def compare(self) -> tuple[np.ndarray, np.ndarray]:
        """Some μ below μ_c, and the relative errors `[q_max, μ]` of the partial sums; NaN where too small to tell."""
        mu = min(self.mu_convergence, 100 / self.dims[3] / max(self.q_max, 1)) * _COMPARED_AT
        errors = np.full((self.q_max + 1, len(mu)), np.nan)
        for column, value in enumerate(mu):
            try:
                exact, rounding = self._exact(complex(value))
            except Unavailable:
                raise
            except WindetError:
                break
            for q_max in range(self.q_max + 1):
                error = np.linalg.norm(self.partial_sum(value, q_max) - exact) / np.linalg.norm(exact)
                errors[q_max, column] = error if error > rounding + self.errors.max() else np.nan
        return mu, errors

    def plot(self, mu: float = 0, *, label: str | None = None) -> hv.Layout:
        """The unrolled lattice and its slice sums, tilted by a real `mu`; and the sums over q against exact.

        `label` names it in the legend.
        """
        if one_mu(mu).imag:
            raise WindetError("Only the real part of μ tilts the propagator; give that.")
        label = label or ", ".join(filter(None, [str(self.fermion), self._field.origin.smearing]))
        return plotting.plot(self.unrolled(), one_mu(mu).real, self.compare(), label)

    def _exact(self, mu: complex) -> tuple[np.ndarray, float]:
        from windet.solver.propagator import exact_propagator  # numba is slow to import

        return exact_propagator(self._field, self.fermion, self.source, mu)


@dataclass(frozen=True)
class PropagatorProblem:
    """Without a `cache` it uses the default of the process that solves it."""

    field: GaugeField
    fermion: Fermion
    source: Site
    q_max: int
    cache: Cache | None = None

    @property
    def key(self) -> str:
        return propagator_files.propagator_key(self.field, self.fermion, self.source, self.q_max)

    def cost(self, pace: Pace = USUAL_PACE, margin: int | None = None) -> Cost:
        dims, margin = self.field.dims, margin or min(propagator_margin(pace.rough_radius), MOST_MARGIN)
        windings = propagator_cost(dims, self.fermion, self.q_max, margin, pace)
        return Cost.together([windings, radius_cost(dims, self.fermion, pace=pace)])

    def solve(self, progress: Progress = silent) -> Propagator:
        cache, kind = self.cache or Cache.default(), propagator_files.KIND
        unpack = partial(propagator_files.unpack, self.field, self.fermion, self.source, self.q_max)
        result, margin_then = cache.load(self.key, kind, unpack) or (None, 0)
        margin = self.affordable_margin()
        # One that fell short while memory was scarce is made again once there is room for more.
        if result is None or (result.errors.max() > ACCURACY and margin > margin_then):
            cache.save(self.key, kind, propagator_files.pack(result := self._compute(margin, progress), margin))
        return Propagator(*(getattr(result, each.name) for each in fields(WindingPropagator)), _field=self.field)

    def unrolled(self, progress: Progress = silent) -> Unrolled:
        """A job: only the small result returns."""
        return self.solve(progress).unrolled()

    def compare(self, progress: Progress = silent) -> tuple[np.ndarray, np.ndarray]:
        """A job."""
        return self.solve(progress).compare()

    def affordable_margin(self) -> int:
        """The most slices beyond the kept periods that fit in memory now; 0 if not even the fewest do."""
        available, margins = available_memory(), range(LEAST_MARGIN, MOST_MARGIN + 1)
        return max((margin for margin in margins if self.cost(margin=margin).memory <= available), default=0)

    def _compute(self, most_margin: int, progress: Progress) -> WindingPropagator:
        from windet.solver.propagator import winding_propagator

        require_memory(self.cost().memory, f"This propagator on {format_dims(self.field.dims)}")
        progress("Finding μ_c", 0)
        radius = self._radius()
        progress("Solving on the unrolled lattice", 0.3)
        return winding_propagator(self.field, self.fermion, self.source, self.q_max, radius, most_margin)

    def _radius(self) -> float:
        """Where the search with open ends fails, as below the critical mass, a small lattice takes the spectrum."""
        from windet.probing.radius import mu_convergence

        try:
            return mu_convergence(self.field, self.fermion)
        except NotConverged:
            dense = Problem(self.field, self.fermion, self.cache)
            if dense.cost(frozenset()).flops > _AFFORDABLE:
                raise
        return dense.solve(frozenset()).mu_convergence


def propagator(
    field: GaugeField | str | os.PathLike,
    mass: float,
    *,
    source: Site = (0, 0, 0, 0),
    q_max: int = 6,
    fermion: str = WILSON,
    csw: float | None = None,
    progress: Progress = silent,
) -> Propagator:
    """The propagator on `field`, a `GaugeField` or the path of a gauge file, from the cache if it is there.

    >>> once_around = windet.propagator("conf.nersc", mass=0.1).winding(1)

    `source` is the site (x, y, z, t), and `q_max` the highest winding number. `mass`, `fermion`, `csw` and `progress`
    are as in `factorize`. Each S^(q) is good to 10⁻⁸ of its size, or a `WindetWarning` says what was reached.

    Raises `WindetError` for bad input, if the job would not fit in memory, or near a zero mode.
    """
    operator, field = Fermion.of(mass, fermion, csw), as_field(field)
    operator.check(field)
    q_max = whole_number(q_max, "q_max", 0, HIGHEST_ORDER)
    result = PropagatorProblem(field, operator, as_site(source, field.dims), q_max).solve(progress)
    _say_what_was_reached(result.errors.max())
    return result


def _say_what_was_reached(error: float) -> None:
    if error > ACCURACY:
        warnings.warn(f"The propagator is good only to about {error:.0e} of its size.", WindetWarning, stacklevel=3)
