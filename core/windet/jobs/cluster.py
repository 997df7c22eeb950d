"""The same jobs on the workers of a Dask scheduler."""

import contextlib
import logging
import math
import operator
import pkgutil
import threading
import warnings
from collections.abc import Callable, Hashable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, InvalidStateError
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
_RECOUNT = 2.0  # seconds between counts of the workers
_USABLE = 0.8  # of a worker's memory limit: there Dask pauses it
_OTHER_CODE = "runs other code than this windet, under the same version number. Install the same commit on both."


class ClusterError(WindetError):
    """The cluster is at fault, not the job."""


class _Cluster(Executor):
    """Dask's own executor leaves its client open, and reports a lost scheduler as a cancelled job."""

    def __init__(self, address: str) -> None:
        self._address, self._client = address, _open(address)
        self._lost = f"The connection to the Dask scheduler at {address} was lost."
        self.closed = threading.Event()
        self._held: dict[str, str] = {}  # the shared values that the workers have, with the names of their plugins
        self._sharing = threading.RLock()

    def share(self, shared: Shared) -> str:
        """Returns the name under which workers find it."""
        from windet.jobs.shared_values import Held, Sweeper, plugin_name

        client = self._running_client()
        with self._sharing:
            if shared.name not in self._held:
                name = plugin_name(client.id, shared.name)
                try:
                    client.register_plugin(Sweeper(client.id))
                    client.register_plugin(Held(shared.value), name=name)
                except Exception as error:
                    raise ClusterError(f"The gauge field could not be sent to the Dask workers: {error!r}") from None
                self._held[shared.name] = name
            return self._held[shared.name]

    def release(self, in_use: Callable[[], set[str]]) -> None:
        """Free the workers of all shared values but those in use."""
        with self._sharing:
            for unused in self._held.keys() - in_use():
                name = self._held.pop(unused)
                if self._client.status == "running":
                    with contextlib.suppress(Exception, CancelledError):  # the jobs report a lost scheduler
                        self._client.unregister_worker_plugin(name)

    def send(self, call: Callable[[], Any], workers: list[str] | None) -> Future:
        """To one of `workers`, unless they have all gone."""
        client = self._running_client()
        # As one object, so that Dask does not search the arguments for tasks.
        call = partial(_call_if_same_code, package_digest(), call)
        remote = client.submit(operator.call, call, pure=False, workers=workers, allow_other_workers=bool(workers))
        future: Future = Future()
        future.add_done_callback(lambda _: remote.release())
        remote.add_done_callback(lambda _: self._settle(future, remote))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self.closed.set()
        self.release(set)
        self._client.close()

    def workers(self) -> dict[str, dict[str, Any]]:
        """Raises if the scheduler is lost, where `scheduler_info` would tell what it last knew."""
        if self._client.status == "closed":  # Dask's own attempts to reconnect end after `_PATIENCE`
            with self._sharing:
                self._client, self._held = _open(self._address), {}
            if self.closed.is_set():
                self._client.close()
        client = self._running_client()
        return client.sync(client.scheduler.identity, n_workers=-1, callback_timeout=_PATIENCE)["workers"]

    def _running_client(self) -> "distributed.Client":
        client = self._client
        if client.status != "running":
            raise ClusterError(self._lost)
        return client

    def _settle(self, future: Future, remote: "distributed.Future") -> None:
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        with contextlib.suppress(InvalidStateError):  # nobody waits for it any more
            try:
                future.set_result(remote.result())
            except KilledWorker:  # Dask has tried it on other workers already
                future.set_exception(BrokenExecutor())
            except (WindetError, MemoryError) as error:
                future.set_exception(error)
            except (Exception, CancelledError) as error:
                lost = isinstance(error, CommClosedError) or remote.cancelled() or remote.client.status != "running"
                if not lost:
                    logging.getLogger(__name__).error("A Dask job failed", exc_info=error)
                future.set_exception(ClusterError(self._lost if lost else f"A Dask job failed: {error!r}"))


