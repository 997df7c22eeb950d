"""The quark propagator from a point source: by winding number, and exactly at any μ.

Repeat the field in time, and join the far ends to a ring: below the critical mass, open ends would bind states of
their own. The solution q periods before the source's is S^(q), the paths that wind q times, and D(μ)⁻¹ = Σ z^q S^(q)
for |Re μ| < μ_c. Arrays are `[t, z, y, x, sink, source]`, the last two over spin and colour. A source is (x, y, z, t).
"""

import math

import numpy as np
from scipy.linalg.lapack import zgecon, zgesv

from windet.basics.errors import NotConverged, WindetError
from windet.basics.logarithms import EPSILON
from windet.fermions import Fermion
from windet.gauge.field import GaugeField
from windet.results.propagator import Site, WindingPropagator
from windet.solver.blocks import to_block, to_complex
from windet.solver.cost import MOST_MARGIN, propagator_margin
from windet.solver.slice_run import Part, SliceRun
from windet.solver.system import System, without_nodes

_TOLERANCE = 1e-10
_WORTHLESS = 1e-2
_LOG_RANGE = 300  # by how much a solution may fall, so that its residual can still be squared
_LARGEST_DENSE = 3072  # Wilson quarks on 4³×4: a few seconds and 150 MB


def winding_propagator(
    field: GaugeField, fermion: Fermion, source: Site, q_max: int, mu_convergence: float, most_margin: int = MOST_MARGIN
) -> WindingPropagator:
    """S^(q) for |q| ≤ q_max, in double precision, with up to `most_margin` slices on each side of the kept periods.

    The errors are below `ACCURACY` unless rounding or a tiny μ_c prevent that; then they say what was reached.
    """
    nt, periods, margin = field.dims[3], 2 * q_max + 1, min(propagator_margin(mu_convergence), most_margin)
    if q_max > (highest := max(_LOG_RANGE / max(mu_convergence * nt, 1e-9) - 1, 0)):
        raise WindetError(
            f"Precision runs out: with μ_c ≈ {mu_convergence:.2f}, the paths that wind more than {int(highest)} times "
            "are too weak for a double. Take a smaller q_max."
        )
    length = math.ceil((periods * nt + 2 * margin) / math.lcm(nt, 2)) * math.lcm(nt, 2)
    kept = slice(margin, margin + periods * nt)
    # What reaches a kept slice the other way round has passed twice its distance from the ring's far side more.
    to_far_side = length / 2 - abs(np.arange(periods * nt) - q_max * nt - source[3])
    overlaps = 4 * np.exp(-2 * (mu_convergence - 0.01) * to_far_side)
    if not overlaps.max() < _WORTHLESS:
        raise NotConverged(
            f"The propagator hardly decays in time for {fermion}: μ_c is about {mu_convergence:.2f}, "
            "so its winding numbers cannot be told apart."
        )
    run = SliceRun(field, fermion, range(-q_max * nt - margin, length - q_max * nt - margin), np.float64, mu=0)
    solution, errors = _solve(run, field, source, margin + q_max * nt + source[3], kept)
    sizes = _slice_norms(solution[kept])
    # The run keeps the antiperiodic sign between periods, which is the (−1)^q of S^(q).
    values = solution[kept].reshape(periods, *field.dims[::-1], *solution.shape[-2:])
    errors = _period_norms((errors[kept] + overlaps) * sizes, nt) / _period_norms(sizes, nt)
    values, errors = np.ascontiguousarray(values[::-1]), errors[::-1]
    return WindingPropagator(field.dims, fermion, source, values, errors, mu_convergence)


