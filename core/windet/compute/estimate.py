"""From a gauge field to its estimated determinant, one cached piece at a time."""

from __future__ import annotations  # so that help() shows the names of types

import os
import warnings
from collections.abc import Hashable, Iterable
from concurrent.futures import FIRST_COMPLETED, wait
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Final, Literal

from windet.basics.errors import WindetWarning
from windet.basics.memory import NotEnoughMemory, require_memory
from windet.basics.progress import Progress, silent
from windet.factorization.cost import Cost
from windet.fermions import WILSON, Fermion
from windet.gauge.field import GaugeField, format_dims
from windet.gauge.formats.reading import as_field
from windet.jobs.cluster import check_workers, open_runner
from windet.jobs.runner import Job, Runner, Shared, Ticket
from windet.probing.cost import batch_cost, radius_cost
from windet.probing.plan import DEFAULT_PROBES, batch_ids, batch_terms, check_seed, estimate_terms
from windet.results.batches import Batch, BatchId, BatchKind, Finished, Radius
from windet.results.estimated import EstimatedDeterminant
from windet.results.estimated_traces import EstimatedTraces
from windet.results.traces import Terms
from windet.solver.hopping import hopping_of
from windet.store import piece_files
from windet.store.cache import Cache, cache_key

RADIUS: Final = "radius"
Piece = BatchId | Literal["radius"]  # a batch of probes, or the search for μ_c


@dataclass(frozen=True)
class Estimation:
    """One operator on one field, with the `terms` of `estimate_terms` and the seed of its probes."""

    field: GaugeField
    fermion: Fermion
    terms: Terms
    seed: int = 0
    cache: Cache | None = None

    def __post_init__(self) -> None:
        self.fermion.check(self.field)
        hopping_of(self.fermion)  # it refuses a mass that the solver cannot take
        check_seed(self.seed)

    @cached_property
    def key(self) -> str:
        return self._key(self.seed, sorted(self.terms))

    def pieces(self, probes: int = DEFAULT_PROBES) -> list[Piece]:
        """In the order to run them: a plain batch, which gives a first result, then μ_c. More probes only add."""
        first, *others = batch_ids(probes)
        return [first, RADIUS, *others]

    def cost(self, piece: Piece) -> Cost:
        if piece == RADIUS:
            return radius_cost(self.field.dims, self.fermion)
        return batch_cost(self.field.dims, self.fermion, self.terms, piece.kind)

    def remaining_cost(self, probes: int = DEFAULT_PROBES) -> Cost:
        """Of the pieces that are not stored: their time on one core, and the memory of one worker."""
        return self.total_cost(piece for piece in self.pieces(probes) if not self.stored(piece))

    def stored(self, piece: Piece) -> Finished | None:
        key = self.piece_key(piece)
        return self._cache.load(key, piece_files.KIND, partial(piece_files.unpack, key))

    def submit(self, runner: Runner, piece: Piece, owner: Hashable = None, background: bool = False) -> Ticket:
        """Run a piece in a worker, and cache it here when it arrives."""
        key, cost, cache = self.piece_key(piece), self.cost(piece), self._cache

        def keep(finished: Finished) -> None:
            cache.save(key, piece_files.KIND, piece_files.pack(key, finished))

        arguments, links = (self.fermion, self.terms, self.seed, piece), Shared(self.field.digest, self.field)
        return runner.submit(Job(key, _run, arguments, cost.memory, cost.seconds, keep, links), owner, background)

    def result(self, finished: Iterable[Finished | None]) -> EstimatedDeterminant | None:
        """From these pieces alone, in any order. None until one of them is a plain batch."""
        pieces = list(finished)
        batches = [piece for piece in pieces if isinstance(piece, Batch)]
        if all(batch.id.kind is BatchKind.DILUTED for batch in batches):
            return None
        radius = next((piece for piece in pieces if isinstance(piece, Radius)), None)
        traces = EstimatedTraces.of(self.field.dims[3], batches)
        return EstimatedDeterminant(self.field.digest, self.field.dims, self.fermion, self.seed, traces, radius)

    def require_memory(self, cost: Cost) -> None:
        require_memory(cost.memory, f"An estimate on {format_dims(self.field.dims)}")

    def solve(
        self,
        probes: int = DEFAULT_PROBES,
        progress: Progress = silent,
        scheduler: str | None = None,
        workers: int | None = None,
    ) -> EstimatedDeterminant:
        """Run what is not stored. `progress` hears from it at least every second, and may raise to cancel it."""
        check_workers(scheduler, workers)
        found = {piece: self.stored(piece) for piece in self.pieces(probes)}
        if missing := [piece for piece in found if not found[piece]]:
            cost = self.total_cost(missing)
            if scheduler is None:
                self.require_memory(cost)
            with open_runner(scheduler, workers, cost.memory) as runner:
                found |= self._finish(runner, missing, progress)
        result = self.result(found.values())
        assert result
        for note in result.notes:
            warnings.warn(note, WindetWarning, stacklevel=3)
        return result

    def _finish(self, runner: Runner, pieces: list[Piece], progress: Progress) -> dict[Piece, Finished]:
        waiting, pending, finished = pieces[::-1], dict[Ticket, Piece](), dict[Piece, Finished]()
        while waiting or pending:
            while waiting and len(pending) < 2 * runner.slots:  # each worker has its next job ready
                piece = waiting.pop()
                pending[self.submit(runner, piece)] = piece
            progress(f"Estimating: {len(finished)} of {len(pieces)} jobs", len(finished) / len(pieces))
            for ticket in wait(pending, 1, FIRST_COMPLETED).done:
                assert isinstance(ticket, Ticket)
                piece, failure = pending.pop(ticket), ticket.exception()
                too_deep = piece == RADIUS and isinstance(failure, NotEnoughMemory)
                finished[piece] = Radius(None, str(failure)) if too_deep else ticket.result()
        progress("Estimated", 1)
        return finished

    def total_cost(self, pieces: Iterable[Piece]) -> Cost:
        costs = [self.cost(piece) for piece in pieces]
        return Cost(sum(cost.flops for cost in costs), max((cost.memory for cost in costs), default=0))

    @property
    def _cache(self) -> Cache:
        return self.cache or Cache.default()

    def _key(self, *parts: object) -> str:
        return piece_files.piece_key(cache_key(self.field.digest, self.fermion), *parts)

    def piece_key(self, piece: Piece) -> str:
        """Of just what the piece depends on, so that other truncations share μ_c and the diluted batches."""
        if piece == RADIUS:
            return self._key(RADIUS)
        return self._key(self.seed, sorted(batch_terms(self.terms, piece.kind)), piece.number)


