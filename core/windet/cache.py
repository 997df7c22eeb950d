"""Results in memory and on disk, shared between processes. Losing the cache costs time and nothing else."""

import contextlib
import hashlib
import os
import re
import threading
import time
import warnings
from collections import OrderedDict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import platformdirs

from windet import storage
from windet.determinant import Determinant
from windet.errors import WindetError, WindetWarning
from windet.fermions import Fermion
from windet.memory import gigabytes_from_environment
from windet.storage import Arrays
from windet.traces import Blocks

DEFAULT_GB = 5
MEMORY_BYTES = 64e6
_SMALL, _BULKY = "result", "h"
_OURS = re.compile(r"[0-9a-f]{32}\.((result|h)\.npz(\.[0-9a-f]{32}\.tmp)?|lock)")
_ABANDONED_SECONDS = 3600  # a temporary file this old belongs to a process that was killed

T = TypeVar("T")


def cache_key(digest: str, fermion: Fermion) -> str:
    text = f"{storage.VERSION} {digest} {fermion.kind} {fermion.mass.hex()} {fermion.csw.hex()}"
    return hashlib.sha256(text.encode()).hexdigest()[:32]


class _Memory:
    """The most recently used entries of this process."""

    def __init__(self) -> None:
        self._entries: OrderedDict[Path, Arrays] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    def get(self, path: Path) -> Arrays | None:
        with self._lock:
            if path in self._entries:
                self._entries.move_to_end(path)
            return self._entries.get(path)

    def put(self, path: Path, arrays: Arrays) -> None:
        if _size(arrays) > MEMORY_BYTES:
            return
        with self._lock:
            self._bytes += _size(arrays) - _size(self._entries.pop(path, {}))
            self._entries[path] = arrays
            while self._bytes > MEMORY_BYTES:
                oldest = next((p for p in self._entries if _is_bulky(p)), next(iter(self._entries)))
                self._bytes -= _size(self._entries.pop(oldest))

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()
            self._bytes = 0


def _size(arrays: Arrays) -> int:
    return sum(array.nbytes for array in arrays.values())


def _is_bulky(path: Path) -> bool:
    return path.name.endswith(f".{_BULKY}.npz")


memory = _Memory()
_unwritable: set[Path] = set()  # folders that have had their warning since the last write that worked


@dataclass(frozen=True)
class Usage:
    results: int
    result_bytes: int
    matrices: int
    matrix_bytes: int


