import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import windet
from windet import reference
from windet.factorization import threads
from windet.factorization.threads import Threads


def counts():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def two_threads():
    with threadpool_limits(2):
        if counts() != {2}:
            pytest.skip("this BLAS cannot run two threads")
        yield
        assert counts() == {2}


def test_small_work_gets_one_thread():
    with Threads(48):
        assert counts() == {1}


def test_a_task_beside_takes_half_of_the_threads_until_it_ends():
    release = threading.Event()
    with Threads(1000) as pool:
        result = pool.beside(release.wait)
        pool.reclaim()
        assert counts() == {1}
        release.set()
        assert result() is True
        pool.reclaim()
        assert counts() == {2}


@pytest.mark.parametrize("mass", [0.1, -3.5])
def test_the_spectrum_from_beside_is_right(monkeypatch, mass):
    monkeypatch.setattr(threads, "_SMALLEST_THREADED", 0)
    field = windet.GaugeField.random((2, 2, 2, 4), 1)
    det = windet.factorize(field, mass)
    assert abs(np.expm1(det.log_det(0.3) - reference.log_det(field, det.fermion, 0.3))) < 1e-9