class _ClusterRunner(Runner):
    """Follows the workers, which a batch system starts and stops while the jobs run."""

    def __init__(self, cluster: _Cluster, per_owner: float) -> None:
        self._cluster, self._room = cluster, dict[str, float]()
        super().__init__(cluster, 1, per_owner=per_owner)
        with contextlib.suppress(Exception, CancelledError):
            self._recount()
        threading.Thread(target=self._follow, daemon=True).start()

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
        self._require_room(job.memory)  # the large workers may have left while it waited
        room = self._room
        large = [worker for worker in room if room[worker] >= job.memory]
        if job.shared:
            call = partial(_work_on_shared, self._cluster.share(job.shared), job.function, job.args)
        else:
            call = partial(work, job.function, job.args)
        return self._cluster.send(call, large if 0 < len(large) < len(room) else None)

    def _follow(self) -> None:
        lost, warned = False, False
        while not self._cluster.closed.wait(_RECOUNT):
            try:
                self._recount()
            except (Exception, CancelledError):  # the jobs report a lost scheduler
                lost = True
                continue
            self._cluster.release(self._shared_in_use)
            self.connection += lost
            if self.trouble and not warned:
                warnings.warn(f"{self.trouble}.", WindetWarning, stacklevel=1)
            lost, warned = False, bool(self.trouble)

    def _shared_in_use(self) -> set[str]:
        with self._lock:
            return {run.job.shared.name for run in self._runs.values() if run.job.shared}

    def _recount(self) -> None:
        workers = self._cluster.workers()
        self._room = {name: _USABLE * (about["memory_limit"] or math.inf) for name, about in workers.items()}
        self.job_memory = max(self._room.values(), default=math.inf)
        self.slots = max(1, sum(about["nthreads"] for about in workers.values()))
        if paused := sum(about["status"] == "paused" for about in workers.values()):
            self.trouble = f"Dask has paused {paused} of {len(workers)} workers for lack of memory"
        else:
            self.trouble = "" if workers else "The Dask scheduler has no workers, so the jobs wait"
        self._wake.set()


def _call_if_same_code(digest: str, call: Callable[[], Any]) -> Any:
    """In a worker, which may have joined after the others were checked."""
    if package_digest() != digest:
        raise ClusterError(f"A Dask worker {_OTHER_CODE}")
    return call()


def _work_on_shared(name: str, function: Callable[..., Any], args: tuple) -> tuple[Any, list[str]]:
    """In a worker, with the value that was registered under this name."""
    from distributed import get_worker

    return work(function, (get_worker().plugins[name].value, *args))  # type: ignore[attr-defined]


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
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ClusterError(f"No Dask scheduler answers at {address} ({error}).") from None
    try:
        _require_workers(client, address)
    except BaseException:
        client.close()
        raise
    return client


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
    # A function of the standard library asks first, since it arrives on a worker with any windet or none.
    for worker, version in client.run(pkgutil.resolve_name, "windet:__version__", on_error="return").items():
        if isinstance(version, ImportError | str) and version != __version__:
            found = f"windet {version}" if isinstance(version, str) else "no windet"
            raise ClusterError(f"The Dask worker at {worker} has {found}; it needs windet {__version__}.")
    for worker, digest in client.run(package_digest, on_error="return").items():
        if isinstance(digest, ImportError | str) and digest != package_digest():
            raise ClusterError(f"The Dask worker at {worker} {_OTHER_CODE}")


def check_workers(scheduler: str | None, workers: int | None) -> None:
    if workers is not None:
        whole_number(workers, "The number of workers", 1, 4096)
        if scheduler is not None:
            raise WindetError("Give a scheduler or a number of local workers, not both.")


def open_runner(scheduler: str | None, workers: int | None = None, job_memory: float = 0) -> Runner:
    """For a batch of jobs: on the scheduler if there is one, and else in local processes of `job_memory` each."""
    check_workers(scheduler, workers)
    return Runner.local(workers, retries=_RETRIES, job_memory=job_memory) if scheduler is None else connect(scheduler)
