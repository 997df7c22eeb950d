import os
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import windet
from ensembles.chains import DIMS, MASS, QUENCHED, fields, files, small, start
from windet import GaugeField, WindetError, WindetWarning
from windet.compute.problem import Problem
from windet.jobs.runner import Runner
from windet.store.cache import memory


@pytest.fixture
def runner():
    with Runner(ThreadPoolExecutor(1), 1) as runner:
        yield runner


def finish(sources, runner, **options):
    return start(sources).finish(runner, **options)


@pytest.mark.slow
def test_a_folder_with_a_bad_file_and_a_duplicate(tmp_path, cache_folder):
    paths = files(folder := tmp_path / "fields", 11)
    paths[3].write_bytes(paths[3].read_bytes()[:-8])
    windet.write(fields(1)[0], folder / "copy.ildg")
    (folder / ".hidden").touch()
    (folder / "notes").mkdir()
    fractions = []
    with pytest.warns(WindetWarning) as caught:
        result = windet.ensemble(
            folder, MASS, workers=2, skip_failed=True, progress=lambda _, done: fractions.append(done)
        )
    assert result.names == tuple(str(path) for path in paths if path != paths[3])
    assert [det.digest for det in result.members] == [windet.read(name).digest for name in result.names]
    assert result.polyakov == tuple(windet.read(name).polyakov for name in result.names)
    assert [name for name, _ in result.omitted] == [str(paths[3])]
    assert result.duplicates == ((str(folder / "copy.ildg"), str(paths[0])),)
    assert ["conf3.nersc is left out" in str(item.message) for item in caught] == [True, False]
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1
    assert not list(cache_folder.glob("*.h.npz"))


@pytest.mark.slow
def test_a_killed_local_worker_loses_nothing():
    before, killed = set(psutil.Process().children()), []

    def kill(stage, fraction):
        if not killed:  # a worker that has just appeared is still starting on its first job
            killed.extend(set(psutil.Process().children()) - before)
            for worker in killed:
                worker.kill()

    result = windet.ensemble(fields(6), MASS, workers=1, progress=kill)
    assert killed
    np.testing.assert_allclose(*(each.density(0.5, QUENCHED).value for each in (result, small())), rtol=1e-10)


def test_an_interrupted_run_resumes_from_the_cache(runner):
    run = start(fields(8))

    def interrupt(stage, fraction):
        if sum(bool(entry.record.result) for entry in run.chain.entries) >= 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run.finish(runner, interrupt)
    partial = run.chain.ensemble(run.chain.select())
    assert partial.names == tuple(f"field {index}" for index in range(len(partial)))
    runner.close()
    memory.clear()
    with Runner(ThreadPoolExecutor(1), 1) as second:
        assert len(finish(fields(8), second)) == 8
        assert 0 < (started := second.started) <= 5
        finish(fields(8), second)
        assert second.started == started


def test_mixed_extents_are_refused_before_any_work(runner):
    sources = [*fields(5), ("odd one", GaugeField.random((2, 2, 2, 2), 0))]
    with pytest.raises(WindetError, match="field 0 is 2×2×2×4 and odd one is 2×2×2×2"):
        finish(sources, runner)
    assert runner.started == 0
    with pytest.raises(WindetError, match="extents are mixed"):
        finish(iter(sources), runner)


def test_only_a_few_fields_are_in_memory(runner):
    alive, counts = weakref.WeakSet(), []

    def chain():
        for seed in range(20):
            alive.add(field := GaugeField.random(DIMS, seed))
            counts.append(len(alive))
            yield field

    assert len(finish(chain(), runner)) == 20
    assert max(counts) <= 6


def test_contents_can_come_with_names(tmp_path, runner):
    uploads = [(path.name, path.read_bytes()) for path in files(tmp_path, 4)]
    with pytest.warns(WindetWarning, match="conf4.nersc is left out"):
        result = finish([*uploads, ("conf4.nersc", b"")], runner, skip_failed=True)
    assert result.names == tuple(name for name, _ in uploads)
    assert result.omitted == (("conf4.nersc", "The file is empty."),)


def test_a_job_that_fails_is_an_error_unless_it_is_skipped(runner, monkeypatch):
    solve, sources = Problem.solve, fields(3)

    def failing(problem, *args):
        if problem.field is sources[1]:
            raise WindetError("Singular.")
        return solve(problem, *args)

    monkeypatch.setattr(Problem, "solve", failing)
    with pytest.raises(WindetError, match=r"field 1: Singular.*skip_failed=True"):
        finish(sources, runner)
    with pytest.warns(WindetWarning, match="Singular"):
        result = finish(sources, runner, skip_failed=True)
    assert (result.names, result.omitted) == (("field 0", "field 2"), (("field 1", "Singular."),))


def test_mistakes_are_named(tmp_path, monkeypatch):
    for sources, options, message in [
        ([], {}, "at least one configuration"),
        (tmp_path, {}, "holds no files"),
        (os.fspath(tmp_path / "gone"), {}, "No configuration could be used.*gone"),
        ([3], {}, "paths or gauge fields, not int"),
        (fields(1, (3, 2, 2, 2)), {"fermion": "staggered"}, "even extents"),
        (fields(1), {"workers": 0}, "number of workers"),
        (fields(1), {"workers": 1, "scheduler": ""}, "not both"),
    ]:
        with pytest.raises(WindetError, match=message):
            windet.ensemble(sources, MASS, **options)
    monkeypatch.setenv("WINDET_MEMORY_GB", "0.01")
    with pytest.raises(WindetError, match=r"^An estimate on 2×2×2×4 needs about"):
        windet.ensemble(fields(3), MASS)
