"""How many BLAS threads work on what."""

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache
from typing import Self, TypeVar

from threadpoolctl import ThreadpoolController

from windet.basics.cgroups import usable_cores
from windet.factorization.linalg import single_threaded

T = TypeVar("T")
_SMALLEST_THREADED = 300  # below this h a second thread costs more than it gives


class Threads:
    """It never takes more threads than the process was given, or has cores for."""

    def __init__(self, h: int) -> None:
        self._pools = _blas()
        given = min((pool["num_threads"] for pool in self._pools.info()), default=_accelerate_threads())
        self._count = min(given, usable_cores()) if h >= _SMALLEST_THREADED else 1
        self._fewest = 1 if self._pools.info() else given  # a BLAS that is not seen cannot be limited
        self._limit, self._split = ExitStack(), ExitStack()
        self._beside: Future | None = None

    def __enter__(self) -> Self:
        self._take(self._count, self._limit)
        return self

    def __exit__(self, *_: object) -> None:
        with self._limit:
            self._split.close()

    def beside(self, task: Callable[[], T]) -> Callable[[], T]:
        """Start a task that scales badly on half of the threads. The result waits for it."""
        if self._count == 1:
            return task
        self._take(self._count // 2, self._split)
        self._beside = self._split.enter_context(ThreadPoolExecutor(1)).submit(task)
        return self._beside.result

    def reclaim(self) -> None:
        """Take all threads back if that task has ended. Call it between products."""
        if self._beside and self._beside.done():
            self._split.close()

    def _take(self, count: int, until: ExitStack) -> None:
        until.enter_context(self._pools.limit(limits=count))
        until.callback(single_threaded.reset, single_threaded.set(max(count, self._fewest) == 1))


@cache
def _blas() -> ThreadpoolController:
    """NumPy's and SciPy's. The search for them takes longer than a small factorization."""
    return ThreadpoolController().select(user_api="blas")


def _accelerate_threads() -> int:
    """Apple's Accelerate, which threadpoolctl does not see, takes every core unless this variable says otherwise."""
    setting = os.environ.get("VECLIB_MAXIMUM_THREADS", "")
    return int(setting) if setting.isdecimal() and int(setting) > 0 else usable_cores()
