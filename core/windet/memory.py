"""Refuse a job that would not fit, before it starts."""

import contextlib
import math
import os
from pathlib import Path

import psutil

from windet.errors import WindetError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def gigabytes_from_environment(name: str, default: float) -> float:
    """The size in bytes that the variable `name` gives in GB."""
    text = os.environ.get(name) or str(default)
    with contextlib.suppress(ValueError):
        if float(text) >= 0:
            return float(text) * 1e9
    raise WindetError(f"{name} must be a number of gigabytes, not {text!r}.")


def available_memory() -> int:
    """Bytes that a new job may use: the least of what is free, a container's limit and WINDET_MEMORY_GB."""
    limits = [psutil.virtual_memory().available, gigabytes_from_environment("WINDET_MEMORY_GB", math.inf)]
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return int(min(limits))


def require_memory(needed: float, job: str, available: float | None = None) -> None:
    """Raise unless `needed` bytes are available. `job` opens the sentence."""
    available = available_memory() if available is None else available
    if needed > available:
        raise WindetError(
            f"{job} needs about {format_bytes(needed)} of memory, and only {format_bytes(available)} is available."
        )


def format_bytes(size: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size >= scale:
            return f"{size / scale:,.{1 if size < 10 * scale else 0}f} {unit}"
    return f"{size:.0f} B"
