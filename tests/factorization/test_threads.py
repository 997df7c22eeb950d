import threading

import numpy as np
import pytest
from threadpoolctl import ThreadpoolController, threadpool_info, threadpool_limits

import windet
from windet import reference
from windet.factorization import threads
from windet.factorization.linalg import single_threaded
from windet.factorization.threads import Threads


def counts():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture
def two_threads():
    with threadpool_limits(2):
        if counts() != {2}:
            pytest.skip("this BLAS cannot run two threads")
        yield
        assert counts() == {2}


@pytest.fixture
def accelerate(monkeypatch):
    """Two cores, and a BLAS that threadpoolctl does not see."""
    monkeypatch.setattr(threads, "_blas", lambda: ThreadpoolController().select(user_api=[]))
    monkeypatch.setattr(threads, "usable_cores", lambda: 2)
    monkeypatch.delenv("VECLIB_MAXIMUM_THREADS", raising=False)


def test_small_work_gets_one_thread(two_threads):
    with Threads(48):
        assert counts() == {1}


def test_a_task_beside_takes_half_of_the_threads_until_it_ends(two_threads):
    release = threading.Event()
    with Threads(1000) as pool:
        result = pool.beside(release.wait)
        pool.reclaim()
        assert counts() == {1}
        assert single_threaded.get()
        release.set()
        assert result() is True
        pool.reclaim()
        assert counts() == {2}


@pytest.mark.parametrize(("told", "alone"), [(None, False), ("1", True), ("2", False), ("0", False), ("all", False)])
def test_accelerate_has_every_core_unless_it_is_told_otherwise(accelerate, monkeypatch, told, alone):
    if told:
        monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", told)
    with Threads(1000) as pool:
        assert single_threaded.get() == alone
        thread = pool.beside(threading.current_thread)
        assert single_threaded.get() == alone, "a task beside takes no threads from Accelerate"
        assert (thread() is threading.current_thread()) == alone


@pytest.mark.parametrize(("blas", "mass"), [("two_threads", 0.1), ("two_threads", -3.5), ("accelerate", 0.1)])
def test_the_spectrum_from_beside_is_right(request, monkeypatch, blas, mass):
    request.getfixturevalue(blas)
    monkeypatch.setattr(threads, "_SMALLEST_THREADED", 0)
    field = windet.GaugeField.random((2, 2, 2, 4), 1)
    det = windet.factorize(field, mass)
    assert abs(np.expm1(det.log_det(0.3) - reference.log_det(field, det.fermion, 0.3))) < 1e-9
