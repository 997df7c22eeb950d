"""From a gauge field to its estimated determinant, one cached piece at a time."""

from __future__ import annotations  # so that help() shows the names of types

import contextlib
import os
import warnings
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, wait
from itertools import islice

from windet.basics.errors import NotConverged, WindetError, WindetWarning
from windet.basics.memory import NotEnoughMemory, require_memory
from windet.basics.progress import Progress, silent
from windet.compute.estimation import Estimation, Piece, pace_job
from windet.compute.pieces import Pieces
from windet.factorization.cost import Cost
from windet.fermions import WILSON, Fermion
from windet.gauge.field import GaugeField, format_dims
from windet.gauge.formats.reading import as_field
from windet.jobs.cluster import check_workers, open_runner
from windet.jobs.runner import Runner, Ticket
from windet.probing.plan import DEFAULT_PROBES, own_seed
from windet.results.estimated import EstimatedDeterminant

Refine = Callable[[Estimation, EstimatedDeterminant], Estimation]


def _finish(pieces: Pieces, runner: Runner, progress: Progress, announce: Callable[[Cost], None] | None) -> set[str]:
    """Run the missing pieces, and return the warnings of their jobs."""
    estimation, pending, done, fraction = pieces.estimation, dict[Ticket, Piece](), 0, 0.0
    pace, notes = None, set[str]()
    with contextlib.suppress(WindetError):  # the work goes on without its announcement
        pace = runner.submit(pace_job(estimation.field, estimation.fermion)) if announce else None
    while missing := pieces.missing():
        for useless in [each for each in pending if pending[each] not in missing]:  # as a finished piece has shown
            del pending[useless]
            useless.cancel()
        for piece in islice(missing, 2 * runner.slots):  # each worker has its next job ready
            if len(pending) < 2 * runner.slots and piece not in pending.values():
                try:
                    pending[estimation.submit(runner, piece)] = piece
                except NotEnoughMemory as error:
                    pieces.fail(piece, error)
        if announce and pace and pace.done():
            if not pace.exception():
                announce(estimation.remaining_cost(pace.result()))
            pace = None
        fraction = max(fraction, done / (done + len(missing)))  # μ_c can add jobs
        progress(f"Estimating: {done} of {done + len(missing)} jobs", fraction)
        for ticket in wait(pending, 1, FIRST_COMPLETED).done:
            assert isinstance(ticket, Ticket)
            piece, done = pending.pop(ticket), done + 1
            notes.update(ticket.warnings)
            try:
                pieces.add(piece, ticket.result())
            except (NotConverged, NotEnoughMemory) as error:
                pieces.fail(piece, error)
    for useless in pending:
        useless.cancel()
    progress("Estimated", 1)
    return notes


def worker_memory(estimation: Estimation, scheduler: str | None) -> float:
    """What one worker needs. Raises `NotEnoughMemory` if the workers are local and none would fit."""
    memory = estimation.remaining_cost().memory
    if scheduler is None:
        require_memory(memory, f"An estimate on {format_dims(estimation.field.dims)}")
    return memory


def run_estimation(
    estimation: Estimation,
    progress: Progress = silent,
    scheduler: str | None = None,
    workers: int | None = None,
    announce: Callable[[Cost], None] | None = None,
    refine: Refine | None = None,
) -> EstimatedDeterminant:
    """Run what is not stored. `progress` hears from it at least every second, and may raise to cancel it.

    `announce` is told the cost, once the first iterations have shown how fast the solver converges.
    `refine` sees each result, and may return a larger estimation to go on with.
    """
    check_workers(scheduler, workers)
    pieces, runner, notes = Pieces(estimation), None, set[str]()
    with contextlib.ExitStack() as stack:
        while True:
            if pieces.missing():
                memory = worker_memory(pieces.estimation, scheduler)
                runner = runner or stack.enter_context(open_runner(scheduler, workers, memory))
                notes |= _finish(pieces, runner, progress, announce)
            result = pieces.result()
            if not refine or (refined := refine(pieces.estimation, result)) == pieces.estimation:
                break
            pieces.refine(refined)
    if not result.probes:
        raise WindetError(" ".join(["Nothing could be estimated.", *sorted(notes), *result.notes]))
    for note in *sorted(notes), *result.notes:
        warnings.warn(note, WindetWarning, stacklevel=3)
    return result


def estimate(
    field: GaugeField | str | os.PathLike,
    mass: float,
    *,
    fermion: str = WILSON,
    csw: float | None = None,
    delta: float = 1,
    q_max: int = 6,
    probes: int = DEFAULT_PROBES,
    seed: int | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Progress = silent,
) -> EstimatedDeterminant:
    """W on `field`, a `GaugeField` or the path of a gauge file, at a cost that grows only like the volume.

    >>> result = windet.estimate("conf.nersc", mass=0.1)
    >>> result.winding_trace(1, 1), result.winding_trace_error(1, 1)

    `mass` is the bare quark mass, above −4. `fermion` is "wilson", "clover" or "staggered", and `csw` is the clover
    coefficient, 1 if not given. `progress` is called with the stage in words and the finished fraction.
    It estimates the terms that `delta` and `q_max` keep, and the next ones, which give the truncation error.
    For light quarks take `delta=math.inf`: the complete T^(q) need no sum over n, and give det D(μ)/det D(0).
    `probes` is rounded up to a multiple of 32, and `seed` chooses them. Without one, each field has probes of its own.

    The jobs run in at most `workers` local processes, or on the Dask scheduler at the address `scheduler`; neither
    changes the result. Each is cached, so an interrupted run resumes and more probes only add.

    Raises `WindetError` for bad input, if a job would not fit in memory, or if a solve does not converge.
    """
    field = as_field(field)
    seed = own_seed(field.digest) if seed is None else seed
    estimation = Estimation(field, Fermion.of(mass, fermion, csw), (delta, q_max), probes, seed)
    return run_estimation(estimation, progress, scheduler, workers)
