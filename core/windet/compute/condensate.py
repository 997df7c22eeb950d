"""The four spectra behind a condensate."""

from dataclasses import replace

from windet.basics.progress import Progress, silent
from windet.compute.determinant import Determinant
from windet.compute.problem import Problem
from windet.fermions import WILSON, Fermion
from windet.gauge.field import GaugeField
from windet.results.condensate import Condensate, neighbours
from windet.store.cache import Cache


def condensate(
    field: GaugeField, mass: float, *, fermion: str = WILSON, csw: float | None = None, progress: Progress = silent
) -> Condensate:
    """The condensate on `field`. It costs four spectra, which are cached.

    >>> value, error = windet.condensate(windet.read("conf.nersc"), mass=0.1).dual()
    """
    problem = Problem(field, Fermion.of(mass, fermion, csw), Cache.default())
    dets: list[Determinant] = []
    for neighbour in neighbours(problem.fermion):
        nearby = replace(problem, fermion=neighbour)
        result = nearby.solve(frozenset(), lambda stage, done: progress(stage, (len(dets) + done) / 4))
        dets.append(Determinant.of(result))
    return Condensate(problem.fermion, dets)
