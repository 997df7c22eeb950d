"""Who runs what, and when: one queue for all callers, on any `concurrent.futures.Executor`."""

import contextlib
import math
import threading
from collections import Counter
from collections.abc import Callable, Hashable
from concurrent.futures import BrokenExecutor, Executor, Future, InvalidStateError
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

from windet.basics.cgroups import usable_cores
from windet.basics.errors import WindetError
from windet.basics.memory import available_memory, require_memory
from windet.jobs.caught_warnings import collected_warnings
from windet.jobs.workers import Listener, LocalFuture, LocalWorkers, report

WORKER_BYTES = 200e6  # an idle worker, with its share of the cache
_WORTH_A_NEW_WORKER = 1  # seconds: a shorter job that nobody wants ends sooner than a new worker starts
_WORTH_INTERRUPTING = 3  # seconds: a shorter job is left to finish


@dataclass(frozen=True)
class Shared:
    """A large argument of many jobs, which a cluster sends to each worker once. Equal names mean equal values."""

    name: str
    value: object


@dataclass(frozen=True)
class Job:
    """`function(*args, progress)` in a worker. Jobs with equal keys are one job."""

    key: Hashable
    function: Callable[..., Any]
    args: tuple
    memory: float = 0
    seconds: float = 0
    keep: Callable[[Any], None] | None = None  # called here with the result, before anyone hears of it
    shared: Shared | None = None  # its value goes before `args`

    @property
    def all_args(self) -> tuple:
        return (self.shared.value, *self.args) if self.shared else self.args


class Ticket(Future):
    """One caller's interest in a job. Cancelling it stops the job only if nobody else is waiting."""

    def __init__(self, owner: Hashable, background: bool) -> None:
        super().__init__()
        self.owner, self.background = owner, background
        self.stage, self.fraction = "Waiting for a worker", 0.0
        self.details: list[object] = []  # what the job sent along with its progress
        self.warnings: dict[str, type[Warning]] = {}  # the class of each, by its text


@dataclass(eq=False)
class _Run:
    job: Job
    tickets: list[Ticket] = field(default_factory=list)
    future: Future | None = None
    deaths: int = 0

    @property
    def background(self) -> bool:
        return all(ticket.background for ticket in self.tickets)

    @property
    def owner(self) -> Hashable:
        return min(self.tickets, key=lambda ticket: ticket.background).owner if self.tickets else None

    @property
    def stopping(self) -> bool:
        return isinstance(self.future, LocalFuture) and self.future.interrupted

    def show(self, stage: str, fraction: float, detail: object = None) -> None:
        for ticket in self.tickets:
            ticket.stage, ticket.fraction = stage, fraction
            if detail is not None:
                ticket.details.append(detail)


def work(function: Callable[..., Any], args: tuple) -> tuple[Any, dict[str, type[Warning]]]:
    with collected_warnings() as notes:
        result = function(*args, report)
    return result, dict(sorted(notes.items()))


