import errno
import fcntl
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest

from oracles import rough, solve
from windet.store import result_files
from windet.store.cache_folder import Folder

SIZE = 1600  # more than the file that `save` writes


def save(folder, number, kind="result"):
    return folder.save(folder.path / f"{number:032x}.{kind}.npz", {"x": np.zeros(100)}, SIZE)


def plant(folder, numbers):
    """As a version without a tally does."""
    folder.path.mkdir(exist_ok=True)
    for number in numbers:
        (folder.path / f"{number:032x}.result.npz").write_bytes(bytes(1300))


def used(folder):
    return sum(path.stat().st_size for path in folder.path.iterdir())


@pytest.mark.parametrize("kind", ["result", "h"])
@pytest.mark.parametrize("room", [1, 1.15, 100])
@pytest.mark.parametrize("entries", [100, 2000])
@pytest.mark.slow
def test_a_write_looks_at_few_files_however_many_there_are(entries, room, kind, cache_folder, monkeypatch):
    folder, listed, files = Folder(cache_folder, 1300 * entries * room), [], Folder.files
    plant(folder, range(entries))
    save(folder, entries, kind)
    monkeypatch.setattr(Folder, "files", lambda self: listed.extend(found := files(self)) or found)
    for number in range(1, 201):
        with folder.lock(f"{entries + number:032x}", pytest.fail):
            save(folder, entries + number, kind)
    assert len(listed) / 200 < 15
    assert used(folder) <= folder.limit + 200


def test_files_that_another_version_adds_are_counted(cache_folder):
    folder = Folder(cache_folder, 200e3)
    for number in range(60):
        save(folder, number)
    os.utime(cache_folder, (0, 0))  # a coarse clock must not hide the change
    plant(folder, range(100, 200))
    assert save(folder, 60)
    assert 150e3 < used(folder) <= 200e3
    folder.clear()
    assert not list(cache_folder.iterdir())


def test_writers_side_by_side_keep_the_cap(cache_folder):
    folder = Folder(cache_folder, 100e3)
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(lambda number: save(folder, number), range(300)))
    assert 80e3 < used(folder) <= 100e3


def test_a_writer_that_stalls_while_others_fill_the_folder_keeps_its_file(cache_folder, monkeypatch):
    folder, write = Folder(cache_folder, 100e3), result_files.write

    def stall(file, arrays):
        monkeypatch.setattr(result_files, "write", write)
        for number in range(1, 200):
            save(folder, number)
        write(file, arrays)

    monkeypatch.setattr(result_files, "write", stall)
    assert save(folder, 0)
    assert used(folder) <= 100e3


def test_a_lock_file_is_closed_before_it_is_removed(cache_folder, monkeypatch):
    """Windows refuses to remove an open file."""
    folder, unlink = Folder(cache_folder, 1e6), Path.unlink

    def as_on_windows(path, **options):
        if str(path) in (file.path for file in psutil.Process().open_files()):
            raise PermissionError
        unlink(path, **options)

    monkeypatch.setattr(Path, "unlink", as_on_windows)
    cache_folder.mkdir()
    (cache_folder / f"{1:032x}.lock").touch()
    with folder.lock(f"{7:032x}", pytest.fail):
        assert save(folder, 7)
    assert [path.suffix for path in cache_folder.iterdir()] == [".npz"]


KILLED = """
import os, pathlib, sys
from windet.store import cache_folder
from windet.store import result_files

result_files.write = lambda *_: os.kill(os.getpid(), 9)
folder = cache_folder.Folder(pathlib.Path(sys.argv[1]), 100e3)
for key in "abcde":
    if not os.fork():
        with folder.lock(key * 32, print):
            folder.save(folder.path / f"{key * 32}.h.npz", {}, 22_000)
    os.wait()
"""


@pytest.mark.parametrize("entries", [0, 40])
def test_what_killed_jobs_leave_counts_and_goes_first(entries, cache_folder):
    folder = Folder(cache_folder, 100e3)
    plant(folder, range(entries))
    save(folder, 99, "h")
    subprocess.run([sys.executable, "-c", KILLED, cache_folder], check=True)
    assert list(cache_folder.glob("*.tmp"))
    assert used(folder) <= 100e3
    assert len(list(cache_folder.glob("*.npz"))) == entries + 1


def test_no_lock_file_stays(cache_folder, monkeypatch):
    monkeypatch.setenv("WINDET_CACHE_GB", "0")
    cache_folder.mkdir()
    (cache_folder / f"{'0' * 32}.lock").touch()
    solve(rough((1, 1, 1, 4)))
    assert not list(cache_folder.iterdir())


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_without_flock_an_old_lock_file_stops_nothing(code, cache_folder, monkeypatch):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)
    folder = Folder(cache_folder, 1e6)
    cache_folder.mkdir()
    (cache_folder / f"{7:032x}.lock").touch()
    with folder.lock(f"{7:032x}", lambda: pytest.fail("it waits")):
        assert save(folder, 7)
    assert [path.suffix for path in cache_folder.iterdir()] == [".npz"]
