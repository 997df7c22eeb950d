"""What all visitors share: the workers, the cache, and the server's own configurations."""

import atexit
from collections import OrderedDict
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, ClassVar

from windet.cache import Cache
from windet.determinant import Determinant
from windet.jobs.runner import Runner
from windet.problem import Problem
from windet.traces import Terms
from windet_dashboard.state.catalogue import ASSETS, Configuration, shipped

JOBS_PER_VISITOR = 16
_KEPT_RESULTS = 300  # each is a few hundred kB at most


class Service:
    _shared: ClassVar["Service | None"] = None

    def __init__(self, files: Mapping[str, Configuration] | None = None, runner: Runner | None = None) -> None:
        self.configurations = {**(files or {}), **shipped()}
        self.runner = runner or Runner.local(per_owner=JOBS_PER_VISITOR)
        self.cache = Cache.default(seeds=ASSETS / "results")
        self.private_bytes = 0  # of all visitors' uploads
        self._results: OrderedDict[Hashable, Any] = OrderedDict()

    @classmethod
    def shared(cls) -> "Service":
        """The one that `panel serve` uses. It lives here because `main.py` runs again for each visitor."""
        if cls._shared is None:
            cls._shared = cls()
            atexit.register(cls._shared.runner.close)
        return cls._shared

    def recall(self, key: Hashable) -> Any:
        if key in self._results:
            self._results.move_to_end(key)
        return self._results.get(key)

    def remember(self, key: Hashable, result: Any) -> None:
        old = self._results.pop(key, None)
        if isinstance(old, Determinant):
            result = (
                replace(old, traces=old.traces | result.traces)
                if old.traces.missing(frozenset(result.traces.values))
                else old
            )
        self._results[key] = result
        while len(self._results) > _KEPT_RESULTS:
            self._results.popitem(last=False)

    def determinant(self, problem: Problem, terms: Terms = frozenset()) -> Determinant | None:
        """What is known, which may lack some of `terms`. It is the same object while it does not grow."""
        det = self.recall(problem.key)
        if (det is None or det.traces.missing(terms)) and (stored := self.cache.result(problem.key)):
            self.remember(problem.key, stored)
        return self.recall(problem.key)
