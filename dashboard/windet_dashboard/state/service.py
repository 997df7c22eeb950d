"""What all visitors share: the workers, the cache, and the server's own configurations."""

import atexit
import os
import pickle
from collections.abc import Mapping
from typing import ClassVar

from cachetools import LRUCache

from windet.compute.problem import Problem
from windet.jobs.runner import Runner
from windet.results.exact import ExactResult
from windet.results.traces import Terms
from windet.store.cache import Cache
from windet_dashboard.state.catalogue import ASSETS, Configuration, Unread, shipped
from windet_dashboard.state.uploads import AllUploads

JOBS_PER_VISITOR = 16
_STORE_BYTES = 100e6


def result_store(limit: float) -> LRUCache:
    """Finished results, up to about `limit` bytes, and always the latest one."""
    return LRUCache(limit, lambda result: min(len(pickle.dumps(result)), limit))


class Service:
    _shared: ClassVar[dict[int, "Service"]] = {}  # by process: the runner's thread does not survive a fork

    def __init__(
        self,
        files: Mapping[str, Configuration] | None = None,
        runner: Runner | None = None,
        unread: Unread | None = None,
    ) -> None:
        self.configurations, self.unread = {**(files or {}), **shipped()}, unread or {}
        self.runner = runner or Runner.local(per_owner=JOBS_PER_VISITOR)
        self.cache = Cache.default(seeds=ASSETS / "results")
        self.uploads = AllUploads()
        self.store = result_store(_STORE_BYTES)

    @classmethod
    def shared(cls) -> "Service":
        """The one that `panel serve` uses. It lives here because `main.py` runs again for each visitor."""
        if (process := os.getpid()) not in cls._shared:
            cls._shared[process] = service = cls()
            atexit.register(lambda: service.runner.close() if os.getpid() == process else None)
        return cls._shared[process]

    def keep(self, key: str, det: ExactResult) -> None:
        """Add a result to what is known. That stays the same object while it does not grow."""
        self.store[key] = self.store[key].merged(det) if key in self.store else det

    def determinant(self, problem: Problem, terms: Terms = frozenset()) -> ExactResult | None:
        """What is known, which may lack some of `terms`."""
        det = self.store.get(problem.key)
        if (det is None or det.traces.missing(terms)) and (stored := self.cache.result(problem.key)):
            self.keep(problem.key, stored)
        return self.store.get(problem.key)
