"""The jobs that make one member of an ensemble: one factorization, or the pieces of an estimate."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from windet.basics.errors import WindetError
from windet.compute.determinant import Determinant
from windet.compute.estimation import Estimation
from windet.compute.pieces import Pieces
from windet.compute.problem import Problem
from windet.ensembles.averaging.corrected import require_complete
from windet.factorization.cost import Cost
from windet.jobs.driver import Task
from windet.jobs.runner import Runner, Ticket
from windet.probing.plan import WindingPlan, batch_ids, check_seed, own_seed
from windet.results.batches import PROBES_PER_BATCH, Radius
from windet.results.estimated import EstimatedDeterminant
from windet.results.exact import ExactResult
from windet.results.traces import HIGHEST_ORDER, Cut, Terms
from windet.solver.cost import Pace

MEMBER_PROBES = PROBES_PER_BATCH  # the chain averages their noise, as it does that of the fields
_NEAREST = 0.85  # of μ_c: nearer than that, the windings that a μ needs grow without bound
_FALL = 3  # by how much the terms must fall beyond q_max + 2, as a logarithm
_CUMULANT_TAIL = 1e-4  # what the slowest mode may add to the sixth derivative of ln det D, from the omitted windings


@dataclass(frozen=True)
class MemberEstimation(Estimation):
    """Its complete windings reach as far in q as the cumulants need, and |μ| up to `mu_max`."""

    mu_max: float = 0

    def whole_cost(self, pace: Pace) -> Cost:
        """Of the stored pieces too, so that it can stand for other fields."""
        radius = self.stored_radius()
        pieces = self.pieces(radius if radius and radius.value else Radius(pace.rough_radius))
        return Cost.together([self.cost(piece, pace) for piece in pieces])

    def _winding_plan(self, radius: float) -> WindingPlan | None:
        nt, q = self.field.dims[3], np.arange(1, HIGHEST_ORDER)
        tails = np.cumsum((q**5.0 * np.exp(-q * nt * radius))[::-1])  # T^(q) falls like exp(−q μ_c Nt)/q
        plans = (
            WindingPlan.of(radius, nt, self.cut[1], min(self.mu_max, _NEAREST * radius), _FALL),
            WindingPlan.of(radius, nt, int(sum(tails > _CUMULANT_TAIL)) - 2, 0, 0),
        )
        return plan if (plan := max(plans, key=lambda plan: plan.highest)).highest else None


@dataclass(frozen=True)
class MemberProbes:
    """How the members of an ensemble are estimated. A finite Δ in `cut` adds the T_n^(q) of that truncation."""

    mu_max: float = 1
    probes: int = MEMBER_PROBES
    seed: int = 0
    cut: Cut = (math.inf, 6)
    forced: bool = False  # even where exact determinants fit

    def __post_init__(self) -> None:
        if not (isinstance(self.mu_max, numbers.Real) and 0 <= self.mu_max < math.inf):
            raise WindetError(f"mu_max must be a number, 0 or more, not {self.mu_max}.")
        batch_ids(self.probes)
        check_seed(self.seed)

    def estimation(self, problem: Problem) -> MemberEstimation:
        """Each field has a seed of its own, which does not depend on its name or its place in the chain."""
        seed = own_seed(problem.field.digest, self.seed)
        arguments = problem.field, problem.fermion, self.cut, self.probes, seed, problem.cache
        return MemberEstimation(*arguments, complete_probes=self.probes, mu_max=self.mu_max)


class ExactTask(Task[Terms]):
    """One factorization. Its only piece is its terms."""

    def __init__(self, problem: Problem, terms: Terms) -> None:
        self._problem, self._terms, self._found = problem, terms, problem.stored(terms)

    def missing(self) -> Sequence[Terms]:
        return [] if self._found else [self._terms]

    def submit(self, runner: Runner, piece: Terms, background: bool) -> Ticket:
        return self._problem.submit(runner, piece)

    def add(self, piece: Terms, result: ExactResult) -> None:
        self._found = result

    def result(self) -> Determinant:
        assert self._found
        return Determinant.of(self._found.holding(self._terms))


class EstimateTask(Pieces):
    """Without its complete windings a field is no member, so `missing` or `result` then raise with the cause."""

    def result(self) -> EstimatedDeterminant:
        require_complete(result := super().result(), "this one")
        return result


MemberTask = ExactTask | EstimateTask
