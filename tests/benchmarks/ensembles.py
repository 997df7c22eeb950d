"""Ensembles: how time and memory follow the count and the workers; and real chains, against their known values."""

import itertools
import math
import subprocess
import sys
import tempfile
import time
import tracemalloc
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

import windet
from benchmarks.estimates import compile_kernels, empty_cache, watched
from ensembles import one_dimension
from ensembles.chains import start
from samples import FOLDER
from tiling import tiled
from windet import GaugeField
from windet.basics.formatting import format_bytes
from windet.ensembles import Settings, summarise
from windet.ensembles.running.member_jobs import MemberProbes
from windet.gauge.field import format_dims
from windet.jobs.runner import Runner
from windet.jobs.workers import LocalWorkers

LARGE, JOBS = (4, 4, 4, 4), 16
SMALL, FEW = (4, 4, 2, 4), 20
_seeds = itertools.count()

CHAINS = FOLDER.parent / "dynamical"  # two-flavour chains from MILC, with their values
QUARKS, SEA = {"mass": 0.0, "fermion": "clover", "csw": 1.518596}, Settings(flavors=2, dynamical=True)
COLD, COLD_KURTOSIS = np.array([0.062743786, 0.657569372, 5.670311882]), 9.021899
HOT, HOT_ERRORS = np.array([3.42, 1.11]), np.array([0.05, 0.08])  # χ₂ and χ₄/χ₂


def _run(runner, dims, count, estimate=False):
    """The seconds that `count` new fields take with an empty cache."""
    fields = (GaugeField.random(dims, next(_seeds)) for _ in range(count))
    with empty_cache():
        run = start(fields, probes=MemberProbes(forced=estimate))
        begun = time.perf_counter()
        assert len(run.finish(runner)) == count
        return time.perf_counter() - begun


@contextmanager
def _warm(workers):
    with Runner(LocalWorkers(workers, threads=1), workers) as runner:
        _run(runner, SMALL, 2 * workers)  # starting a worker does not count
        yield runner


def _driver_peak(runner, count, estimate=False):
    tracemalloc.start()
    try:
        _run(runner, SMALL, count, estimate)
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
        low_estimated, high_estimated = (_driver_peak(runner, count, estimate=True) for count in (FEW, 5 * FEW))
    large, small, links = format_dims(LARGE), format_dims(SMALL), format_bytes(576 * math.prod(SMALL))
    return {
        f"{large}: configurations per second, one single-threaded worker": f"{JOBS / one:.2f}",
        f"{large}: throughput of two such workers over one": f"{one / two:.2f}×",
        f"{small}: time for {10 * FEW} configurations over {FEW}": f"{many / few:.1f}×",
        f"{small}: peak memory of the driver for {5 * FEW} configurations": format_bytes(high),
        f"{small}: of that, for each more (its links are {links})": format_bytes((high - low) / (4 * FEW)),
        f"{small}: the same for each more estimate": format_bytes((high_estimated - low_estimated) / (4 * FEW)),
    }


def coverage(chains=1000) -> dict[str, str]:
    """In the one-dimensional model: how often the truth is within one error of an unmarked point, and within two."""
    return {
        f"{name}, {length} fields": f"{count} unmarked: {_listed(100 * found)}%; t gives {_listed(100 * expected)}%"
        for length in (100, 400)
        for name, (count, found, expected) in one_dimension.coverage(chains, length).items()
    }


def _listed(values, errors=None):
    if errors is None:
        return ", ".join(f"{value:.2g}" for value in values)
    return ", ".join(f"{value:.4g} ± {error:.2g}" for value, error in zip(values, errors, strict=True))


