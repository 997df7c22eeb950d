"""The same jobs on the workers of a Dask scheduler.

Each job is restricted to one worker, since Dask would also let a small or silent one take it. Nothing here waits for
all workers, as many of Dask's calls do: one of them may hang.
"""

import asyncio
import contextlib
import logging
import math
import operator
import pkgutil
import threading
import time
import warnings
from collections import Counter
from collections.abc import Callable, Hashable
from concurrent.futures import BrokenExecutor, Executor, Future
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from windet.basics.arguments import whole_number
from windet.basics.errors import WindetError, WindetWarning
from windet.basics.formatting import format_bytes
from windet.basics.sources import package_digest
from windet.basics.version import __version__
from windet.jobs.runner import Job, Runner, Ticket, work
from windet.jobs.workers import Listener

if TYPE_CHECKING:
    from windet.jobs.shared_values import SharedValue

_RETRIES = 2  # after the death of a local worker
_DEPARTURES = 3  # of its Dask workers that a job outlives, as by Dask's own default
_PATIENCE = 10.0  # seconds, for the scheduler to answer and again for its first worker to arrive
_SILENCE = 10.0  # seconds without a word from a worker, after which the jobs go round it
_FAREWELL = 2.0  # seconds, for the scheduler to hear that we leave
_RECOUNT = 2.0  # seconds between counts of the workers
_USABLE = 0.8  # of a worker's memory limit: there Dask pauses it
_OTHER_CODE = "runs other code than this windet, under the same version number. Install the same commit on both."


class ClusterError(WindetError):
    """The cluster is at fault, not the job."""


@dataclass(frozen=True)
class _Worker:
    room: float  # bytes that it can give a job
    threads: int
    status: str  # "silent", or Dask's own: "running", "paused" and so on
    tasks: int  # that it was last running, for any client


class _EventLoop(Executor):
    """Runs coroutines in a thread of its own. Unlike a blocking call to Dask, each can be cancelled."""

    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._serve, name="Dask client", daemon=True)
        self._thread.start()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future:
        return asyncio.run_coroutine_threadsafe(fn(*args, **kwargs), self._loop)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        if self._loop.is_running():
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join(2 * _FAREWELL)

    def _serve(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop):  # at its end, it cancels what still runs
            self._loop.run_forever()


