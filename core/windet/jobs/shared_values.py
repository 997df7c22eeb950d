"""A large value that many Dask jobs read.

The scheduler keeps it, and a task on each worker fetches it from there, so nobody waits for another worker. A worker
plugin would wait for them all. Scattered data would be lost with its worker, and Dask drops its copies between jobs.
"""

import asyncio
import pickle
import uuid
from typing import Any

from distributed import Future, SchedulerPlugin, get_client


class SharedValue:
    """Lives in the event loop of an asynchronous client."""

    def __init__(self, client: Any, value: object) -> None:
        self._client, self._name = client, f"windet-{uuid.uuid4()}"
        self._upload = asyncio.ensure_future(client.register_plugin(_Keeper(client.id, self._name, value)))
        self._copies: dict[str, Future] = {}

    async def on(self, worker: str) -> Future:
        """That worker's copy, as an argument for its jobs."""
        await asyncio.shield(self._upload)  # other jobs need it, even if this one is cancelled
        if worker not in self._copies:
            self._copies[worker] = self._client.submit(_fetch, self._name, workers=[worker], pure=False)
        return self._copies[worker]

    async def drop(self) -> None:
        for copy in self._copies.values():
            copy.release()
        await self._upload
        await self._client.unregister_scheduler_plugin(self._name)


class _Keeper(SchedulerPlugin):
    """On the scheduler. Unlike a published dataset, it goes with its client, which may have been killed."""

    idempotent = True

    def __init__(self, client: str, name: str, value: object) -> None:
        self._client, self.name, self.pickled = client, name, pickle.dumps(value)

    def start(self, scheduler: Any) -> None:  # type: ignore[override]
        if self._client not in scheduler.clients:
            raise ConnectionError("The client left while it sent the value.")

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self._client:
            scheduler.remove_plugin(self.name)


def _fetch(name: str) -> object:
    return pickle.loads(get_client().run_on_scheduler(_serve, name))


def _serve(name: str, dask_scheduler: Any) -> bytes:
    return dask_scheduler.plugins[name].pickled
