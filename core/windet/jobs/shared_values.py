"""A large value that many Dask jobs read.

As a plugin it goes to each worker once, and to those that join or restart later. Scattered data would be lost with
its worker, and Dask drops its copies between jobs.
"""

from typing import Any

from distributed import SchedulerPlugin, WorkerPlugin


class Held(WorkerPlugin):
    def __init__(self, value: object) -> None:
        self.value = value


class Sweeper(SchedulerPlugin):
    """On the scheduler: drops a client's values, and itself, when the client has gone. It may have been killed."""

    idempotent = True

    def __init__(self, client: str) -> None:
        self._client, self.name = client, plugin_name(client, "")

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self._client:
            scheduler.remove_plugin(self.name)
            for name in list(scheduler.worker_plugins):
                if name.startswith(self.name):
                    scheduler.loop.add_callback(scheduler.unregister_worker_plugin, None, name)


def plugin_name(client: str, name: str) -> str:
    return f"windet-{client}-{name}"