def cold(seeds=20) -> dict[str, str]:
    """Nothing is timed, so this uses the cache, and resumes."""
    exact = windet.ensemble(CHAINS / "cold", **QUARKS)
    found = [*exact.cumulants(SEA).value, *exact.kurtosis(replace(SEA, centre_average=True)).value]
    runs = [windet.ensemble(CHAINS / "cold", **QUARKS, estimate=True, seed=seed) for seed in range(seeds)]
    cumulants = [run.cumulants(SEA) for run in runs]
    values = np.array([each.value for each in cumulants])
    scatter = values.std(axis=0, ddof=1)
    claimed = np.sqrt(np.mean([each.probe_share * each.error**2 for each in cumulants], axis=0))
    plain = np.array([_without_correction(run).cumulants(SEA).value for run in runs])
    mean, error = values.mean(axis=0), scatter / math.sqrt(seeds)
    return {
        "Exact χ₂, χ₄, χ₆, and χ₄/χ₂ with the centre average: distances from the known values": _listed(
            abs(found - np.append(COLD, COLD_KURTOSIS))
        ),
        f"The mean χ₂, χ₄, χ₆ of {seeds} seeds, with 32 probes": _listed(mean, error),
        "Their distances from the exact ones, in errors of that mean": _listed((mean - COLD) / error),
        "The same without the correction of the bias": _listed((plain.mean(axis=0) - COLD) / error),
        "The error that is put down to the probes, over the scatter from seed to seed": _listed(claimed / scatter),
    }


def _without_correction(ensemble):
    tables = [replace(det.complete, deviations=0 * det.complete.deviations) for det in ensemble.members]
    return replace(
        ensemble, members=[replace(det, complete=x) for det, x in zip(ensemble.members, tables, strict=True)]
    )


def hot() -> dict[str, str]:
    """Both routes may use every core."""

    def whole_chain():
        return summarise(windet.ensemble(CHAINS / "hot", **QUARKS, estimate=True), np.linspace(0, 1, 101), SEA)

    compile_kernels()
    with empty_cache():
        seconds, _, summary = watched(whole_chain)
        exact_seconds, _, _ = watched(lambda: windet.ensemble(summary.ensemble.names[0], **QUARKS, workers=1))
    averages = summary.averages["cumulants"], summary.averages["kurtosis"]
    pressure = summary.averages["pressure"]
    values, errors, shares = np.transpose([(each.value[0], each.error[0], each.probe_share[0]) for each in averages])
    return {
        "χ₂ and χ₄/χ₂ from 32 probes": _listed(values, errors),
        "Their distances from the known values, in the errors of those": _listed((values - HOT) / HOT_ERRORS),
        "The probes' share of their squared errors": _listed(shares),
        "The pressure at μ = 0.1, 0.2 and 0.3": _listed(pressure.value[10:31:10], pressure.error[10:31:10]),
        "The verdict": summary.verdict,
        f"All {len(summary.ensemble)} fields and their averages": f"{seconds:.0f} s",
        "One exact determinant": f"{exact_seconds:.0f} s, or {exact_seconds / seconds:.1f} times as long",
    }


def large(count=10) -> dict[str, str]:
    """The command on 16³×4, from files to an export. The fields are tilings of the cold chain's, in a random gauge."""
    compile_kernels()
    with tempfile.TemporaryDirectory() as name:
        (fields := Path(name) / "fields").mkdir()
        for number, path in enumerate(sorted((CHAINS / "cold").iterdir())[:count]):
            windet.write(tiled(windet.read(path), (4, 4, 4), number), fields / f"conf{number}.nersc")
        flags = "--fermion clover --csw 1.518596 --kappa 0.125 --flavors 2 --dynamical --out"
        command = [sys.executable, "-c", "from windet.cli import main; main()", "ensemble", fields, *flags.split()]
        whole, resumed = Path(name) / "whole.csv", Path(name) / "resumed.csv"
        with empty_cache() as cache:
            seconds, peak, run = watched(lambda: subprocess.run([*command, whole], capture_output=True, check=True))
            pieces = len(list(cache.glob("*.estimate.npz")))
        with empty_cache() as cache:
            with psutil.Popen([*command, resumed], stderr=subprocess.DEVNULL) as doomed:
                while len(list(cache.glob("*.estimate.npz"))) < pieces / 2 and doomed.poll() is None:
                    time.sleep(0.1)
                for process in [doomed, *doomed.children(recursive=True)]:
                    process.kill()
            rest, _, _ = watched(lambda: subprocess.run([*command, resumed], capture_output=True, check=True))
        is_same = whole.read_bytes() == resumed.read_bytes()
    announced = next(line for line in run.stderr.decode().splitlines() if line.startswith("This takes"))
    return {
        f"{count} fields of 16×16×16×4, from start to export": f"{seconds:.0f} s",
        "Peak memory of the command and its workers together": format_bytes(peak),
        "Announced": announced.partition(". ")[0],
        "Killed halfway, the rest takes this share of the time": f"{rest / seconds:.2f}",
        "The two exports agree in every bit": "yes" if is_same else "NO",
    }
