"""The same jobs on the workers of a Dask scheduler."""

import asyncio
import contextlib
import logging
import math
import operator
import pkgutil
import threading
import time
import warnings
from collections.abc import Awaitable, Callable, Hashable
from concurrent.futures import BrokenExecutor, Executor, Future, InvalidStateError, wait
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from windet.basics.arguments import whole_number
from windet.basics.errors import WindetError, WindetWarning
from windet.basics.formatting import format_bytes
from windet.basics.sources import package_digest
from windet.basics.version import __version__
from windet.jobs.runner import Job, Runner, Shared, Ticket, work
from windet.jobs.workers import Listener

if TYPE_CHECKING:
    import distributed

_RETRIES = 2  # after the death of a local worker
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
    paused: bool
    silent: bool


@dataclass(frozen=True)
class _Sent:
    future: Future
    call: Callable[[], Any]
    memory: float


class _Cluster(Executor):
    """Dask's own executor leaves its client open, and reports a lost scheduler as a cancelled job.

    Nothing here waits for all workers, as many of Dask's calls do: one of them may hang.
    """

    def __init__(self, address: str) -> None:
        self._address, self._client = address, _open(address)
        self._lost = f"The connection to the Dask scheduler at {address} was lost."
        self.closed = threading.Event()
        self.workers: dict[str, _Worker] = {}
        self._held: dict[str, object] = {}  # the shared values, each with the `link` over which it was sent
        self._sharing = threading.Lock()
        self._sent_once: dict[Hashable, _Sent] = {}  # the unfinished jobs with no second copy, by Dask's key

    @property
    def link(self) -> object:
        """Another after each reconnection, however brief. By then the scheduler has dropped our jobs and values."""
        return self._client.scheduler_comm

    def share(self, shared: Shared) -> str:
        """Returns the name under which workers find it."""
        from windet.jobs.shared_values import Keeper

        with self._sharing:
            owner, name, link = self._running_client().id, self._name(shared.name), self.link
            if self._held.get(shared.name) is not link:
                keeper = Keeper(owner, name, shared.value)
                try:
                    self._ask(lambda client: client.register_plugin(keeper))
                except Exception as error:
                    self._running_client()  # a lost scheduler has its own message
                    raise ClusterError(f"The gauge field could not be sent to the Dask scheduler: {error!r}") from None
                self._held[shared.name] = link
            return name

    def release(self, in_use: Callable[[], set[str]]) -> None:
        """Free the cluster of all shared values but those in use."""
        from windet.jobs.shared_values import drop

        with self._sharing:
            if unused := self._held.keys() - in_use():
                for name in unused:
                    del self._held[name]
                self._ask(
                    lambda client: asyncio.gather(*(client.run_on_scheduler(drop, self._name(n)) for n in unused))
                )

    def send(self, call: Callable[[], Any], memory: float) -> Future:
        """To a worker that is large enough and answers, unless those have all gone."""
        workers, sent = self.workers, _Sent(Future(), partial(_call_if_same_code, package_digest(), call), memory)
        large = [name for name, worker in workers.items() if worker.room >= memory]
        fit = [name for name in large if not workers[name].silent] or large
        key = self._start(sent, {"workers": fit, "allow_other_workers": True} if 0 < len(fit) < len(workers) else {})
        self._sent_once[key] = sent
        sent.future.add_done_callback(lambda _: self._sent_once.pop(key, None))
        return sent.future

    def rescue(self) -> None:
        """Give idle workers a copy of the jobs that silent ones hold. Those may only be busy, so either can finish."""
        workers = self.workers
        if not (silent := [name for name, worker in workers.items() if worker.silent]):
            return
        running, finished = self._ask(lambda client: asyncio.gather(client.processing(), client.has_what(silent)))
        idle = [name for name, w in workers.items() if not (w.silent or w.paused or running.get(name, True))]
        for key in [key for name in silent for key in (*running.get(name, ()), *finished[name])]:
            if (sent := self._sent_once.get(key)) and (fit := [n for n in idle if workers[n].room >= sent.memory]):
                self._start(sent, {"workers": fit[0]})
                self._sent_once.pop(key, None)
                idle.remove(fit[0])

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self.closed.set()
        _close(self._client)

    def recount(self) -> None:
        """Raises if the scheduler is lost."""
        if self._client.status == "closed":  # Dask's own attempts to reconnect end after `_PATIENCE`
            _close(self._client)
            self._client = _open(self._address)
            if self.closed.is_set():
                _close(self._client)
        self.workers = self._ask(_survey)

    def _name(self, shared: str) -> str:
        return f"windet-{self._client.id}-{shared}"

    def _running_client(self) -> "distributed.Client":
        client = self._client
        if client.status != "running" or self.closed.is_set():
            raise ClusterError(self._lost)
        return client

    def _ask(self, question: Callable[["distributed.Client"], Awaitable]) -> Any:
        """In the client's event loop. Unlike Dask's own waits, it ends when the connection is lost or closed."""
        client: Any = self._running_client()

        async def ask() -> Any:
            return await question(client)

        answer = asyncio.run_coroutine_threadsafe(ask(), client.loop.asyncio_loop)
        try:
            while not wait([answer], 0.1).done:
                self._running_client()
            return answer.result()
        finally:
            answer.cancel()

    def _start(self, sent: _Sent, where: dict[str, Any]) -> Hashable:
        client: Any = self._running_client()
        # As one object, so that Dask does not search the arguments for tasks.
        remote = client.submit(operator.call, sent.call, pure=False, **where)
        sent.future.add_done_callback(lambda _: remote.release())
        # Dask's callbacks share one thread, where a result that never arrives would hold up the rest, and the exit.
        client.loop.add_callback(self._settle, sent.future, remote)
        return remote.key

    async def _settle(self, future: Future, remote: "distributed.Future") -> None:
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        with contextlib.suppress(InvalidStateError):  # nobody waits for it any more
            try:
                future.set_result(await _result(remote))
            except KilledWorker:  # Dask has tried it on other workers already
                future.set_exception(BrokenExecutor())
            except (WindetError, MemoryError) as error:
                future.set_exception(error)
            except (Exception, asyncio.CancelledError) as error:
                lost = isinstance(error, CommClosedError) or remote.cancelled() or remote.client.status != "running"
                if not lost and not future.done():
                    logging.getLogger(__name__).error("A Dask job failed", exc_info=error)
                future.set_exception(ClusterError(self._lost if lost else f"A Dask job failed: {error!r}"))


