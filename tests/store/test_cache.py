import errno
import os
import pickle
import subprocess
import sys
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

from oracles import WILSON, rough, solve
from windet import GaugeField, WindetWarning
from windet.compute.problem import Problem
from windet.factorization.stages import Stages
from windet.fermions import Fermion
from windet.results.traces import truncation_terms
from windet.store import cache, result_files
from windet.store.cache import Cache, Usage

FIELD, TERMS = rough((2, 2, 1, 4)), truncation_terms(1, 6)
KEY = Problem(FIELD, WILSON).key


@pytest.fixture
def work(monkeypatch):
    """What has been done: "factorize", "traces", and the kinds of file that were read."""
    log = []

    def record(owner, name, describe):
        original = getattr(owner, name)

        def spy(*arguments):
            place, result = len(log), original(*arguments)
            log.insert(place, describe(arguments[0]))
            return result

        monkeypatch.setattr(owner, name, spy)

    record(Stages, "factorize", lambda _: "factorize")
    record(Stages, "_traces", lambda _: "traces")
    record(result_files, "load", lambda path: path.suffixes[0])
    return log


def as_a_new_process(work):
    cache.memory.clear()
    work.clear()


def test_a_warm_run_does_no_matrix_work_and_loads_no_h(work):
    cold = solve(FIELD)
    assert work == ["factorize", "traces"]
    as_a_new_process(work)
    warm = solve(GaugeField(FIELD.links.copy()), delta=0, q_max=3)
    assert warm.truncated(1, 6).log_det(0.3) == cold.truncated(1, 6).log_det(0.3)
    assert solve(FIELD).log_det(0.3) == cold.log_det(0.3)
    assert work == [".result"]


def test_a_deeper_truncation_starts_from_the_cached_h(work):
    solve(FIELD)
    as_a_new_process(work)
    deep = solve(FIELD).truncated(3, 8).log_det(0.3)
    assert [step for step in work if step != ".result"] == [".h", "traces"]
    as_a_new_process(work)
    assert solve(FIELD, delta=3, q_max=8).truncated(3, 8).log_det(0.3) == deep
    assert work == [".result"]


def test_every_part_of_the_operator_is_in_the_key():
    operators = [WILSON, Fermion.of(np.nextafter(0.1, 1)), Fermion.of(0.1, "staggered")]
    operators += [Fermion.of(0.1, "clover", csw) for csw in (0, 1)]
    keys = {Problem(rough((2, 2, 2, 2), seed), each).key for each in operators for seed in (1, 2)}
    assert len(keys) == 10
    assert Problem(FIELD, Fermion.of(-0.0)).key == Problem(FIELD, Fermion.of(0)).key


def fill(folder, limit, masses):
    store = Cache(folder, limit)
    for mass in masses:
        Problem(FIELD, Fermion.of(mass), store).solve(TERMS)
        assert sum(path.stat().st_size for path in folder.iterdir()) <= limit
    return store


def test_h_is_evicted_before_any_small_result(cache_folder, work):
    usage = fill(cache_folder, 200e3, range(6)).usage()
    assert (usage.results, usage.matrices) == (6, 2)
    as_a_new_process(work)
    first = solve(FIELD, Fermion.of(0), delta=2)
    assert [step for step in work if step != ".result"] == ["factorize", "traces"]
    assert not first.traces.missing(truncation_terms(2, 6))


def test_h_that_does_not_fit_evicts_nothing(cache_folder):
    usage = fill(cache_folder, 50e3, range(3)).usage()
    assert (usage.results, usage.matrices) == (3, 0)


def test_the_least_recently_used_result_goes_first(cache_folder, work):
    store = fill(cache_folder, 1e9, range(3))
    problems = [Problem(FIELD, Fermion.of(mass), store) for mass in range(3)]
    for age, problem in enumerate(problems):
        os.utime(cache_folder / f"{problem.key}.result.npz", (age, age))
    as_a_new_process(work)
    problems[0].stored()
    Cache(cache_folder, store.usage().result_bytes + 2500).store(replace(problems[2].stored(), digest="other"))
    as_a_new_process(work)
    assert [bool(problem.stored()) for problem in problems] == [True, False, True]