class _ClusterRunner(Runner):
    """Follows the workers, which a batch system starts and stops while the jobs run. Its state is the event loop's."""

    def __init__(self, address: str, per_owner: float) -> None:
        super().__init__(loop := _EventLoop(), 1, per_owner=per_owner, retries=_DEPARTURES)
        self._address, self._lost = address, f"The connection to the Dask scheduler at {address} was lost."
        self._workers: dict[str, _Worker] = {}
        self._load: Counter[str] = Counter()  # our jobs on each worker
        self._shared: dict[str, SharedValue] = {}
        self._link: object = None  # the client's stream to the scheduler
        self._changed = asyncio.Event()  # a worker may have become free
        try:
            loop.submit(self._connect).result()
        except BaseException:
            self.close()
            raise

    def submit(self, job: Job, owner: Hashable = None, background: bool = False) -> Ticket:
        self._require_room(job.memory)
        return super().submit(job, owner, background)

    def _require_room(self, memory: float) -> None:
        if memory > self.job_memory:
            raise ClusterError(
                f"This job needs about {format_bytes(memory)} of memory, and no Dask worker can give it more than "
                f"{format_bytes(self.job_memory)}. Start the workers with a higher --memory-limit."
            )

    def _send(self, job: Job, on_progress: Listener) -> Future:
        return self.executor.submit(self._run, job)

    async def _run(self, job: Job) -> Any:
        """If its worker stalls, an idle one runs it too. The first may only be busy, so either can finish."""
        while not (worker := self._free_worker(job)):
            self._require_room(job.memory)  # the large workers may have left
            self._changed.clear()
            await self._changed.wait()
        copies = {worker: self._start_copy(job, worker)}
        try:
            while True:
                done, _ = await asyncio.wait(copies.values(), timeout=_RECOUNT, return_when=asyncio.FIRST_COMPLETED)
                if done:
                    return done.pop().result()
                spare, holders = self._free_worker(job), [self._workers[n] for n in copies if n in self._workers]
                if not holders:
                    raise BrokenExecutor  # so the queue starts it again
                if spare and len(holders) == 1 and holders[0].status != "running":
                    copies[spare] = self._start_copy(job, spare)
        finally:
            for copy in copies.values():
                copy.cancel()

    def _free_worker(self, job: Job) -> str | None:
        """The least busy of those that answer, are large enough and have a thread left."""
        self._require_scheduler()
        free = {
            name: (self._load[name], worker.tasks, worker.room)
            for name, worker in self._workers.items()
            if worker.status == "running" and worker.room >= job.memory and self._load[name] < worker.threads
        }
        return min(free, key=free.__getitem__, default=None)

    def _start_copy(self, job: Job, worker: str) -> asyncio.Task:
        def vacate(_: object) -> None:
            self._load[worker] -= 1
            self._changed.set()

        self._load[worker] += 1
        (copy := asyncio.create_task(self._run_on(job, worker))).add_done_callback(vacate)
        return copy

    async def _run_on(self, job: Job, worker: str) -> Any:
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        from windet.jobs.shared_values import SharedValue

        client, connection = self._client, self.connection
        # As one object, so that Dask does not search the arguments for tasks.
        call = partial(_work_if_same_code, package_digest(), job.function, job.args)
        try:
            if job.shared and job.shared.name not in self._shared:
                self._shared[job.shared.name] = SharedValue(client, job.shared.value)
            shared = [await self._shared[job.shared.name].on(worker)] if job.shared else []
            return await _result(client.submit(operator.call, call, *shared, workers=[worker], pure=False))
        except KilledWorker:
            raise BrokenExecutor from None
        except (WindetError, MemoryError):
            raise
        except Exception as error:
            self._require_scheduler()
            if isinstance(error, CommClosedError) or self.connection != connection:
                raise ClusterError(self._lost) from None
            logging.getLogger(__name__).exception("A Dask job failed")
            raise ClusterError(f"A Dask job failed: {error!r}") from None

    def _require_scheduler(self) -> None:
        if self._client.status != "running":
            raise ClusterError(self._lost)
        if self._client.scheduler_comm is not self._link:  # after even a brief break, the scheduler has forgotten us
            self._link, self._shared = self._client.scheduler_comm, {}
            self.connection += 1

    async def _connect(self) -> None:
        self._client = await _open(self._address)
        self._link, self._following = self._client.scheduler_comm, asyncio.create_task(self._follow())
        with contextlib.suppress(Exception):  # the jobs report a lost scheduler
            await self._recount()

    async def _follow(self) -> None:
        warned = False
        try:
            while True:
                await asyncio.sleep(_RECOUNT)
                with contextlib.suppress(Exception):
                    if self._client.status == "closed":  # Dask's own attempts to reconnect end after `_PATIENCE`
                        self._client = await _open(self._address)
                    await self._recount()
                    await self._drop_unused()
                    is_news, warned = self.trouble and not warned, bool(self.trouble)
                    if is_news:
                        warnings.warn(f"{self.trouble}.", WindetWarning, stacklevel=1)
                self._changed.set()
        finally:
            await _close(self._client)

    async def _recount(self) -> None:
        self._require_scheduler()
        self._workers = await _survey(self._client)
        workers = self._workers.values()
        self.job_memory = max((worker.room for worker in workers), default=math.inf)
        self.slots = max(1, sum(worker.threads for worker in workers))  # a silent worker's jobs still fill their slots
        statuses = Counter(worker.status for worker in workers)
        if paused := statuses["paused"]:
            self.trouble = f"Dask has paused {paused} of {len(workers)} workers for lack of memory"
        elif silent := statuses["silent"]:
            self.trouble = f"Dask hears nothing from {silent} of {len(workers)} workers"
        else:
            self.trouble = "" if workers else "The Dask scheduler has no workers, so the jobs wait"
        self._wake.set()

    async def _drop_unused(self) -> None:
        with self._lock:
            unused = self._shared.keys() - {run.job.shared.name for run in self._runs.values() if run.job.shared}
        await asyncio.gather(*(self._shared.pop(name).drop() for name in unused))


