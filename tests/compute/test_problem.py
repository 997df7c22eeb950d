from concurrent.futures import ThreadPoolExecutor

import pytest

from jobs.chores import PATIENCE
from oracles import WILSON, dense_log_det, rough, worst
from windet import GaugeField, WindetError
from windet.compute.problem import Problem
from windet.fermions import Fermion
from windet.jobs.runner import Runner
from windet.results.traces import truncation_terms
from windet.store import cache
from windet.store.cache import Cache

FIELD, TERMS = rough((2, 1, 1, 4)), truncation_terms(1, 6)


@pytest.mark.parametrize("local", [True, False], ids=["processes", "threads"])
def test_the_result_arrives_and_is_kept_in_the_callers_cache(local, tmp_path):
    problem = Problem(FIELD, WILSON, Cache(tmp_path / "mine", 1e9))
    with Runner.local(1) if local else Runner(ThreadPoolExecutor(1), 1) as runner:
        det = problem.submit(runner, TERMS).result(PATIENCE)
        singular = Problem(GaugeField.free((2, 1, 1, 4)), Fermion.of(-1)).submit(runner, TERMS)
        with pytest.raises(WindetError, match="singular"):
            singular.result(PATIENCE)
    assert worst(det.log_det([0.4]), dense_log_det(FIELD, WILSON, [0.4])) < 1e-12
    cache.memory.clear()
    assert problem.stored(TERMS).traces == det.traces
    assert problem.cache.usage().matrices == local  # H stays where it was computed


def test_a_problem_too_large_for_the_runner_is_refused_at_once():
    with Runner(ThreadPoolExecutor(1), 1, memory=1e9) as runner, pytest.raises(WindetError, match="needs about"):
        Problem(GaugeField.free((8, 8, 8, 4)), WILSON).submit(runner, TERMS)
