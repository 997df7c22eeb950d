"""The files of the cache: their locks, and the cap on their size.

Listing a large folder is slow, so a tally of its bytes is kept in it. The tally notes when the folder last changed.
If that no longer matches, something that keeps no tally has been at work, and the files are counted again.
"""

import json
import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from windet.basics.atomic import atomic
from windet.basics.strict_json import json_text
from windet.store import result_files

_OURS = re.compile(r"\.?[0-9a-f]{32}\.([a-z]+\.npz(\.[0-9a-f]{32}\.tmp)?|lock)")
_TALLY, _TALLY_VERSION = "windet-tally.json", 1
_FEW = 32  # files: so many are counted at each write, and need no tally
_SPARE = 0.1  # of the cap: what a large folder frees at once, so that it is seldom listed
_ABANDONED_SECONDS = 3600  # a temporary file this old belongs to a process that was killed


def is_bulky(path: Path) -> bool:
    """Whether it holds H or a propagator, or is going to."""
    return ".h.npz" in path.name or ".propagator.npz" in path.name


@dataclass
class _Tally:
    total: int = 0
    results: int = 0  # the bytes that H may not evict
    trust: int = 0  # writes until the next count; 0 if the sums are not known

    def add(self, path: Path, size: int) -> None:
        self.total += size
        self.results += 0 if is_bulky(path) else size


@dataclass(frozen=True)
class Folder:
    path: Path
    limit: float

    def files(self) -> dict[Path, os.stat_result]:
        """Entries, temporary files and locks; nothing that belongs to others."""
        files = {}
        with suppress(OSError), os.scandir(self.path) as entries:
            for entry in entries:
                with suppress(FileNotFoundError):  # another process has just evicted it
                    if _OURS.fullmatch(entry.name):
                        files[Path(entry.path)] = entry.stat(follow_symlinks=False)
        return files

    def clear(self) -> None:
        for path in self.files():
            path.unlink(missing_ok=True)
        with suppress(FileNotFoundError, NotADirectoryError):
            (self.path / _TALLY).unlink()

    def save(self, path: Path, arrays: result_files.Arrays, size: int) -> bool:
        """Store at most `size` bytes, if room can be made."""
        self.path.mkdir(parents=True, exist_ok=True)
        with suppress(FileNotFoundError), ExitStack() as writing:  # the file may be evicted before it is whole
            with self._tally() as tally:
                if not self._make_room(tally, size, is_bulky(path)):
                    return False
                if path.is_symlink():  # in a shared folder it could lead anywhere
                    path.unlink()
                temporary = writing.enter_context(atomic(path, sync=False))
                os.truncate(temporary, size)  # others must count what it is going to take
                tally.add(path, size)
            with temporary.open("r+b") as file:
                result_files.write(file, arrays)
                written = file.tell()
            with self._tally() as tally:
                replaced = path.stat().st_size if path.exists() else 0
                os.truncate(temporary, written)
                writing.close()
                tally.add(path, written - size - replaced)
            return True
        return False

    @contextmanager
    def lock(self, key: str, waiting: Callable[[], None]) -> Iterator[None]:
        """Keep two processes from doing the same work. Without a lock they would only lose time."""
        path = self.path / f"{key}.lock"
        with ExitStack() as stack:
            with suppress(OSError):
                self.path.mkdir(parents=True, exist_ok=True)
                while True:
                    with self._tally():
                        descriptor = stack.enter_context(_opened(path, os.O_RDWR | os.O_CREAT))
                        mine = _flock(descriptor, wait=False)
                    if mine:
                        held = stack.pop_all()
                        stack.callback(self._unlock, path, held)
                        break
                    waiting()
                    _flock(descriptor, wait=True)
                    stack.close()  # its holder has removed that file, so start again
            yield

    def _unlock(self, path: Path, held: ExitStack) -> None:
        with suppress(OSError), held, self._tally():
            held.close()  # Windows cannot remove an open file; and inside the tally nobody else can take it
            path.unlink(missing_ok=True)

    def _make_room(self, tally: _Tally, size: int, bulky: bool) -> bool:
        """Evict H before results, and the least recently used first. H never evicts a result."""
        tally.trust = max(tally.trust - 1, 0)
        files = {} if tally.trust else self._count(tally)
        goal = self.limit * (1 - _SPARE) if tally.trust else self.limit
        if size + (tally.results if bulky else 0) > goal:
            return False
        if tally.total + size <= self.limit:
            return True
        files = files or self._count(tally)

        def worth(path: Path) -> tuple[bool, bool, bool, float]:
            unfinished = path.suffix == ".tmp"  # a writer that has stalled must not lose its file for being old
            # The writer of H holds the lock of its key for as long as it lives.
            orphan = unfinished and ".h.npz" in path.name and not path.with_name(f"{path.name[1:33]}.lock").exists()
            return not is_bulky(path), not orphan, unfinished, files[path].st_mtime

        for path in sorted(files, key=worth):
            if tally.total + size <= goal:
                break
            path.unlink(missing_ok=True)
            tally.add(path, -files[path].st_size)
        return True

    def _count(self, tally: _Tally) -> dict[Path, os.stat_result]:
        """Set the tally right, and sweep up after killed processes."""
        files = {}
        tally.total = tally.results = 0
        for path, stat in self.files().items():
            if path.suffix == ".lock":
                with suppress(OSError):
                    with _opened(path, os.O_RDWR) as descriptor:
                        is_free = _flock(descriptor, wait=False)
                    if is_free:
                        path.unlink()
            elif path.suffix == ".tmp" and time.time() - stat.st_mtime > _ABANDONED_SECONDS:
                path.unlink(missing_ok=True)
            else:
                files[path] = stat
                tally.add(path, stat.st_size)
        tally.trust = len(files) if len(files) > _FEW else 0
        return files

    @contextmanager
    def _tally(self) -> Iterator[_Tally]:
        """Files are made and removed inside this, by one process at a time."""
        path, tally = self.path / _TALLY, _Tally()
        with ExitStack() as stack:
            with suppress(OSError):
                _flock(stack.enter_context(_opened(self.path, os.O_RDONLY)), wait=True)
            with suppress(OSError, ValueError, TypeError, KeyError):
                stored = json.loads(path.read_bytes())
                if (stored["version"], stored["changed"]) == (_TALLY_VERSION, self.path.stat().st_mtime_ns):
                    tally = _Tally(*(int(stored[name]) for name in asdict(tally)))
            yield tally
            with suppress(OSError):
                if not tally.trust:
                    path.unlink()
                    return
                # In place, because a new file would change the folder. A torn tally only causes a count.
                with _opened(path, os.O_WRONLY | os.O_CREAT) as descriptor:
                    stored = {"version": _TALLY_VERSION, "changed": self.path.stat().st_mtime_ns} | asdict(tally)
                    os.write(descriptor, json_text(stored).ljust(200).encode())


@contextmanager
def _opened(path: Path, flags: int) -> Iterator[int]:
    no_links = getattr(os, "O_NOFOLLOW", 0) if flags & os.O_CREAT else 0
    descriptor = os.open(path, flags | no_links, 0o666)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _flock(descriptor: int, wait: bool) -> bool:
    """Lock a file until it is closed. False if another holds it; where there are no locks, nobody does."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except OSError as error:
            return not isinstance(error, BlockingIOError)
    return True