@dataclass(frozen=True)
class Cache:
    """A folder of at most `limit` bytes. `seeds` is a read-only folder of results made elsewhere."""

    folder: Path
    limit: float
    seeds: Path | None = None

    @classmethod
    def default(cls, seeds: Path | None = None) -> "Cache":
        folder = Path(os.environ.get("WINDET_CACHE") or platformdirs.user_cache_dir("windet")).expanduser()
        return cls(folder, gigabytes_from_environment("WINDET_CACHE_GB", DEFAULT_GB), seeds)

    def result(self, key: str, fresh: bool = False) -> Determinant | None:
        """`fresh` looks on disk first, where another process may have extended the result."""

        def checked(arrays: Arrays) -> Determinant:
            det = storage.unpack(arrays)
            if cache_key(det.digest, det.fermion) != key:
                raise storage.Damaged(f"The stored result {key} belongs to another field or operator.")
            return det

        found = self._load(self._path(key, _SMALL), checked, fresh)
        seed = self._load(self.seeds / f"{key}.{_SMALL}.npz", checked) if self.seeds else None
        return replace(found, traces=found.traces | seed.traces) if found and seed else found or seed

    def blocks(self, key: str) -> Blocks | None:
        return self._load(self._path(key, _BULKY), storage.unpack_blocks)

    def store(self, det: Determinant) -> None:
        self._save(self._path(cache_key(det.digest, det.fermion), _SMALL), storage.pack(det))

    def merge(self, det: Determinant) -> None:
        """Store a result from another process, without losing traces that are here already."""
        old = self.result(cache_key(det.digest, det.fermion), fresh=True)
        if old is None or old.traces.missing(frozenset(det.traces.values)):
            self.store(replace(old, traces=old.traces | det.traces) if old else det)

    def store_blocks(self, key: str, blocks: Blocks) -> None:
        self._save(self._path(key, _BULKY), storage.pack_blocks(blocks))

    @contextlib.contextmanager
    def lock(self, key: str, waiting: Callable[[], None]) -> Iterator[None]:
        """Keep two processes from doing the same work. Without a lock they would only lose time."""
        from filelock import FileLock, Timeout

        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError):
                self.folder.mkdir(parents=True, exist_ok=True)
                lock = FileLock(self.folder / f"{key}.lock")
                try:
                    stack.enter_context(lock.acquire(blocking=False))
                except Timeout:
                    waiting()
                    stack.enter_context(lock)
            yield

    def usage(self) -> Usage:
        files = [(path, stat.st_size) for path, stat in self._files() if path.suffix == ".npz"]
        small = [size for path, size in files if not _is_bulky(path)]
        bulky = [size for path, size in files if _is_bulky(path)]
        return Usage(len(small), sum(small), len(bulky), sum(bulky))

    def clear(self) -> None:
        """Remove windet's own files, and no others."""
        memory.clear()
        try:
            for path, _ in self._files():
                path.unlink(missing_ok=True)
        except OSError as error:
            raise WindetError(f"Cannot clear the cache in {self.folder}: {error.strerror}.") from None

    def _path(self, key: str, kind: str) -> Path:
        return self.folder / f"{key}.{kind}.npz"

    def _load(self, path: Path, unpack: Callable[[Arrays], T], fresh: bool = False) -> T | None:
        remembered = memory.get(path)
        if remembered is None or fresh:
            try:
                value = unpack(arrays := storage.load(path))
            except FileNotFoundError:
                pass
            except storage.Damaged as error:
                warnings.warn(f"{error} It will be computed again.", WindetWarning, stacklevel=2)
                with contextlib.suppress(OSError):
                    if path.parent == self.folder:
                        path.unlink()
            else:
                memory.put(path, arrays)
                with contextlib.suppress(OSError):
                    if path.parent == self.folder:
                        os.utime(path)  # eviction goes by last use
                return value
        return None if remembered is None else unpack(remembered)

    def _save(self, path: Path, arrays: Arrays) -> None:
        memory.put(path, arrays)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if self._make_room(_size(arrays) + 4096, only_bulky=_is_bulky(path)):
                storage.save(path, arrays)
                _unwritable.discard(self.folder)
        except OSError as error:
            if self.folder not in _unwritable:
                _unwritable.add(self.folder)
                message = f"Cannot write to the cache in {self.folder} ({error.strerror or error})"
                warnings.warn(f"{message}; results are not kept.", WindetWarning, stacklevel=2)

    def _make_room(self, size: int, only_bulky: bool) -> bool:
        """Evict H before small results, and the least recently used first. H never evicts a small result."""
        entries = []
        for path, stat in self._files():
            if path.suffix == ".npz":
                entries.append((not _is_bulky(path), stat.st_mtime, stat.st_size, path))
            elif path.suffix == ".tmp" and time.time() - stat.st_mtime > _ABANDONED_SECONDS:
                path.unlink(missing_ok=True)
        if size + sum(used for small, _, used, _ in entries if small and only_bulky) > self.limit:
            return False
        excess = size + sum(used for _, _, used, _ in entries) - self.limit
        for _, _, used, path in sorted(entries):
            if excess <= 0:
                break
            path.unlink(missing_ok=True)
            excess -= used
        return True

    def _files(self) -> list[tuple[Path, os.stat_result]]:
        files = []
        with contextlib.suppress(OSError), os.scandir(self.folder) as entries:
            for entry in entries:
                with contextlib.suppress(FileNotFoundError):  # another process has just evicted it
                    if _OURS.fullmatch(entry.name):
                        files.append((Path(entry.path), entry.stat()))
        return files
