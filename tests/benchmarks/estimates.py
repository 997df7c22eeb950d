"""Whole estimates: their time and memory, and their numbers against exact ones. Wilson at m = 0.1, Δ = 1, q ≤ 6."""

import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
import psutil

import windet
from benchmarks.kernels import compute, timed
from ensembles import loopback
from ensembles.test_cluster import Dask
from oracles import plain
from tiling import Exact, tiled
from windet.basics.logarithms import relative_error, wrap
from windet.compute.estimation import Estimation
from windet.compute.problem import Problem
from windet.fermions import Fermion
from windet.gauge.field import format_dims
from windet.probing.plan import estimate_terms
from windet.store.cache import Cache
from windet_dashboard import example
from windet_dashboard.state.catalogue import ASSETS

WILSON, TERMS = Fermion.of(0.1), estimate_terms(1, 6)


@contextmanager
def empty_cache():
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, WINDET_CACHE=folder):
        yield Path(folder)


def watched(function):
    """Its seconds, the peak of the summed memory of all child processes, and its result."""
    start, peak = time.perf_counter(), 0
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(function)
        while not wait([future], 0.1).done:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in psutil.Process().children(recursive=True)))
    return time.perf_counter() - start, peak, future.result()


def compile_kernels():
    with empty_cache():
        windet.estimate(windet.GaugeField.random((2, 2, 2, 4), 1), 0.1, probes=32, workers=1)


@cache
def exact_seconds(name):
    """The yardstick: a cold `windet compute`, once in a run."""
    return next(compute(example(name))).seconds


def command(field, mu_max):
    """A default `windet estimate` in a new process, on all cores."""
    with empty_cache() as folder:
        windet.write(field, path := folder / "field.nersc")
        flags = "estimate", path, "--mass", "0.1", "--mu", f"0:{mu_max}:{mu_max / 40}", "--json"
        line = [sys.executable, "-c", "import windet.cli; windet.cli.main()", *flags]
        return watched(lambda: json.loads(subprocess.run(line, stdout=subprocess.PIPE, check=True).stdout))


def against(found, exact, truncated):
    """`found` is the JSON of an estimate, and `truncated(mu)` the exact ln W at its truncation."""
    mu, told = np.array(found["mu"]), np.array(found["truncation_error"], float)
    pulls = np.array([abs(complex(*t["value"]) - exact.winding_trace(t["n"], t["q"])) / t["error"] for t in found["T"]])
    w_pulls = abs(wrap(np.array(found["log_W_truncated"]) @ [1, 1j] - truncated(mu))) / found["W_error"]
    ratios = (told / relative_error(truncated(mu), exact.log_winding(mu)))[np.isfinite(told)]
    spread = f"{ratios.min():.2f} to {ratios.max():.2f}" if ratios.size else "never told"
    size = f"rms {np.sqrt(np.mean(pulls**2)):.2f}, worst {pulls.max():.2f}"
    return {
        "The error of T₁⁽¹⁾": next(f"{t['error']:.2g}" for t in found["T"] if (t["n"], t["q"]) == (1, 1)),
        f"The {len(pulls)} T from their exact values, in standard errors": size,
        "ln W from its exact value up to 0.8 μ_c, in standard errors": f"worst {w_pulls.max():.2f}",
        "μ_c, and the exact one": f"{found['mu_convergence']:.4f}, {exact.mu_convergence:.4f}",
        "The truncation error over the true one, up to 0.8 μ_c": f"{spread}, told at {ratios.size} of {mu.size} μ",
    }


def shipped(name="paper-1"):
    """The shipped 8³×4 field against its stored exact result."""
    field = example(name)
    with empty_cache():
        exact = Problem(field, WILSON, Cache.default(ASSETS / "results")).stored(TERMS)
    compile_kernels()
    seconds, _, found = command(field, 0.8 * exact.mu_convergence)
    rows = against(found, exact, exact.truncated(1, 6).log_winding)
    return {f"A default estimate on {format_dims(field.dims)}": f"{seconds:.0f} s"} | rows


def tiling(small=None, copies=4, baseline="paper-1"):
    """One default run on a 16³×4 tiling gives the time, the memory, the error and the comparison with exact values."""
    small = small or example("confined-1")
    with empty_cache():
        exact = Exact(small, (copies,) * 3, lambda field: windet.factorize(field, 0.1))
    compile_kernels()
    field = tiled(small, (copies,) * 3)
    seconds, peak, found = command(field, 0.8 * exact.mu_convergence)
    dense = exact_seconds(baseline)
    expected = Estimation(field, WILSON).remaining_cost()
    return {
        f"A default estimate on a {format_dims(field.dims)} tiling, on all cores": f"{seconds:.0f} s",
        f"Over the exact {format_dims(example(baseline).dims)} ({dense:.0f} s)": f"{seconds / dense:.2f}",
        "Its peak memory, all processes together": f"{peak / 1e9:.2f} GB",
        "Announced for one worker": str(expected),
    } | against(found, exact, lambda mu: exact.truncated_log_winding(mu, 1, 6))


def cluster(name="paper-1", probes=256):
    """A default estimate on one Dask worker and then on two, each with its kernels loaded."""
    from distributed import Client

    tiny, batch = windet.GaugeField.random((2, 2, 2, 4), 1), plain(0)  # the workers cannot import the tests

    def load_kernels():
        from windet.probing.probes import run_batch
        from windet.probing.radius import mu_convergence

        run_batch(tiny, Fermion.of(0.1), estimate_terms(0, 0), 0, batch)
        mu_convergence(tiny, Fermion.of(0.1))

    field, seconds, results = example(name), [], []
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        loopback.confine(lambda *what: stack.enter_context(mock.patch.object(*what)), folder / "refused")
        dask = Dask(folder, folder / "refused")
        stack.callback(dask.stop)
        dask.start_scheduler()
        observer = stack.enter_context(Client(dask.address, set_as_default=False))
        for count in 1, 2:
            dask.start_worker(f"worker {count}")
            observer.wait_for_workers(count, timeout=60)
            observer.run(load_kernels)
            with empty_cache():
                windet.estimate(tiny, 0.1, q_max=0, probes=64, scheduler=dask.address)  # the first jobs import more
                took, result = timed(lambda: windet.estimate(field, 0.1, probes=probes, scheduler=dask.address))
            seconds.append(took)
            results.append(result.traces.values.tobytes())
    return {
        f"{format_dims(field.dims)}, {probes} probes: one Dask worker": f"{seconds[0]:.0f} s",
        "The speed of two over one": f"{seconds[0] / seconds[1]:.2f}",
        "The same bits": results[0] == results[1],
    }