def _run(field: GaugeField, fermion: Fermion, terms: Terms, seed: int, piece: Piece, progress: Progress) -> Finished:
    from windet.probing.radius import mu_convergence
    from windet.probing.traces import run_batch
    from windet.solver.krylov import NotConverged  # numba is slow to import

    progress("Finding μ_c" if piece == RADIUS else "Solving for probes", 0)
    if piece != RADIUS:
        return run_batch(field, fermion, terms, seed, piece)
    try:
        return Radius(mu_convergence(field, fermion))
    except NotConverged as error:
        return Radius(None, str(error))


def estimate(
    field: GaugeField | str | os.PathLike,
    mass: float,
    *,
    fermion: str = WILSON,
    csw: float | None = None,
    delta: int = 1,
    q_max: int = 6,
    probes: int = DEFAULT_PROBES,
    seed: int = 0,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Progress = silent,
) -> EstimatedDeterminant:
    """W on `field`, a `GaugeField` or the path of a gauge file, at a cost that grows only like the volume.

    >>> result = windet.estimate("conf.nersc", mass=0.1)
    >>> result.winding_trace(1, 1), result.winding_trace_error(1, 1)

    `mass` is the bare quark mass, above −4. `fermion` is "wilson", "clover" or "staggered", and `csw` is the clover
    coefficient, 1 if not given. `progress` is called with the stage in words and the finished fraction.
    It estimates the terms that `delta` and `q_max` keep, and the next ones, which tell the truncation error.
    `probes` is rounded up to a multiple of 32, and `seed` chooses them.

    The jobs run in at most `workers` local processes, or on the Dask scheduler at the address `scheduler`; neither
    changes the result. Each is cached, so an interrupted run resumes and more probes only add.

    Raises `WindetError` for bad input, if a job would not fit in memory, or if a solve does not converge.
    """
    estimation = Estimation(as_field(field), Fermion.of(mass, fermion, csw), estimate_terms(delta, q_max), seed)
    return estimation.solve(probes, progress, scheduler, workers)
