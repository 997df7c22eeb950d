import subprocess
import sys

import pytest

from oracles import WILSON, rough, solve
from windet import GaugeField, WindetError
from windet.basics import memory
from windet.compute.problem import Problem
from windet.results.traces import truncation_terms


def test_a_job_that_would_not_fit_is_refused_before_any_work(monkeypatch, cache_folder):
    monkeypatch.setenv("WINDET_MEMORY_GB", "0.5")
    field = GaugeField.free((8, 8, 8, 4))
    estimate = memory.format_bytes(Problem(field, WILSON).cost(truncation_terms(1, 6)).memory)
    with pytest.raises(
        WindetError, match=f"8×8×8×4 needs about {estimate} of memory, and only 500 MB.*windet estimate"
    ):
        solve(field)
    assert not cache_folder.exists()


def test_a_stored_result_needs_no_memory(monkeypatch):
    first = solve(rough((1, 1, 1, 4)))
    monkeypatch.setenv("WINDET_MEMORY_GB", "0")
    assert solve(rough((1, 1, 1, 4))).log_det(1) == first.log_det(1)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_ulimit_counts_less_what_is_in_use(flag):
    script = "import numpy, windet.basics.memory as m; a = m.available_memory(); b = numpy.empty(10**8, 'b'); "
    script += "print(a, m.available_memory())"
    command = ["sh", "-c", f'ulimit {flag} 600000 && exec "$@"', "sh", sys.executable, "-c", script]
    before, after = map(int, subprocess.check_output(command).split())
    assert before < 600000 * 1024
    assert before - after == pytest.approx(1e8, rel=0.05)


@pytest.mark.parametrize("text", ["plenty", "-1", "nan"])
def test_a_limit_that_is_no_size(monkeypatch, text):
    monkeypatch.setenv("WINDET_MEMORY_GB", text)
    with pytest.raises(WindetError, match="WINDET_MEMORY_GB must be a number of gigabytes"):
        memory.available_memory()


def test_sizes_in_words():
    assert [memory.format_bytes(size) for size in (12, 2500, 340e6, 2e15)] == ["12 B", "2.5 kB", "340 MB", "2,000 TB"]
