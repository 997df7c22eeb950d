"""How fast the solver converges on one field, from its first iterations. Every announced time rests on it."""

import math

import numpy as np

from windet.basics.errors import NotConverged
from windet.fermions import Fermion
from windet.gauge.field import GaugeField
from windet.probing.cost import PACE_DEPTH, PACE_RESIDUAL, pace_passes
from windet.probing.windings import WindingMap
from windet.solver.cost import USUAL_PACE, Pace
from windet.solver.hopping import TO_LATER, Hopping
from windet.solver.slice_run import SliceRun
from windet.solver.system import System


def measure_pace(field: GaugeField, fermion: Fermion) -> Pace:
    fermion.check(field)
    nt, budget = field.dims[3], pace_passes(field.dims)
    run = SliceRun(field, fermion, range(nt - 1), np.float64)
    short = _passes(System(run, run.zeros(), slice(nt // 2 - 1, nt // 2)), budget)
    del run  # its memory is needed
    winding_map = WindingMap(field, fermion, PACE_DEPTH, np.float64, PACE_RESIDUAL)
    system = winding_map.system
    long = _passes(system, budget)
    decay = _radius_from(long, system.run.hopping)

    # What is left of the budget goes into powers of M, whose norms then fall by about exp(−μ_c Nt).
    system.most_work = budget
    vectors = np.random.default_rng(0).normal(size=(*winding_map.shape, winding_map.lanes))
    for power in range(min(int(budget / long) - 1, 6)):
        try:
            vectors = winding_map(vectors / np.linalg.norm(vectors))
        except NotConverged:
            break
        if power:  # a random vector first loses its fast modes
            decay = max(-math.log(np.linalg.norm(vectors)) / nt, 0.03)
    return Pace(short, long, decay)


def _radius_from(passes: float, hopping: Hopping) -> float:
    """Where the budget allows too few powers of M. The slower the solve, the lighter the quarks: fitted on 8³×4."""
    fitted = 6.5 / math.sqrt(passes) if hopping.is_antihermitian else 24 / passes
    return min(max(fitted, 0.1), USUAL_PACE.rough_radius)


def _passes(system: System, budget: float) -> float:
    """For a random source. If the budget runs out first, the gain of its second half is extrapolated."""
    source, residuals = system.run.beyond(system.x, TO_LATER), []
    source[:] = np.random.default_rng(0).normal(size=source.shape)
    for system.most_work in budget / 2, budget:
        try:
            if system.refine(PACE_RESIDUAL) <= PACE_RESIDUAL or system.work < system.most_work:
                return system.work  # it is done, or has given up
        except NotConverged:
            return system.work
        residuals.append(system.plain_residual())
    gain = math.log(residuals[0] / residuals[1]) if residuals[0] > residuals[1] > 0 else 0
    still_needed = math.log(max(residuals[1] / (PACE_RESIDUAL / 10), 1))
    return budget + budget / 2 * min(still_needed / max(gain, 0.1), 100)
