"""A large value that many Dask jobs read.

The scheduler keeps it, and a worker fetches it for its first such job, so nobody waits for another worker. A worker
plugin would wait for them all. Scattered data would be lost with its worker, and Dask drops its copies between jobs.
"""

import pickle
import threading
from typing import Any

from distributed import SchedulerPlugin, get_worker
from distributed.utils import sync

_fetched: dict[str, list[object]] = {}  # in a worker; a list is empty until its value arrives
_fetching = threading.Lock()


class Keeper(SchedulerPlugin):
    """On the scheduler: holds a value until it is dropped or its client has gone. The client may have been killed."""

    idempotent = True

    def __init__(self, client: str, name: str, value: object) -> None:
        self._client, self.name, self.pickled = client, name, pickle.dumps(value)
        self.readers: set[str] = set()

    def start(self, scheduler: Any) -> None:  # type: ignore[override]
        if self._client not in scheduler.clients:
            raise ConnectionError("The client left while it sent the value.")
        scheduler.handlers["windet_fetch"] = lambda name, worker: _serve(scheduler, name, worker)

    def remove_worker(self, scheduler: Any, worker: str, **_: Any) -> None:
        self.readers.discard(worker)

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self._client:
            drop(self.name, scheduler)


def drop(name: str, dask_scheduler: Any) -> None:
    """On the scheduler. It waits for no answer, and a silent worker finds the message when it wakes."""
    if keeper := dask_scheduler.plugins.pop(name, None):
        for worker in keeper.readers:
            dask_scheduler.worker_send(worker, {"op": "windet_drop", "name": name})


def _serve(scheduler: Any, name: str, worker: str) -> bytes | None:
    if (keeper := scheduler.plugins.get(name)) is None or worker not in scheduler.workers:
        return None
    keeper.readers.add(worker)
    return keeper.pickled


def fetch(name: str) -> object | None:
    """In a job. None if the value has been dropped."""
    worker = get_worker()
    worker.stream_handlers["windet_drop"] = lambda name: _fetched.pop(name, None)
    with _fetching:
        held = _fetched.setdefault(name, [])  # first, so that a drop during the transfer is not missed
        if not held:
            pickled = sync(worker.loop, worker.scheduler.windet_fetch, name=name, worker=worker.address)
            if pickled is None:
                _fetched.pop(name, None)
                return None
            held.append(pickle.loads(pickled))
        return held[0]
