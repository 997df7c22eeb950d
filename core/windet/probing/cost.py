"""What the jobs of an estimate will take, on one core."""

import math

from windet.factorization.cost import Cost
from windet.fermions import Fermion
from windet.gauge.field import Dims
from windet.probing.plan import (
    DRAWS_PER_CLASS,
    LEAST_DEPTH,
    MOST_DEPTH,
    RADIUS_TOLERANCE,
    batch_residual,
    batch_terms,
    highest_orders,
    starts_in_single,
)
from windet.results.batches import BatchKind
from windet.results.traces import Terms
from windet.solver.cost import USUAL_PACE, Pace, solves_cost
from windet.solver.hopping import hopping_of

ARNOLDI_STEPS = 60  # at the most
PACE_DEPTH, PACE_RESIDUAL = 6, 1e-4

_MOVED = 0.4  # the work of a solve that starts from the last solution, against one from zero
_FIXED_PASSES = 9  # what each application of M costs however fast its solve converges, in passes of the stencil
_ROUGH_STEPS = 2  # of a search for μ_c that only shows how deep the next must be
_STEPS_PER_RADIUS = 20  # of the last search. The heavier the quarks, the more modes decay at nearly the same rate


def batch_cost(
    dims: Dims, fermion: Fermion, terms: Terms, kind: BatchKind, depth: int = 0, pace: Pace = USUAL_PACE
) -> Cost:
    """Of `run_batch`; for the plain probes of complete terms, of one half."""
    nt, terms, share = dims[3], batch_terms(terms, kind), _share_of_the_pace(batch_residual(fermion, kind))
    blocks = DRAWS_PER_CLASS * 3 * fermion.ports if kind.is_diluted else 1
    blocks *= 1 if starts_in_single(fermion, nt, kind) else 2
    if kind.is_complete:
        passes = (1 + _MOVED * (len(terms) - 1)) * share * _passes(pace, depth) + len(terms) * _FIXED_PASSES
        return solves_cost(dims, fermion, nt + depth, blocks * passes, extra_slices=6)
    solves = 4 * blocks * sum(order + 1 for order in highest_orders(terms))
    held = 3 + 2 * (max(highest_orders(terms)) + 1)  # the probes, and each order before and after a half step
    return solves_cost(dims, fermion, nt - 1, solves * share * pace.within_period, extra_slices=held + 0.8 * (nt - 1))


def radius_cost(dims: Dims, fermion: Fermion, depth: int = LEAST_DEPTH, pace: Pace = USUAL_PACE) -> Cost:
    """Of `mu_convergence`. Below μ_c = 0.6 it repeats the search, with a depth of 2.8/μ_c."""
    deeper = min(math.ceil(2.8 / pace.rough_radius), MOST_DEPTH)
    share = _share_of_the_pace(hopping_of(fermion).residual_for(RADIUS_TOLERANCE))
    steps = {depth: _ROUGH_STEPS} | {max(depth, deeper): max(_STEPS_PER_RADIUS * min(pace.rough_radius, 1), 5)}
    basis = ARNOLDI_STEPS / fermion.ports
    costs = [
        solves_cost(dims, fermion, dims[3] + each, count * (share * _passes(pace, each) + _FIXED_PASSES), basis)
        for each, count in steps.items()
    ]
    return Cost.together(costs)


def _passes(pace: Pace, depth: int) -> float:
    """Of one application of M. A longer run has slower modes."""
    return pace.across_periods * math.sqrt(max(depth / PACE_DEPTH, 1))


def _share_of_the_pace(residual: float) -> float:
    """A solve gains about two digits more than its residual says, since the solution falls along the run."""
    return math.log(residual / 100) / math.log(PACE_RESIDUAL / 100)


def pace_passes(dims: Dims) -> float:
    """What `measure_pace` may spend on each of its two runs."""
    return max(100, min(2e6 / math.prod(dims), 10_000))


def pace_cost(dims: Dims, fermion: Fermion) -> Cost:
    return solves_cost(dims, fermion, dims[3] + PACE_DEPTH, 1.3 * pace_passes(dims), extra_slices=4)