class _ClusterRunner(Runner):
    """Follows the workers, which a batch system starts and stops while the jobs run."""

    def __init__(self, cluster: _Cluster, per_owner: float) -> None:
        self._cluster, self._link = cluster, cluster.link
        super().__init__(cluster, 1, per_owner=per_owner)
        with contextlib.suppress(Exception):
            self._recount()
        threading.Thread(target=self._follow, daemon=True).start()

    def submit(self, job: Job, owner: Hashable = None, background: bool = False) -> Ticket:
        self._require_room(job.memory)
        return super().submit(job, owner, background)

    def close(self) -> None:
        self._cluster.closed.set()  # first, since the queue's thread may be waiting for the scheduler
        super().close()

    def _require_room(self, memory: float) -> None:
        if memory > self.job_memory:
            raise ClusterError(
                f"This job needs about {format_bytes(memory)} of memory, and no Dask worker can give it more than "
                f"{format_bytes(self.job_memory)}. Start the workers with a higher --memory-limit."
            )

    def _send(self, job: Job, on_progress: Listener) -> Future:
        self._require_room(job.memory)  # the large workers may have left while it waited
        if job.shared:
            call = partial(_work_on_shared, self._cluster.share(job.shared), job.function, job.args)
        else:
            call = partial(work, job.function, job.args)
        return self._cluster.send(call, job.memory)

    def _follow(self) -> None:
        warned = False
        while not self._cluster.closed.wait(_RECOUNT):
            try:
                self._recount()
                self._cluster.rescue()
                self._cluster.release(self._shared_in_use)
            except Exception:  # the jobs report a lost scheduler
                continue
            if self.trouble and not warned:
                warnings.warn(f"{self.trouble}.", WindetWarning, stacklevel=1)
            warned = bool(self.trouble)

    def _shared_in_use(self) -> set[str]:
        with self._lock:
            return {run.job.shared.name for run in self._runs.values() if run.job.shared}

    def _recount(self) -> None:
        self._cluster.recount()
        workers, link = self._cluster.workers.values(), self._cluster.link
        self.job_memory = max((worker.room for worker in workers), default=math.inf)
        self.slots = max(1, sum(worker.threads for worker in workers))  # a silent worker's jobs still fill their slots
        if paused := sum(worker.paused for worker in workers):
            self.trouble = f"Dask has paused {paused} of {len(workers)} workers for lack of memory"
        elif silent := sum(worker.silent for worker in workers):
            self.trouble = f"Dask hears nothing from {silent} of {len(workers)} workers"
        else:
            self.trouble = "" if workers else "The Dask scheduler has no workers, so the jobs wait"
        if link is not None and link is not self._link:
            self._link, self.connection = link, self.connection + 1
        self._wake.set()