def test_the_memory_of_a_process_is_capped_too(cache_folder, monkeypatch, work):
    monkeypatch.setattr(cache, "MEMORY_BYTES", 100e3)
    as_a_new_process(work)
    problems = [Problem(FIELD, Fermion.of(mass), fill(cache_folder, 0, [mass])) for mass in range(3)]
    assert all(problem.stored(TERMS) for problem in problems)
    assert [bool(problem.cache.blocks(problem.key)) for problem in problems] == [False, False, True]


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (str(self.path),)


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[content.index(result_files.load(path)["spectrum"].tobytes()) + 9] ^= 1
    path.write_bytes(content)


def rewrite(path, **changes):
    with np.load(path) as archive:
        arrays = dict(archive) | changes
    np.savez(path, **{name: array for name, array in arrays.items() if array is not None})


DAMAGE = {
    "empty": lambda path: path.write_bytes(b""),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:1500]),
    "flipped bit": flip_a_bit,
    "pickle": lambda path: path.write_bytes(pickle.dumps(Trap(path.parent / "sprung"))),
    "pickle inside": lambda path: rewrite(path, traces=np.array([Trap(path.parent / "sprung")])),
    "incomplete": lambda path: rewrite(path, spectrum=None),
    "another mass": lambda path: rewrite(path, mass_csw=[0.2, 0]),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_result_is_computed_again(damage, cache_folder, work):
    right = solve(FIELD).log_det(0.3)
    DAMAGE[damage](cache_folder / f"{KEY}.result.npz")
    as_a_new_process(work)
    with pytest.warns(WindetWarning, match="computed again") as caught:
        assert solve(FIELD).log_det(0.3) == pytest.approx(right, abs=1e-13)
    assert len(caught) == 1
    assert not (cache_folder / "sprung").exists()
    as_a_new_process(work)
    solve(FIELD)
    assert work == [".result"]


def test_a_file_of_another_version_is_left_alone(cache_folder, work):
    right = solve(FIELD).log_det(0.3)
    rewrite(path := cache_folder / f"{KEY}.result.npz", version=2)
    content = path.read_bytes()
    as_a_new_process(work)
    with pytest.warns(WindetWarning, match="format version 2") as caught:
        assert solve(FIELD).log_det(0.3) == pytest.approx(right, abs=1e-13)
    assert (len(caught), path.read_bytes()) == (1, content)


@pytest.mark.parametrize("code", [errno.EMFILE, errno.EIO, errno.EACCES])
@pytest.mark.parametrize("place", [(Path, "open"), (zipfile, "_EndRecData")], ids=["open", "inside zipfile"])
def test_a_fault_of_the_system_deletes_nothing(code, place, cache_folder, monkeypatch, work):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    solve(FIELD)
    files = sorted(cache_folder.iterdir())
    as_a_new_process(work)
    with monkeypatch.context() as patch, pytest.warns(WindetWarning, match=os.strerror(code)):  # noqa: PT031
        patch.setattr(*place, refuse)
        assert Cache.default().result(KEY) is Cache.default().blocks(KEY) is None
    assert sorted(cache_folder.iterdir()) == files


def test_a_new_field_of_the_operator_enters_the_key_and_spares_the_old_keys():
    @dataclass(frozen=True)
    class Twisted(Fermion):
        twist: float = 0.0

    plain, untwisted, twisted = (cache.cache_key("f", each) for each in (WILSON, Twisted(0.1), Twisted(0.1, twist=0.2)))
    assert plain == untwisted != twisted


HOMELESS = """
import os, pwd, sys
del os.environ["WINDET_CACHE"]
for name in "HOME", "XDG_CACHE_HOME":
    os.environ.pop(name, None)
pwd.getpwuid = {}.__getitem__
import windet, windet.cli
windet.write(windet.GaugeField.random((1, 1, 1, 4), 1), "a.nersc")
windet.cli.main(["report", "a.nersc", "--out", "a.html"])
"""


@pytest.mark.slow
def test_without_a_home_folder_a_report_costs_one_warning(tmp_path):
    run = subprocess.run([sys.executable, "-c", HOMELESS], cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, run.stderr.count("Warning"), run.stderr.count("no home folder")) == (0, 1, 1), run.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.html", "a.nersc"]


@pytest.mark.filterwarnings("ignore:.*computed again")
@pytest.mark.parametrize(
    "damage",
    [
        DAMAGE["truncated"],
        lambda path: rewrite(path, **{"0_0_0": None}),
        lambda path: rewrite(path, **{"0_0_0": np.eye(2)}),
    ],
    ids=["truncated", "incomplete", "wrong size"],
)
def test_a_damaged_h_is_computed_again(damage, cache_folder, work):
    h = solve(FIELD).matrices()
    damage(cache_folder / f"{KEY}.h.npz")
    as_a_new_process(work)
    det = solve(FIELD)
    np.testing.assert_allclose(det.matrices()[0], h[0], atol=1e-15)
    assert det.winding_trace(3, 1) == pytest.approx(np.trace(h[1] @ (h[0] @ h[0] + h[1] @ h[-1])), rel=1e-10)