class Runner:
    """Runs up to `slots` jobs at once, within `memory` bytes in all.

    Owners take turns, each with at most `per_owner` jobs in the queue. Background jobs use idle workers
    and give way to any request. A job whose worker dies is run again up to `retries` times.
    """

    # A cluster keeps these up to date.
    job_memory = math.inf  # the most that any one worker can give a job
    trouble = ""  # why jobs may be standing still
    connection = 0  # counts the times that a lost scheduler was found again

    def __init__(
        self, executor: Executor, slots: int, memory: float = math.inf, per_owner: float = math.inf, retries: int = 0
    ) -> None:
        self.executor, self.slots, self.memory = executor, slots, memory
        self._per_owner, self._retries = per_owner, retries
        self.started = 0  # jobs handed to the executor so far
        self._runs: dict[Hashable, _Run] = {}
        self._lock, self._wake, self._closed = threading.RLock(), threading.Event(), False
        self._thread = threading.Thread(target=self._dispatch, daemon=True)
        self._thread.start()

    @classmethod
    def local(
        cls, workers: int | None = None, per_owner: float = math.inf, retries: int = 0, job_memory: float = 0
    ) -> Self:
        """On this machine: as many processes as cores and memory allow, which share the cores.

        `job_memory` is what each of them will need, where that is known.
        """
        memory = available_memory()
        count = workers or max(1, min(usable_cores(), int(memory / 2 // WORKER_BYTES)))
        if job_memory:
            count = max(1, min(count, int(memory // job_memory)))
        return cls(LocalWorkers(count, max(1, usable_cores() // count)), count, memory, per_owner, retries)

    @property
    def is_local(self) -> bool:
        return isinstance(self.executor, LocalWorkers)

    def submit(self, job: Job, owner: Hashable = None, background: bool = False) -> Ticket:
        require_memory(job.memory, "This job", self.memory)
        ticket = Ticket(owner, background)
        with self._lock:
            if self._closed:
                raise WindetError("The workers have been shut down, and take no more jobs.")
            if math.isfinite(self._per_owner) and self._queued(owner, background) >= self._per_owner:
                raise WindetError(f"You already have {self._per_owner} jobs waiting. Let some finish first.")
            run = self._runs.setdefault(job.key, _Run(job))
            if run.tickets:
                ticket.stage, ticket.fraction = run.tickets[0].stage, run.tickets[0].fraction
                ticket.details = run.tickets[0].details.copy()
            ticket.add_done_callback(self._on_done)
            run.tickets = [*run.tickets, ticket]
        self._wake.set()
        return ticket

    def close(self) -> None:
        """Stop all jobs, and the executor."""
        with self._lock:
            self._closed = True
        self._wake.set()
        self._thread.join()
        for run in self._runs.values():
            for ticket in run.tickets:
                ticket.cancel()
        self.executor.shutdown(wait=self.is_local, cancel_futures=self.is_local)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _on_done(self, ticket: Future) -> None:
        if ticket.cancelled():
            ticket.set_running_or_notify_cancel()  # or `concurrent.futures.wait` would never see it end
        self._wake.set()

    def _on_progress(self, run: _Run, stage: str, fraction: float, detail: object) -> None:
        with self._lock:  # a ticket that joins now must get each detail exactly once
            run.show(stage, fraction, detail)

    def _queued(self, owner: Hashable, background: bool) -> int:
        tickets = (ticket for run in self._runs.values() for ticket in run.tickets if not ticket.done())
        return sum(ticket.owner == owner and ticket.background == background for ticket in tickets)

    def _dispatch(self) -> None:
        while self._wake.wait():
            self._wake.clear()  # before the check, or it could wipe out the call from `close`
            if self._closed:
                return
            self._turn()

    def _turn(self) -> None:
        with self._lock:
            ended = [run for run in list(self._runs.values()) if self._has_ended(run)]
            for run in ended:
                self._send_to_the_back(run.owner)
        while run_next := self._next_to_start():
            self._start(run_next)
        for run in ended:
            self._deliver(run)

    def _has_ended(self, run: _Run) -> bool:
        """Drop what nobody wants, queue again what was stopped, and take out what has a result."""
        run.tickets = [ticket for ticket in run.tickets if not ticket.cancelled()]
        if run.future and not run.future.done():
            if not run.tickets and not 0 < run.job.seconds < _WORTH_A_NEW_WORKER:
                self._stop(run)
            return False
        if not run.tickets:
            del self._runs[run.job.key]
            run.future = None
        if run.future is None:
            return False
        stopped = run.future.cancelled() or (run.stopping and run.future.exception())
        run.deaths += not stopped and isinstance(run.future.exception(), BrokenExecutor)
        if stopped or (isinstance(run.future.exception(), BrokenExecutor) and run.deaths <= self._retries):
            run.future = None
            run.show("Waiting for a worker", 0)
            for ticket in run.tickets:
                ticket.details = []
            return False
        del self._runs[run.job.key]
        return True

    def _send_to_the_back(self, owner: Hashable) -> None:
        """An owner who has just been served waits behind the others."""
        for key, run in list(self._runs.items()):
            if run.owner == owner and not run.future:
                self._runs[key] = self._runs.pop(key)

    def _next_to_start(self) -> _Run | None:
        with self._lock:
            running = [run for run in self._runs.values() if run.future]
            load = Counter(run.owner for run in running if not run.background)
            waiting = (run for run in self._runs.values() if not run.future)
            run = min(waiting, key=lambda run: (run.background, load[run.owner]), default=None)
            if run is None:
                return None
            if len(running) >= self.slots or sum(r.job.memory for r in [*running, run]) > self.memory:
                if not run.background and not any(other.stopping for other in running):
                    self._make_way(running, load, load[run.owner])
                return None
            run.show("Starting", 0)
            self.started += 1
            return run

    def _start(self, run: _Run) -> None:
        """Without the lock: sending a field to a cluster takes long, and nobody's `submit` may wait for that."""
        try:
            run.future = self._send(run.job, partial(self._on_progress, run))
        except Exception as error:  # a broken executor must fail the job, not this thread
            run.future = Future()
            run.future.set_exception(error)
        run.future.add_done_callback(lambda _: self._wake.set())

    def _send(self, job: Job, on_progress: Listener) -> Future:
        if isinstance(self.executor, LocalWorkers):
            return self.executor.start(LocalFuture(on_progress), work, job.function, job.all_args)
        return self.executor.submit(work, job.function, job.all_args)

    def _make_way(self, running: list[_Run], load: Counter, own_load: int) -> None:
        """Stop a long job that is background work, or whose owner holds more than a fair share."""
        latest_first = running[::-1]
        for run in sorted(latest_first, key=lambda run: not run.background):
            if run.job.seconds > _WORTH_INTERRUPTING and (run.background or load[run.owner] > own_load + 1):
                self._stop(run)
                return

    @staticmethod
    def _stop(run: _Run) -> None:
        if isinstance(run.future, LocalFuture):
            run.future.interrupt()
        elif run.future:
            run.future.cancel()

    def _deliver(self, run: _Run) -> None:
        assert run.future
        result, notes, failure = None, {}, None
        try:
            result, notes = run.future.result()
            if run.job.keep:
                run.job.keep(result)
        except (BrokenExecutor, MemoryError):
            failure = WindetError("The worker died, perhaps for lack of memory. The next job gets a new one.")
        except BaseException as error:  # even a job's SystemExit must not end this thread
            failure = error  # type: ignore[assignment]
        run.future = None  # it refers back to the run, and the cycle would keep the job's gauge field
        for ticket in run.tickets:
            ticket.warnings = notes
            with contextlib.suppress(InvalidStateError):  # cancelled at the last moment
                ticket.set_exception(failure) if failure else ticket.set_result(result)
