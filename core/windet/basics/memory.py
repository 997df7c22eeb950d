"""Refuse a job that would not fit, before it starts."""

import contextlib
import math
import os

import psutil

from windet.basics import cgroups
from windet.basics.errors import WindetError
from windet.basics.formatting import format_bytes


class NotEnoughMemory(WindetError):
    """A job was refused before it started."""

    def __init__(self, shortfall: str, advice: str = "") -> None:
        super().__init__(shortfall, advice)
        self.shortfall = shortfall

    def __str__(self) -> str:
        return " ".join(self.args).strip()


def gigabytes_from_environment(name: str, default: float) -> float:
    """The size in bytes that the variable `name` gives in GB."""
    text = os.environ.get(name) or str(default)
    with contextlib.suppress(ValueError):
        if float(text) >= 0:
            return float(text) * 1e9
    raise WindetError(f"{name} must be a number of gigabytes, not {text!r}.")


def available_memory() -> int:
    """Bytes that a new job may use: what the machine, control groups, `ulimit` and WINDET_MEMORY_GB all leave."""
    allowed = gigabytes_from_environment("WINDET_MEMORY_GB", math.inf)
    return int(min(psutil.virtual_memory().available, cgroups.memory_left(), _left_under_ulimit(), allowed))


def _left_under_ulimit() -> float:
    if not hasattr(psutil, "RLIMIT_AS"):
        return math.inf
    process = psutil.Process()
    used = process.memory_info()
    limits = (process.rlimit(psutil.RLIMIT_AS)[0], used.vms), (process.rlimit(psutil.RLIMIT_DATA)[0], used.data)
    return min(math.inf if limit == psutil.RLIM_INFINITY else max(limit - use, 0) for limit, use in limits)


def require_memory(needed: float, job: str, available: float | None = None, advice: str = "") -> None:
    """Raise unless `needed` bytes are available. `job` opens the sentence, and `advice` follows it."""
    available = available_memory() if available is None else available
    if needed > available:
        sizes = f"about {format_bytes(needed)} of memory, and only {format_bytes(available)} is available"
        raise NotEnoughMemory(f"{job} needs {sizes}.", advice)