async def _result(remote: Any) -> Any:
    """Dask collects results in batches, and one on a silent worker would hold up the others."""
    await remote.exception()  # waits for the job's end
    if remote.status == "finished":
        reply = await remote.client.scheduler.gather(keys=[remote.key])
        if reply["status"] == "OK":
            return reply["data"][remote.key]
    return await remote  # raises the job's error, or waits while Dask computes a lost result again


async def _survey(client: "distributed.Client") -> dict[str, _Worker]:
    now = await client.run_on_scheduler(time.time)  # our clock may differ
    return {
        name: _Worker(
            room=_USABLE * (about["memory_limit"] or math.inf),
            threads=about["nthreads"],
            paused=about["status"] == "paused",
            silent=now - about["last_seen"] > _SILENCE,
        )
        for name, about in (await client.scheduler.identity(n_workers=-1))["workers"].items()
    }


def _call_if_same_code(digest: str, call: Callable[[], Any]) -> Any:
    """In a worker, which may have joined after the others were checked."""
    if package_digest() != digest:
        raise ClusterError(f"A Dask worker {_OTHER_CODE}")
    return call()


def _work_on_shared(name: str, function: Callable[..., Any], args: tuple) -> tuple[Any, list[str]]:
    """In a worker, with the value that was shared under this name."""
    from windet.jobs.shared_values import fetch

    if (value := fetch(name)) is None:
        raise ClusterError("The Dask scheduler dropped the gauge field when the connection to it was lost.")
    return work(function, (value, *args))


def connect(address: str, per_owner: float = math.inf) -> Runner:
    """A runner on the scheduler at `address`, such as `tcp://head:8786`. Closing it leaves the cluster up."""
    return _ClusterRunner(_Cluster(address), per_owner)


def _open(address: str) -> "distributed.Client":
    try:
        from distributed import Client
    except ImportError:
        raise ClusterError("A scheduler needs Dask: pip install 'windet[cluster]'.") from None
    if not address.strip():  # Dask would start a cluster of its own
        raise ClusterError("The address of the Dask scheduler is empty.")
    # In two steps, to close one that fails. Left to the garbage collector, it can block the start of the next.
    client = Client.__new__(Client)
    try:
        Client.__init__(client, address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        with contextlib.suppress(AttributeError):  # it failed before it had a thread
            _close(client)
        raise ClusterError(f"No Dask scheduler answers at {address} ({error}).") from None
    try:
        _require_workers(client, address)
    except BaseException:
        _close(client)
        raise
    return client


def _close(client: "distributed.Client") -> None:
    with contextlib.suppress(TimeoutError):
        client.close(timeout=_FAREWELL)
        client._loop_runner.stop()  # a client that gave up by itself leaves its thread running


def _require_workers(client: "distributed.Client", address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_PATIENCE)
    except TimeoutError:
        if client.nthreads():
            raise ClusterError(
                f"The Dask scheduler at {address} has only workers that are paused for lack of memory."
            ) from None
        raise ClusterError(
            f"The Dask scheduler at {address} has no workers. Start one with `dask worker {address}`."
        ) from None
    client.sync(_require_same_code, client)


async def _require_same_code(client: "distributed.Client") -> None:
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

    await asyncio.gather(*(check(name) for name, worker in (await _survey(client)).items() if not worker.silent))


def check_workers(scheduler: str | None, workers: int | None) -> None:
    if workers is not None:
        whole_number(workers, "The number of workers", 1, 4096)
        if scheduler is not None:
            raise WindetError("Give a scheduler or a number of local workers, not both.")


def open_runner(scheduler: str | None, workers: int | None = None, job_memory: float = 0) -> Runner:
    """For a batch of jobs: on the scheduler if there is one, and else in local processes of `job_memory` each."""
    check_workers(scheduler, workers)
    return Runner.local(workers, retries=_RETRIES, job_memory=job_memory) if scheduler is None else connect(scheduler)
