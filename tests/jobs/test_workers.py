import os
import pickle
import sys
import traceback
import types
from concurrent.futures import CancelledError

import psutil
import pytest

from jobs import chores
from jobs.chores import PATIENCE, starts, until
from windet.jobs.workers import LocalWorkers, report


@pytest.fixture(scope="module")
def workers():
    with LocalWorkers(1, threads=3) as executor:
        yield executor


def pid(workers):
    return workers.submit(os.getpid).result(PATIENCE)


def test_one_process_serves_all_jobs_with_its_share_of_threads(workers):
    assert pid(workers) == workers.submit(chores.count, progress=report).result(PATIENCE) != os.getpid()
    assert workers.submit(os.getenv, "OPENBLAS_NUM_THREADS").result(PATIENCE) == "3"


def test_what_cannot_travel_is_an_error_and_costs_no_worker(workers, monkeypatch):
    before, only_here = pid(workers), types.ModuleType("only_here")
    only_here.Thing = type("Thing", (), {"__module__": "only_here"})
    monkeypatch.setitem(sys.modules, "only_here", only_here)
    assert isinstance(workers.submit(only_here.Thing).exception(PATIENCE), ModuleNotFoundError)
    for function in (chores.unpicklable, chores.unpicklable()):
        assert isinstance(workers.submit(function).exception(PATIENCE), AttributeError | pickle.PicklingError)
    assert pid(workers) == before


def test_a_running_job_can_be_interrupted(workers, tmp_path):
    future = workers.submit(chores.held, tmp_path / "gate", report)
    until(lambda: starts(tmp_path / "gate"))
    future.interrupt()
    assert isinstance(future.exception(PATIENCE), CancelledError)
    assert pid(workers) not in starts(tmp_path / "gate")


def test_a_worker_that_died_while_idle_is_replaced(workers):
    process = psutil.Process(pid(workers))
    process.kill()
    until(lambda: process.status() == psutil.STATUS_ZOMBIE and process.num_threads() == 1)
    assert pid(workers) != process.pid


def test_a_path_object_in_sys_path(monkeypatch, tmp_path):
    monkeypatch.setattr("sys.path", [*sys.path, tmp_path])
    with LocalWorkers(1) as workers:
        assert workers.submit(abs, -3).result() == 3


def test_an_unexpected_error_arrives_with_its_traceback(workers):
    with pytest.raises(TypeError) as caught:
        workers.submit(chores.until, None).result()
    assert "in until" in "".join(traceback.format_exception(caught.value))
