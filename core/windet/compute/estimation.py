"""The pieces of an estimate: which there are, what each costs, where it is cached, and what they come to."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Final, Literal

from windet.analysis.truncation_goal import Goal
from windet.basics.errors import NotConverged, WindetError
from windet.basics.progress import Progress
from windet.factorization.cost import Cost
from windet.fermions import Fermion
from windet.gauge.field import GaugeField
from windet.jobs.runner import Job, Runner, Shared, Ticket
from windet.probing.cost import batch_cost, pace_cost, radius_cost
from windet.probing.plan import (
    DEFAULT_PROBES,
    FEW_PROBES,
    FIRST_ORDERS,
    WindingPlan,
    batch_ids,
    batch_terms,
    check_seed,
    estimate_terms,
)
from windet.results.batches import Batch, BatchId, BatchKind, Finished, Radius, whole_batches
from windet.results.estimated import EstimatedDeterminant
from windet.results.estimated_traces import NO_TRACES, EstimatedTraces
from windet.results.sampling import Sampling
from windet.results.traces import Cut, Terms, complete_terms
from windet.solver.cost import USUAL_PACE, Pace
from windet.solver.hopping import hopping_of
from windet.store import piece_files
from windet.store.cache import Cache, cache_key

RADIUS: Final = "radius"
LEAST_RADIUS = 0.1  # below this μ_c, the complete T^(q) are slow and are estimated only where they are asked for


@dataclass(frozen=True)
class BatchRequest:
    id: BatchId
    terms: Terms
    depth: int = 0
    half: int | None = None  # the long jobs come in halves, so that even 32 probes keep two workers busy


Piece = BatchRequest | Literal["radius"]  # a batch of probes, or the search for μ_c


@dataclass(frozen=True)
class Estimation:
    """One operator on one field. The complete T^(q) can be planned only once μ_c is known.

    They reach so far in q that the error of the truncation `cut` can be judged up to 0.8 μ_c; or with a `goal`, so far
    that the rest is well within its tolerance.
    """

    field: GaugeField
    fermion: Fermion
    cut: Cut = (1, 6)
    probes: int = DEFAULT_PROBES
    seed: int = 0
    cache: Cache | None = None
    complete_probes: int | None = None  # by default all at Δ = ∞, and else a quarter: they then give only the tail
    goal: Goal | None = None
    diluted: bool = True  # diluted probes sharpen the curves, and do little for a verdict
    first_orders_only: bool = False  # of the T_n^(q): they may be enough to rule out every finite Δ

    def __post_init__(self) -> None:
        self.fermion.check(self.field)
        hopping_of(self.fermion)  # it refuses a mass that the solver cannot take
        check_seed(self.seed)
        batch_ids(self.probes)
        estimate_terms(*self.cut)

    def pieces(self, radius: Radius | None) -> list[Piece]:
        """In the order to run them: a plain batch, which gives a first result, then μ_c. More probes only add."""
        terms, complete = FIRST_ORDERS if self.first_orders_only else estimate_terms(*self.cut), []
        batches = self._requests(terms, batch_ids(self.probes))
        if self.first_orders_only and radius and not radius.value:  # all that is left to see is whether the terms grow
            del batches[1:]
        if radius and radius.value and (plan := self._winding_plan(radius.value)):
            probes = self.probes if self.cut[0] == math.inf else max(min(self.probes, FEW_PROBES), self.probes // 4)
            ids = batch_ids(self.complete_probes or probes, complete=True)
            complete = self._requests(complete_terms(plan.highest), ids, plan.depth)
        return [batches[0], RADIUS, *batches[1:], *complete] if terms else [RADIUS, *complete]

    def require_windings(self, radius: Radius | None) -> None:
        """Raise if this μ_c, once it is found, rules out the complete T^(q) that were asked for."""
        if radius is None or self.cut[0] != math.inf:
            return
        if not radius.value:
            raise WindetError(f"Complete windings need μ_c. {radius.reason}")
        highest = plan.highest if (plan := self._winding_plan(radius.value)) else 0
        if highest < max(self.cut[1], 1):
            raise WindetError(
                f"Precision runs out: with μ_c ≈ {radius.value:.2f}, the T^(q) beyond q = {highest} fall below the "
                "range of a double. Take a smaller q_max."
            )

    def cost(self, piece: Piece, pace: Pace = USUAL_PACE) -> Cost:
        if piece == RADIUS:
            return radius_cost(self.field.dims, self.fermion, pace=pace)
        return batch_cost(self.field.dims, self.fermion, piece.terms, piece.id.kind, piece.depth, pace)

    def remaining_cost(self, pace: Pace = USUAL_PACE) -> Cost:
        """Of the pieces that are not stored: their time on one core, and the memory of one worker."""
        pieces = self.pieces(self.stored_radius() or Radius(pace.rough_radius))
        return Cost.together([self.cost(piece, pace) for piece in pieces if not self.stored(piece)])

    def stored(self, piece: Piece) -> Finished | None:
        """A stored batch that holds the piece serves too: the whole for a half, and all terms for the first orders."""
        if piece == RADIUS:
            return self._load(piece)
        whole = replace(
            piece, terms=estimate_terms(*self.cut) if piece.terms == FIRST_ORDERS else piece.terms, half=None
        )
        if whole != piece and isinstance(found := self._load(whole), Batch):
            return found.with_only(piece.terms)
        return self._load(piece)

    def stored_radius(self) -> Radius | None:
        return radius if isinstance(radius := self.stored(RADIUS), Radius) else None

    def submit(self, runner: Runner, piece: Piece, owner: Hashable = None, background: bool = False) -> Ticket:
        """Run a piece in a worker, and cache it here when it arrives."""
        key, cost, cache = self.piece_key(piece), self.cost(piece), self._cache

        def keep(finished: Finished) -> None:
            cache.save(key, piece_files.KIND, piece_files.pack(key, finished))

        arguments, links = (self.fermion, self.seed, piece), Shared(self.field.digest, self.field)
        return runner.submit(Job(key, _run, arguments, cost.memory, cost.seconds, keep, links), owner, background)

    def result(self, finished: Iterable[Finished | None], failures: Iterable[str] = ()) -> EstimatedDeterminant:
        """From these pieces alone, in any order. Each kind of term is there once one of its plain batches is."""
        pieces, field = list(finished), self.field
        whole = whole_batches(each for each in pieces if isinstance(each, Batch))

        def table(complete: bool) -> EstimatedTraces:
            batches = [each for each in whole if each.id.kind.is_complete == complete]
            has_plain = not all(batch.id.kind.is_diluted for batch in batches)
            return EstimatedTraces.of(field.dims[3], batches) if has_plain else NO_TRACES

        radius = next((piece for piece in pieces if isinstance(piece, Radius)), None)
        about = field.digest, field.dims, self.fermion, self.seed
        found = table(complete=False), radius, table(complete=True)
        origin: dict[str, Any] = {"smearing": field.origin.smearing, "sampling": Sampling.of(field.origin)}
        return EstimatedDeterminant(*about, *found, self.cut, (*failures,), **origin)

    def piece_key(self, piece: Piece) -> str:
        """Of just what the piece depends on, so that other truncations share μ_c and the diluted batches."""
        if piece == RADIUS:
            return piece_files.piece_key(self._operator_key, RADIUS)
        depth = [piece.depth] if piece.id.kind.is_complete else []
        half = [] if piece.half is None else ["half", piece.half]
        return piece_files.piece_key(self._operator_key, self.seed, sorted(piece.terms), piece.id.number, *depth, *half)

    def _load(self, piece: Piece) -> Finished | None:
        key = self.piece_key(piece)
        return self._cache.load(key, piece_files.KIND, partial(piece_files.unpack, key))

    def _requests(self, terms: Terms, ids: list[BatchId], depth: int = 0) -> list[Piece]:
        wanted = (each for each in ids if self.diluted or not each.kind.is_diluted)
        return [
            BatchRequest(each, batch_terms(terms, each.kind), depth, half)
            for each in wanted
            for half in ((0, 1) if each.kind == BatchKind.COMPLETE_PLAIN else (None,))
        ]

    def _winding_plan(self, radius: float) -> WindingPlan | None:
        nt, (delta, q_max), goal = self.field.dims[3], self.cut, self.goal
        if goal and goal.reach < radius:  # the tail is a geometric series, whose first term is rarely above 3
            fall = math.log(30 / goal.tolerance / -math.expm1(nt * (goal.reach - radius)))
            return WindingPlan.of(radius, nt, 0, goal.reach, fall)
        if delta != math.inf and radius < LEAST_RADIUS:
            return None
        plan = WindingPlan.of(radius, nt, q_max, 0.8 * radius, fall=0 if goal else 3)
        return plan if plan.highest else None

    @property
    def _cache(self) -> Cache:
        return self.cache or Cache.default()

    @cached_property
    def _operator_key(self) -> str:
        return cache_key(self.field.digest, self.fermion)


def pace_job(field: GaugeField, fermion: Fermion) -> Job:
    cost, links = pace_cost(field.dims, fermion), Shared(field.digest, field)
    return Job(("pace", field.digest, fermion), _measure_pace, (fermion,), cost.memory, cost.seconds, shared=links)


def _measure_pace(field: GaugeField, fermion: Fermion, progress: Progress) -> Pace:
    from windet.probing.pace import measure_pace  # numba is slow to import

    progress("Timing the first iterations", 0)
    return measure_pace(field, fermion)


def _run(field: GaugeField, fermion: Fermion, seed: int, piece: Piece, progress: Progress) -> Finished:
    from windet.probing.probes import run_batch
    from windet.probing.radius import mu_convergence

    progress("Finding μ_c" if piece == RADIUS else "Solving for probes", 0)
    if piece != RADIUS:
        return run_batch(field, fermion, piece.terms, seed, piece.id, piece.depth, piece.half)
    try:
        return Radius(mu_convergence(field, fermion))
    except NotConverged as error:
        return Radius(None, str(error))