def exact_propagator(field: GaugeField, fermion: Fermion, source: Site, mu: complex) -> tuple[np.ndarray, float]:
    """D(μ)⁻¹ on a point source, and an estimate of its relative error.

    Beyond μ_c the solver may not converge. A small lattice then takes a dense LU; a large one raises `WindetError`.
    """
    nt = field.dims[3]
    if abs(mu.real) * nt > 200:
        raise WindetError(f"The fugacity exp(μ Nt) is too large to solve with at μ = {mu.real:g}.")
    run = SliceRun(field, fermion, range(nt), np.float64, mu)
    try:
        solution, errors = _solve(run, field, source, source[3], slice(None))
    except NotConverged as failure:
        where = f"At μ = {mu if mu.imag else mu.real:g}"
        if run.size * run.hopping.components > _LARGEST_DENSE:
            raise NotConverged(f"{where}: {failure}") from None
        solution, errors = _solve_densely(run, field, source)
        if not errors < _WORTHLESS:
            raise NotConverged(f"{where}, D is singular to rounding for {fermion}.") from None
    # The run spreads μ over all temporal hops; D(μ) has it on those that close the lattice.
    solution *= np.exp(mu * (np.arange(nt) - source[3]))[:, None, None, None]
    return solution.reshape(*field.dims[::-1], *solution.shape[-2:]), float(errors.max())


def _site_in_slice(source: Site, field: GaugeField) -> int:
    return int(np.ravel_multi_index(source[2::-1], field.dims[2::-1]))


def _solve_densely(run: SliceRun, field: GaugeField, source: Site) -> tuple[np.ndarray, np.ndarray]:
    """The same as `_solve` by LU, which does not mind eigenvalues around zero. The error is from the condition."""
    components, site = run.hopping.components, _site_in_slice(source, field)
    size, image = run.size * components, run.zeros(run.size)
    matrix = np.empty((size, size), complex, order="F")
    for first in range(0, size, run.lanes):
        units = to_block(np.eye(size, run.lanes, -first).reshape(run.size, components, -1), np.float64)
        run.apply(Part(image), Part(units), units, sign=-1)
        matrix[:, first : first + run.lanes] = to_complex(image).reshape(size, -1)[:, : size - first]
    sources = np.zeros((run.size, components, components), complex)
    sources[run.rows[source[3], site]] = run.hopping.site_inverse(field, source[3], site)
    norm = np.linalg.norm(matrix, 1)
    factors, _, solution, singular = zgesv(matrix, sources.reshape(size, -1), overwrite_a=True)
    error = math.inf if singular else EPSILON / max(zgecon(factors, norm)[0], 1e-300)
    return solution.reshape(sources.shape)[run.rows], np.array(error)


def _solve(run: SliceRun, field: GaugeField, source: Site, place: int, kept: slice) -> tuple[np.ndarray, np.ndarray]:
    """The solution `[slice, site, sink, source]` for a source on the run's slice `place`, and each slice's error.

    Near a zero mode the error is far larger than the residual. So it is measured, as the change that two more
    digits in the residual bring.
    """
    components, site = run.hopping.components, _site_in_slice(source, field)
    columns = np.pad(run.hopping.site_inverse(field, source[3], site), [(0, 0), (0, run.lanes)])
    solution = np.empty((*run.rows.shape, components, components), complex)
    system, changes, residual = System(run, run.zeros(), kept, run.zeros(run.size)), np.zeros(run.length), 0.0
    assert system.b is not None
    for start in range(0, components, run.lanes):
        block = solution[..., start : start + run.lanes]
        system.b[run.rows[place, site]] = to_block(columns[:, start : start + run.lanes], np.float64)
        if not system.attempt(_TOLERANCE) < _WORTHLESS / 100:
            raise system.failure()
        rough = system.x[run.rows]
        residual = max(residual, system.refine(_TOLERANCE / 100))
        changes = np.hypot(changes, _slice_norms(system.x[run.rows] - rough))
        block[:] = to_complex(system.x[run.rows])[..., : block.shape[-1]]
    errors = np.maximum(changes / without_nodes(_slice_norms(solution)), 100 * max(residual, EPSILON))
    if not errors[kept].max() < _WORTHLESS:
        raise system.failure()
    return solution, errors


def _slice_norms(values: np.ndarray) -> np.ndarray:
    return np.array([np.linalg.norm(one_slice) for one_slice in values]) + 1e-300


def _period_norms(sizes: np.ndarray, nt: int) -> np.ndarray:
    return np.hypot.reduce(sizes.reshape(-1, nt), axis=1)
