"""The same jobs on the workers of a Dask scheduler."""

import contextlib
import functools
import importlib.metadata
import math
import operator
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, InvalidStateError
from typing import TYPE_CHECKING, Any

from windet import __version__
from windet.errors import WindetError
from windet.jobs.runner import Runner

if TYPE_CHECKING:
    import distributed

_PATIENCE = 10.0  # seconds, for the scheduler to answer and again for its first worker to arrive
_RECOUNT = 2.0  # seconds between counts of the workers


class ClusterError(WindetError):
    """The cluster is at fault, not the job."""


class _Cluster(Executor):
    """Dask's own executor leaves its client open, and reports a lost scheduler as a cancelled job."""

    def __init__(self, client: "distributed.Client", address: str) -> None:
        self._client, self._closed = client, threading.Event()
        self._lost = f"The connection to the Dask scheduler at {address} was lost."

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future:
        if self._client.status != "running":
            raise ClusterError(self._lost)
        # As one object, so that Dask does not search the arguments for tasks.
        remote = self._client.submit(operator.call, functools.partial(fn, *args, **kwargs), pure=False)
        future: Future = Future()
        future.add_done_callback(lambda _: remote.release())
        remote.add_done_callback(lambda _: self._settle(future, remote))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._closed.set()
        self._client.close()

    def follow_workers(self, runner: Runner) -> None:
        """A batch system starts and stops workers while the jobs run."""
        while not self._closed.wait(_RECOUNT):
            with contextlib.suppress(Exception, CancelledError):  # the jobs report a lost scheduler
                runner.slots = max(1, sum(self._client.nthreads().values()))

    def _settle(self, future: Future, remote: "distributed.Future") -> None:
        from distributed import KilledWorker

        with contextlib.suppress(InvalidStateError):  # nobody waits for it any more
            try:
                future.set_result(remote.result())
            except KilledWorker:  # Dask has tried it on other workers already
                future.set_exception(BrokenExecutor())
            except (WindetError, MemoryError) as error:
                future.set_exception(error)
            except (Exception, CancelledError) as error:
                lost = remote.cancelled() or self._client.status != "running"
                future.set_exception(ClusterError(self._lost if lost else f"A Dask job failed: {error!r}"))


def connect(address: str, per_owner: float = math.inf) -> Runner:
    """A runner on the scheduler at `address`, such as `tcp://head:8786`. Closing it leaves the cluster up."""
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
        slots = _count_slots(client, address)
    except BaseException:
        client.close()
        raise
    cluster = _Cluster(client, address)
    runner = Runner(cluster, slots, per_owner=per_owner)
    threading.Thread(target=cluster.follow_workers, args=(runner,), daemon=True).start()
    return runner


def _count_slots(client: "distributed.Client", address: str) -> int:
    try:
        client.wait_for_workers(1, timeout=_PATIENCE)
    except TimeoutError:
        raise ClusterError(
            f"The Dask scheduler at {address} has no workers. Start one with `dask worker {address}`."
        ) from None
    for worker, version in client.run(importlib.metadata.version, "windet", on_error="return").items():
        if isinstance(version, ImportError | str) and version != __version__:
            found = f"windet {version}" if isinstance(version, str) else "no windet"
            raise ClusterError(f"The Dask worker at {worker} has {found}; it needs windet {__version__}.")
    return max(1, sum(client.nthreads().values()))
