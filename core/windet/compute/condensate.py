"""The four spectra behind a condensate."""

from __future__ import annotations  # so that help() shows the names of types

import os
from dataclasses import replace

from windet.basics.progress import Progress, silent
from windet.compute.determinant import Determinant
from windet.compute.problem import Problem
from windet.fermions import WILSON, Fermion
from windet.gauge.field import GaugeField
from windet.gauge.formats.reading import as_field
from windet.results.condensate import Condensate, neighbours
from windet.store.cache import Cache


def condensate(
    field: GaugeField | str | os.PathLike,
    mass: float,
    *,
    fermion: str = WILSON,
    csw: float | None = None,
    progress: Progress = silent,
) -> Condensate:
    """The condensate on `field`, a `GaugeField` or the path of a gauge file. It costs four spectra, which are cached.

    >>> value, error = windet.condensate("conf.nersc", mass=0.1).dual()

    `mass` is the bare quark mass, above −4. `fermion` is "wilson", "clover" or "staggered", and `csw` is the clover
    coefficient, 1 if not given. `progress` is called with the stage in words and the finished fraction.

    Raises `WindetError` for bad input, if the job would not fit in memory, or if a domain is singular at this mass.
    """
    problem = Problem(as_field(field), Fermion.of(mass, fermion, csw), Cache.default())
    dets: list[Determinant] = []
    for neighbour in neighbours(problem.fermion):
        nearby = replace(problem, fermion=neighbour)
        result = nearby.solve(frozenset(), lambda stage, done: progress(stage, (len(dets) + done) / 4))
        dets.append(Determinant.of(replace(result, smearing=problem.field.origin.smearing)))
    return Condensate(problem.fermion, dets)
