"""The determinant that users hold: an exact result that can fetch more of itself."""

from __future__ import annotations  # so that help() shows the names of types

import os
from dataclasses import dataclass, field, fields
from typing import Self

import numpy as np

from windet.basics.errors import WindetError
from windet.basics.progress import Progress, silent
from windet.compute.problem import Problem
from windet.fermions import WILSON, Fermion
from windet.gauge.field import GaugeField
from windet.gauge.formats.reading import as_field
from windet.results.exact import ExactResult
from windet.results.sampling import Sampling
from windet.results.traces import Terms, Traces, truncation_terms
from windet.store.cache import Cache


@dataclass(frozen=True, eq=False, repr=False)
class Determinant(ExactResult):
    """det D = A₀ W on one gauge field.

    >>> det = windet.factorize(windet.GaugeField.free((4, 4, 4, 4)), mass=0.1)
    >>> det.log_det([0, 0.2]).real
    array([21.06678992, 23.05896828])

    Every `log_` value is a complex logarithm, ln|x| + i·arg x. At a zero of det D, and far beyond μ_c at
    large Nt, rounding takes over: `log_det_error` says where.
    """

    _problem: Problem | None = field(default=None, repr=False)  # the way back to the field and the cache

    @classmethod
    def of(cls, result: ExactResult, problem: Problem | None = None) -> Self:
        """Without its `problem`, it can fetch nothing."""
        values = {each.name: getattr(result, each.name) for each in fields(ExactResult)}
        if problem:
            values |= {"smearing": problem.field.origin.smearing, "sampling": Sampling.of(problem.field.origin)}
        return cls(**values, _problem=problem)

    def can_truncate(self, delta: float, q_max: int) -> bool:
        """Whether the traces are here, or can be computed from here."""
        return self._problem is not None or super().can_truncate(delta, q_max)

    def traces_for(self, terms: Terms) -> Traces:
        """A table that holds the terms (n, q). Missing ones are computed from H."""
        if self._problem and self.traces.missing(terms):
            more = self._problem.solve(terms).traces
            object.__setattr__(self, "traces", self.traces | more)  # a memo: no stored value changes
        return super().traces_for(terms)

    def matrices(self) -> dict[int, np.ndarray]:
        """H₀, H₊₁ and H₋₁ under the keys 0, 1 and −1, with indices (spin, z, y, x, colour)."""
        if self._problem is None:
            raise WindetError("This stored result does not hold the H matrices; factorize its gauge field for that.")
        return self._problem.matrices()


def factorize(
    field: GaugeField | str | os.PathLike,
    mass: float,
    *,
    fermion: str = WILSON,
    csw: float | None = None,
    delta: float = 1,
    q_max: int = 6,
    progress: Progress = silent,
) -> Determinant:
    """The determinant on `field`, a `GaugeField` or the path of a gauge file. It comes from the cache if it is there.

    >>> det = windet.factorize("conf.nersc", mass=0.05)
    >>> det.truncated(delta=1, q_max=6).log_det(0.5) - det.log_det(0.5)

    `mass` is the bare quark mass, above −4. `fermion` is "wilson", "clover" or "staggered", and `csw` is the clover
    coefficient, 1 if not given. `progress` is called with the stage in words and the finished fraction.
    `delta` and `q_max` say which traces to prepare; others are added from H when they are asked for.

    Raises `WindetError` for bad input, if the job would not fit in memory, or if a domain is singular at this mass.
    """
    problem = Problem(as_field(field), Fermion.of(mass, fermion, csw), Cache.default())
    return Determinant.of(problem.solve(truncation_terms(delta, q_max), progress), problem)
