"""Compile a kernel with numba, and keep its machine code for exactly as long as it is right.

numba's own `cache=True` watches only the file that holds the function, though its imports shape the code too. It
also reuses file names, so a failed write can leave old code under a new index; and a damaged file ends the run.

All of numba and llvmlite comes through this module, so that importing any kernel says in one line if it cannot run.
"""

# ruff: noqa: E402

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from windet.basics.errors import Unavailable
from windet.basics.packages import require
from windet.basics.sources import module_digest

_FEATURE = "An estimate, a propagator or the heat bath"
require(_FEATURE, "llvmlite", "numba")

import numba
from llvmlite import ir  # type: ignore[import-untyped]
from numba.core import cgutils
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.extending import intrinsic

__all__ = ["cgutils", "compiled", "intrinsic", "ir", "numba"]

# The solver's kernels cannot run as plain Python, and there the heat bath would round differently.
if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise Unavailable(f"{_FEATURE} needs numba's compiler. Unset NUMBA_DISABLE_JIT, and start again.")


def compiled(function: Callable[..., Any]) -> Any:
    """No fastmath, threads or BLAS: a seed must always give the same bits."""
    kernel: Any = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError, OSError):  # no source to read, or no folder to write to: compile at each start
        if source := module_digest(Path(function.__code__.co_filename)):
            kernel._cache = _KernelCache(function, source)
    return kernel


class _KernelCache(FunctionCache):
    """A file's name says all that its code depends on, so no file is ever reused for other code."""

    def __init__(self, function: Callable[..., Any], source: str) -> None:
        super().__init__(function)
        self._kernel, self._source = f"{function.__module__}.{function.__name__}", source

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._choose_files(signature, context.codegen())
        with suppress(Exception):  # a damaged file can fail in many ways, and compiling mends them all
            return super().load_overload(signature, context)

    def save_overload(self, signature: Any, result: Any) -> None:
        self._choose_files(signature, result.codegen)
        with suppress(OSError):
            self.flush()  # the index may be damaged
            super().save_overload(signature, result)
            for file in Path(self.cache_path).glob(f"{self._kernel}-*.nb[ic]"):
                if self._source not in file.name:
                    file.unlink()

    def _choose_files(self, signature: Any, codegen: Any) -> None:
        # numba's key holds the types, the processor, the bytecode, and the values that the function closes over.
        variant = hashlib.sha256(repr((self._index_key(signature, codegen), numba.__version__)).encode()).hexdigest()
        python = f"{sys.implementation.cache_tag}{getattr(sys, 'abiflags', '')}"
        name = f"{self._kernel}-{self._source}-{variant[:16]}.{python}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, self._source)