async def _result(remote: Any) -> Any:
    """Dask collects results in batches, and one on a silent worker would hold up the others."""
    try:
        await remote.exception()  # waits for the job's end
        if remote.status == "finished":
            reply = await remote.client.scheduler.gather(keys=[remote.key])
            if reply["status"] == "OK":
                return reply["data"][remote.key]
        return await remote  # raises the job's error, or waits if the result was lost with its worker
    finally:
        remote.release()


async def _survey(client: Any) -> dict[str, _Worker]:
    now = await client.run_on_scheduler(time.time)  # our clock may differ
    return {
        name: _Worker(
            room=_USABLE * (about["memory_limit"] or math.inf),
            threads=about["nthreads"],
            status="silent" if now - about["last_seen"] > _SILENCE else about["status"],
            tasks=about["metrics"].get("task_counts", {}).get("executing", 0),
        )
        for name, about in (await client.scheduler.identity(n_workers=-1))["workers"].items()
    }


def _work_if_same_code(digest: str, function: Callable[..., Any], args: tuple, *shared: object) -> Any:
    """In a worker, which may have joined after the others were checked."""
    if package_digest() != digest:
        raise ClusterError(f"A Dask worker {_OTHER_CODE}")
    return work(function, (*shared, *args))


def connect(address: str, per_owner: float = math.inf) -> Runner:
    """A runner on the scheduler at `address`, such as `tcp://head:8786`. Closing it leaves the cluster up."""
    return _ClusterRunner(address, per_owner)


async def _open(address: str) -> Any:
    """An asynchronous client, once there is a worker."""
    try:
        from distributed import Client
    except ImportError:
        raise ClusterError("A scheduler needs Dask: pip install 'windet[cluster]'.") from None
    if not address.strip():  # Dask would start a cluster of its own
        raise ClusterError("The address of the Dask scheduler is empty.")
    async with contextlib.AsyncExitStack() as on_failure:
        try:
            client = Client(address, timeout=_PATIENCE, set_as_default=False, asynchronous=True)
            on_failure.push_async_callback(_close, client)
            await client
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise ClusterError(f"No Dask scheduler answers at {address} ({error}).") from None
        await _require_workers(client, address)
        await _require_same_code(client)
        on_failure.pop_all()
    return client


async def _close(client: Any) -> None:
    with contextlib.suppress(TimeoutError):
        await client.close(timeout=_FAREWELL)


async def _require_workers(client: Any, address: str) -> None:
    try:
        await client.wait_for_workers(1, timeout=_PATIENCE)
    except TimeoutError:
        if await client.nthreads():
            raise ClusterError(
                f"The Dask scheduler at {address} has only workers that are paused for lack of memory."
            ) from None
        raise ClusterError(
            f"The Dask scheduler at {address} has no workers. Start one with `dask worker {address}`."
        ) from None


async def _require_same_code(client: Any) -> None:
    """Of the workers that answer. Each job checks its worker again."""

    async def ask(worker: str, *call: Any) -> object:
        try:
            return (await asyncio.wait_for(client.run(*call, workers=[worker], on_error="return"), _SILENCE))[worker]
        except TimeoutError:
            return None

    async def check(worker: str) -> None:
        # A function of the standard library asks first, since it arrives on a worker with any windet or none.
        if not isinstance(version := await ask(worker, pkgutil.resolve_name, "windet:__version__"), ImportError | str):
            return
        if version != __version__:
            found = f"windet {version}" if isinstance(version, str) else "no windet"
            raise ClusterError(f"The Dask worker at {worker} has {found}; it needs windet {__version__}.")
        if isinstance(digest := await ask(worker, package_digest), ImportError | str) and digest != package_digest():
            raise ClusterError(f"The Dask worker at {worker} {_OTHER_CODE}")

    workers = await _survey(client)
    await asyncio.gather(*(check(name) for name, worker in workers.items() if worker.status != "silent"))


def check_workers(scheduler: str | None, workers: int | None) -> None:
    if workers is not None:
        whole_number(workers, "The number of workers", 1, 4096)
        if scheduler is not None:
            raise WindetError("Give a scheduler or a number of local workers, not both.")


def open_runner(scheduler: str | None, workers: int | None = None, job_memory: float = 0) -> Runner:
    """For a batch of jobs: on the scheduler if there is one, and else in local processes of `job_memory` each."""
    check_workers(scheduler, workers)
    return Runner.local(workers, retries=_RETRIES, job_memory=job_memory) if scheduler is None else connect(scheduler)