@pytest.mark.parametrize("code", [errno.EROFS, errno.ENOSPC], ids=["read-only", "full"])
def test_a_disk_that_takes_nothing_costs_one_warning(code, monkeypatch, cache_folder, work):
    def refuse(file, **_):
        file.write(b"half")
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(np, "savez", refuse)
    with pytest.warns(WindetWarning, match=os.strerror(code)) as caught:
        det = solve(FIELD)
    assert len(caught) == 1
    assert det.truncated(3).log_det(0) == pytest.approx(det.log_det(0), abs=1e-6)
    assert work == ["factorize", "traces", "traces"]
    assert {path.suffix for path in cache_folder.iterdir()} <= {".lock"}


def test_a_folder_that_cannot_be_made_costs_one_warning(cache_folder):
    cache_folder.write_text("a file")
    with pytest.warns(WindetWarning, match="Cannot write to the cache") as caught:
        assert np.isfinite(solve(FIELD).log_det(0))
    assert len(caught) == 1


def test_seeds_are_read_and_never_written(tmp_path, work):
    seeds = fill(tmp_path / "seeds", 1e9, [0.1]).folder
    before = {path: path.stat().st_mtime_ns for path in seeds.iterdir()}
    own = Cache(tmp_path / "own", 1e9)
    Problem(FIELD, WILSON, own).solve(frozenset())  # a poorer result must not hide the seed
    as_a_new_process(work)
    seeded = replace(own, seeds=seeds)
    assert Problem(FIELD, WILSON, seeded).stored(TERMS)
    seeded.clear()
    assert Problem(FIELD, WILSON, seeded).solve(truncation_terms(2, 2)).can_truncate(1, 6)
    assert {path: path.stat().st_mtime_ns for path in seeds.iterdir()} == before


def test_merging_loses_no_traces(tmp_path):
    wide = Problem(FIELD, WILSON, Cache(tmp_path / "a", 1e9)).solve(truncation_terms(0, 9))
    here = Problem(FIELD, WILSON, Cache(tmp_path / "b", 1e9))
    here.solve(truncation_terms(3, 1))
    here.cache.merge(wide)
    assert here.stored(truncation_terms(0, 9) | truncation_terms(3, 1))


SHARER = """
import sys, windet

def progress(stage, fraction):
    print(stage, flush=True)
    if stage.startswith("Joining"):
        sys.stdin.read()  # holds the lock until the test closes the pipe

det = windet.factorize(windet.GaugeField.random((2, 2, 1, 4), 1), 0.1, progress=progress)
print(det.log_det(0.3))
"""


def test_two_processes_share_the_work(work):
    def start():
        command = [sys.executable, "-c", SHARER]
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    with start() as first:
        assert first.stdout.readline().startswith("Joining")
        with start() as second:
            waiting = second.stdout.readline()
            first.stdin.close()
            second.stdin.close()
            lines = second.stdout.read().splitlines()
        assert waiting.startswith("Waiting for another process")
        assert lines == first.stdout.read().splitlines()[-1:]
    assert solve(FIELD).log_det(0.3) == complex(lines[0])
    assert work == [".result"]


def test_what_a_killed_writer_left_is_removed_in_time(cache_folder):
    cache_folder.mkdir()
    old, recent = (cache_folder / f"{KEY}.h.npz.{digit * 32}.tmp" for digit in "01")
    old.touch()
    recent.touch()
    os.utime(old, (0, 0))
    solve(FIELD)
    assert (old.exists(), recent.exists()) == (False, True)


def test_clear_removes_only_our_files(cache_folder):
    solve(FIELD)
    others = {"thesis.tex", "result.npz", "mine.h.npz", "poetry.lock", f"{KEY}.result.npz.bak"}
    for other in others:
        (cache_folder / other).write_text("mine")
    Cache.default().clear()
    assert {path.name for path in cache_folder.iterdir()} == others
    assert Cache.default().usage() == Usage(0, 0, 0, 0)
    assert Problem(FIELD, WILSON).stored() is None
