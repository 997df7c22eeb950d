"""Ensembles: does a second worker double the throughput, and do time and memory follow the count?"""

import itertools
import math
import os
import tempfile
import time
import tracemalloc
from contextlib import contextmanager
from unittest import mock

from windet import GaugeField
from windet.basics.formatting import format_bytes
from windet.compute.ensemble import Run
from windet.fermions import Fermion
from windet.gauge.field import format_dims
from windet.jobs.runner import Runner
from windet.jobs.workers import LocalWorkers
from windet.results.traces import truncation_terms

LARGE, JOBS = (4, 4, 4, 4), 16
SMALL, FEW = (4, 4, 2, 4), 20
_seeds = itertools.count()


def _run(runner, dims, count):
    """The seconds that `count` new fields take with an empty cache."""
    fields = (GaugeField.random(dims, next(_seeds)) for _ in range(count))
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, WINDET_CACHE=folder):
        run = Run(fields, Fermion.of(0.1), truncation_terms(1, 6))
        start = time.perf_counter()
        assert len(run.finish(runner)) == count
        return time.perf_counter() - start


@contextmanager
def _warm(workers):
    with Runner(LocalWorkers(workers, threads=1), workers) as runner:
        _run(runner, SMALL, 2 * workers)  # starting a worker does not count
        yield runner


def _driver_peak(runner, count):
    tracemalloc.start()
    try:
        _run(runner, SMALL, count)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def measure() -> dict[str, str]:
    with _warm(1) as runner:
        one = _run(runner, LARGE, JOBS)
    with _warm(2) as runner:
        two = _run(runner, LARGE, JOBS)
        few, many = (_run(runner, SMALL, count) for count in (FEW, 10 * FEW))
        low, high = (_driver_peak(runner, count) for count in (FEW, 5 * FEW))
    large, small, links = format_dims(LARGE), format_dims(SMALL), format_bytes(576 * math.prod(SMALL))
    return {
        f"{large}: configurations per second, one single-threaded worker": f"{JOBS / one:.2f}",
        f"{large}: throughput of two such workers over one": f"{one / two:.2f}×",
        f"{small}: time for {10 * FEW} configurations over {FEW}": f"{many / few:.1f}×",
        f"{small}: peak memory of the driver for {5 * FEW} configurations": format_bytes(high),
        f"{small}: of that, for each more (its links are {links})": format_bytes((high - low) / (4 * FEW)),
    }
