"""The limits that Linux control groups set: in a container, a batch job or a systemd unit."""

import contextlib
import math
import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

_PROCESS = Path("/proc/self")

# The file with a limit, the file with the use, and the prefix of the keys in memory.stat.
_MEMORY_LIMITS = (
    ("memory.max", "memory.current", ""),
    ("memory.high", "memory.current", ""),  # beyond it the kernel does not kill, but slows the group to a crawl
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),  # version 1
)


def memory_left() -> float:
    """Bytes until the nearest limit."""

    def left(limit: str, use: str, prefix: str, group: Path) -> float:
        room = int((group / limit).read_text())
        with contextlib.suppress(OSError):  # a sandbox may tell the limit alone
            room -= int((group / use).read_text())
            parts = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
            # Cached files count as used, but the kernel drops them when it needs the room.
            room += sum(int(parts.get(f"{prefix}{kind}_file", 0)) for kind in ("active", "inactive"))
        return max(room, 0)

    return min(_least("memory", partial(left, *names)) for names in _MEMORY_LIMITS)


def usable_cores() -> int:
    """The cores that the process may run on, as far as its quota of time can fill them."""

    def cores(group: Path) -> float:
        names = ["cpu.max"] if (group / "cpu.max").exists() else ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        quota, period = (int(word) for name in names for word in (group / name).read_text().split())
        return quota / period if quota > 0 else math.inf

    present = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(present, _least("cpu", cores)))


def _least(controller: str, limit: Callable[[Path], float]) -> float:
    least = math.inf
    with contextlib.suppress(OSError, ValueError):  # not Linux
        for group in _groups(controller):
            with contextlib.suppress(OSError, ValueError):  # no such file, or "max"
                least = min(least, limit(group))
    return least


def _groups(controller: str) -> Iterator[Path]:
    """The folders of the process's group and of those around it, in versions 1 and 2."""
    own = {}
    for line in (_PROCESS / "cgroup").read_text(errors="replace").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = Path(path)
    for line in (_PROCESS / "mountinfo").read_text(errors="replace").splitlines():
        _, _, _, root, mount, *_, kind, _, options = line.split(" ")
        if kind in own and (kind == "cgroup2" or controller in options.split(",")):
            inner = own[kind].relative_to(root) if own[kind].is_relative_to(root) else Path()
            yield from (mount / group for group in (inner, *inner.parents))
