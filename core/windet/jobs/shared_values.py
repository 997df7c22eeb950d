"""A large value that many Dask jobs read.

As a plugin it goes to each worker once, and to those that join or restart later. Scattered data would be lost with
its worker, and Dask drops its copies between jobs.
"""

from distributed import WorkerPlugin, get_worker


class Held(WorkerPlugin):
    def __init__(self, value: object) -> None:
        self.value = value


def held(name: str) -> object:
    """In a worker: the value that was registered under this name."""
    return get_worker().plugins[name].value  # type: ignore[attr-defined]
