"""Results in memory and on disk, shared between processes. Losing the cache costs time and nothing else."""

import contextlib
import math
import os
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TypeVar

import platformdirs
from cachetools import LRUCache

from windet.basics.errors import CacheWarning, WindetError
from windet.basics.home import NO_HOME
from windet.basics.memory import gigabytes_from_environment
from windet.fermions import Fermion
from windet.results.exact import ExactResult
from windet.results.traces import Blocks
from windet.store import result_files
from windet.store.cache_folder import Folder, is_bulky
from windet.store.result_files import Arrays

DEFAULT_GB = 5
MEMORY_BYTES = 64e6
_SMALL, _BULKY = "result", "h"
_WRAPPING = 4096  # bytes: more than an archive adds to its arrays

T = TypeVar("T")


def cache_key(digest: str, fermion: Fermion) -> str:
    """Every field of the operator counts. A new one at its default does not, so that stored keys stay valid."""
    parts = [digest, fermion.kind, fermion.mass.hex(), fermion.csw.hex()]
    for field in fields(fermion):
        if field.name not in ("kind", "mass", "csw") and (value := getattr(fermion, field.name)) != field.default:
            parts.append(f"{field.name}={value!r}")
    return result_files.key_of(result_files.VERSION, *parts)


class _Memory:
    """The most recently used entries of this process. H makes way before any result."""

    def __init__(self) -> None:
        self._results: LRUCache[Path, Arrays] = LRUCache(math.inf, _size)
        self._bulky: LRUCache[Path, Arrays] = LRUCache(math.inf, _size)
        self._lock = threading.Lock()

    def get(self, path: Path) -> Arrays | None:
        with self._lock:
            return self._results.get(path) or self._bulky.get(path)

    def put(self, path: Path, arrays: Arrays) -> None:
        if _size(arrays) > MEMORY_BYTES:
            return
        with self._lock:
            (self._bulky if is_bulky(path) else self._results)[path] = arrays
            while self._results.currsize + self._bulky.currsize > MEMORY_BYTES:
                (self._bulky or self._results).popitem()

    def clear(self) -> None:
        with self._lock:
            self._results.clear()
            self._bulky.clear()


def _size(arrays: Arrays) -> int:
    return sum(array.nbytes for array in arrays.values())


memory = _Memory()
_unwritable: set[Path] = set()  # folders that have had their warning since the last write that worked
_of_other_versions: set[Path] = set()  # files that must not be overwritten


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
    keeps_matrices: bool = True

    @classmethod
    def default(cls, seeds: Path | None = None) -> "Cache":
        folder = Path(os.environ.get("WINDET_CACHE") or platformdirs.user_cache_dir("windet")).expanduser()
        return cls(folder, gigabytes_from_environment("WINDET_CACHE_GB", DEFAULT_GB), seeds)

    def result(self, key: str, fresh: bool = False) -> ExactResult | None:
        """`fresh` looks on disk first, where another process may have extended the result."""

        def checked(arrays: Arrays) -> ExactResult:
            det = result_files.unpack(arrays)
            if cache_key(det.digest, det.fermion) != key:
                raise result_files.Damaged(f"The stored result {key} belongs to another field or operator.")
            return det

        found = self._load(self._path(key, _SMALL), checked, fresh)
        seed = self._load(self.seeds / f"{key}.{_SMALL}.npz", checked) if self.seeds else None
        return found.merged(seed) if found else seed

    def blocks(self, key: str) -> Blocks | None:
        return self._load(self._path(key, _BULKY), result_files.unpack_blocks)

    def store(self, det: ExactResult) -> None:
        self.save(cache_key(det.digest, det.fermion), _SMALL, result_files.pack(det))

    def merge(self, det: ExactResult) -> None:
        """Store a result from another process, without losing traces that are here already."""
        old = self.result(cache_key(det.digest, det.fermion), fresh=True)
        if (new := old.merged(det) if old else det) is not old:
            self.store(new)

    def store_blocks(self, key: str, blocks: Blocks) -> None:
        if self.keeps_matrices:
            self.save(key, _BULKY, result_files.pack_blocks(blocks))

    def load(self, key: str, kind: str, unpack: Callable[[Arrays], T]) -> T | None:
        """Any other entry, from the folder or else from the seeds. `unpack` may raise `Unusable`."""
        found = self._load(self._path(key, kind), unpack)
        return self._load(self.seeds / f"{key}.{kind}.npz", unpack) if found is None and self.seeds else found

    def save(self, key: str, kind: str, arrays: Arrays) -> None:
        """`key` is 32 hexadecimal digits and `kind` a word in lower case: by those the cache knows its own files."""
        path = self._path(key, kind)
        memory.put(path, arrays)
        if path in _of_other_versions and path.exists():
            return
        try:
            if self._disk.save(path, arrays, _size(arrays) + _WRAPPING):
                _unwritable.discard(self.folder)
        except OSError as error:
            if self.folder not in _unwritable:
                _unwritable.add(self.folder)
                message = f"Cannot write to the cache in {self.folder} ({error.strerror or error})"
                if self.folder.is_relative_to(NO_HOME):
                    message = "There is no home folder for the cache, and WINDET_CACHE names no other"
                warnings.warn(f"{message}; results are not kept.", CacheWarning, stacklevel=2)

    def lock(self, key: str, waiting: Callable[[], None]) -> contextlib.AbstractContextManager[None]:
        return self._disk.lock(key, waiting)

    def usage(self) -> Usage:
        sizes = {path: stat.st_size for path, stat in self._disk.files().items() if path.suffix == ".npz"}
        small = [size for path, size in sizes.items() if not is_bulky(path)]
        bulky = [size for path, size in sizes.items() if is_bulky(path)]
        return Usage(len(small), sum(small), len(bulky), sum(bulky))

    def clear(self) -> None:
        """Remove windet's own files, and no others."""
        memory.clear()
        try:
            self._disk.clear()
        except OSError as error:
            raise WindetError(f"Cannot clear the cache in {self.folder}: {error.strerror}.") from None

    @property
    def _disk(self) -> Folder:
        return Folder(self.folder, self.limit)

    def _path(self, key: str, kind: str) -> Path:
        return self.folder / f"{key}.{kind}.npz"

    def _load(self, path: Path, unpack: Callable[[Arrays], T], fresh: bool = False) -> T | None:
        remembered = memory.get(path)
        if remembered is None or fresh:
            try:
                value = unpack(arrays := result_files.load(path))
            except FileNotFoundError:
                pass
            except result_files.Unusable as error:
                self._pass_over(path, error)
            else:
                memory.put(path, arrays)
                with contextlib.suppress(OSError):
                    if path.parent == self.folder:
                        os.utime(path)  # eviction goes by last use
                return value
        return None if remembered is None else unpack(remembered)

    def _pass_over(self, path: Path, error: result_files.Unusable) -> None:
        """Only a file that is shown to be damaged is deleted."""
        if path not in _of_other_versions:
            warnings.warn(f"{error} It will be computed again.", CacheWarning, stacklevel=3)
        if isinstance(error, result_files.OtherVersion):
            _of_other_versions.add(path)
        elif isinstance(error, result_files.Damaged) and path.parent == self.folder:
            with contextlib.suppress(OSError):
                path.unlink()
