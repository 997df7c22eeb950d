"""What the jobs of an estimate will take, known before they start."""

from windet.factorization.cost import Cost
from windet.fermions import Fermion
from windet.gauge.field import Dims
from windet.probing.plan import DILUTED, DRAWS_PER_CLASS, TOLERANCES, highest_orders
from windet.results.batches import BatchKind
from windet.results.traces import Terms
from windet.solver.cost import solves_cost
from windet.solver.hopping import hopping_of

ARNOLDI_STEPS = 60  # at the most
LEAST_DEPTH, MOST_DEPTH = 4, 64  # slices between the one that the search for μ_c reads and the open end


def batch_cost(dims: Dims, fermion: Fermion, terms: Terms, kind: BatchKind) -> Cost:
    """Of `run_batch`, on one core."""
    hopping, nt = hopping_of(fermion), dims[3]
    blocks = 1 if hopping.single_precision_suffices(nt / 2, TOLERANCES[kind]) else 2
    terms, draws = (DILUTED, DRAWS_PER_CLASS * 3 * fermion.ports) if kind is BatchKind.DILUTED else (terms, 1)
    solves = 4 * draws * sum(order + 1 for order in highest_orders(terms))
    held = 3 + 2 * (max(highest_orders(terms)) + 1)  # the probes, and each order before and after a half step
    return solves_cost(dims, hopping, nt - 1, blocks * solves, extra_slices=held + 0.4 * (nt - 1) * blocks)


def radius_cost(dims: Dims, fermion: Fermion, depth: int = LEAST_DEPTH) -> Cost:
    """Of `mu_convergence`, for μ_c above 0.6. Below, it repeats the search on a run longer by 2.5/μ_c slices."""
    basis = ARNOLDI_STEPS / fermion.ports
    return solves_cost(dims, hopping_of(fermion), dims[3] + depth, solves=40, extra_slices=basis)
