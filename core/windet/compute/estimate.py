"""From a gauge field to its estimated determinant, one cached piece at a time."""

from __future__ import annotations  # so that help() shows the names of types

import contextlib
import os
import warnings
from collections.abc import Callable

from windet.basics.errors import WindetError, WindetWarning
from windet.basics.memory import require_memory
from windet.basics.progress import Progress, silent
from windet.compute.estimation import Estimation, pace_job
from windet.compute.pieces import Pieces
from windet.factorization.cost import Cost
from windet.fermions import WILSON, Fermion
from windet.gauge.field import GaugeField, format_dims
from windet.gauge.formats.reading import as_field
from windet.jobs.cluster import check_workers, open_runner
from windet.jobs.driver import Driver
from windet.jobs.runner import Runner
from windet.probing.plan import DEFAULT_PROBES, own_seed
from windet.results.estimated import EstimatedDeterminant
from windet.solver.cost import Pace

Refine = Callable[[Estimation, EstimatedDeterminant], Estimation]


class Announcement:
    """Gives `tell` the solver's pace, once a short job has measured it. The work goes on if that job fails."""

    def __init__(self, runner: Runner, estimation: Estimation, tell: Callable[[Pace], None]) -> None:
        self._tell, self._ticket = tell, None
        with contextlib.suppress(WindetError):
            self._ticket = runner.submit(pace_job(estimation.field, estimation.fermion))

    def poll(self) -> None:
        if (ticket := self._ticket) and ticket.done():
            self._ticket = None
            with contextlib.suppress(WindetError):
                self._tell(ticket.result())


def _finish(pieces: Pieces, runner: Runner, progress: Progress, announce: Callable[[Cost], None] | None) -> set[str]:
    """Run the missing pieces, and return the warnings of their jobs."""
    estimation, driver, fraction = pieces.estimation, Driver(runner, pieces), 0.0
    announcement = announce and Announcement(runner, estimation, lambda pace: announce(estimation.remaining_cost(pace)))

    def report() -> None:
        nonlocal fraction
        if announcement:
            announcement.poll()
        total = driver.finished + len(pieces.missing())
        fraction = max(fraction, driver.finished / max(total, 1))  # μ_c can add jobs
        progress(f"Estimating: {driver.finished} of {total} jobs", fraction)

    driver.wait(report)
    progress("Estimated", 1)
    return set(driver.warnings)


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
