"""`windet compute` against its baselines, in units of one h × h complex matrix product."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.linalg.blas import zgemm

import windet
from windet import reference
from windet.basics.logarithms import relative_error
from windet.factorization import eigen
from windet.factorization.cost import factorization_cost
from windet.factorization.domains import Domains
from windet.fermions import Fermion
from windet.results.traces import truncation_terms
from windet_dashboard import example

WILSON, POINTS = Fermion.of(0.1), 101


def timed(function, *args):
    start = time.perf_counter()
    result = function(*args)
    return time.perf_counter() - start, result


def unit(field):
    h = WILSON.block_size(field.dims)
    a = np.asfortranarray(np.exp(1j * np.arange(h * h).reshape(h, h)))
    return float(np.median([timed(zgemm, 1, a, a)[0] for _ in range(5)]))


@dataclass
class Run:
    seconds: float
    peak: float  # bytes
    result: dict


def compute(field, *flags, runs=1):
    """The command in a new process, with a cache that starts empty. H is removed before each later run."""
    with tempfile.TemporaryDirectory() as folder:
        windet.write(field, path := Path(folder, "field.nersc"))
        # The process reports its own peak: the kernel's figure for a child starts at the size of its parent.
        code = "import atexit; atexit.register(lambda: print(open('/proc/self/status').read()))"
        code += "; import windet.cli; windet.cli.main()"
        command = [sys.executable, "-c", code, "compute", path, "--mass", "0.1", "--json", *flags]
        options = {"env": os.environ | {"WINDET_CACHE": folder}, "capture_output": True, "text": True, "check": True}
        for _ in range(runs):
            start = time.perf_counter()
            out = subprocess.run(command, **options).stdout
            seconds = time.perf_counter() - start
            yield Run(seconds, 1024 * int(out.split("VmHWM:")[1].split()[0]), json.loads(out.splitlines()[0]))
            for bulky in Path(folder).glob("*.h.npz"):
                bulky.unlink()


def memory(run, field):
    expected = factorization_cost(field.dims, WILSON, truncation_terms(1, 6)).memory
    return f"{run.peak / 1e9:.2f} GB, {run.peak / expected:.2f} of the estimate"


def side_by_side():
    field = next(windet.generate(windet.Recipe((6, 6, 6, 4), seed=1, thermalise=60)))
    one = unit(field)

    def units(seconds):
        return f"{seconds / one:,.0f} units ({seconds:,.1f} s)"

    cold, warm = min((list(compute(field, runs=2)) for _ in range(3)), key=lambda runs: runs[0].seconds)
    others = {
        kind: min(next(compute(field, "--fermion", kind)).seconds for _ in range(2)) for kind in ("clover", "staggered")
    }
    dense, log_det = timed(reference.log_det, field, WILSON, 0.5)
    building, paper = timed(reference.factorize, field, WILSON)
    each = min(timed(paper.log_winding, mu)[0] for mu in (0.1, 0.2))
    full, _ = timed(lambda: eigen.full_size(Domains.of(field, WILSON, lambda: None).ring(), 4)())
    return {
        "One unit on 6³×4": f"{one:.3f} s",
        f"Dense LU at each μ (one timed, × {POINTS})": units(POINTS * dense),
        f"The paper's recipe (H, and one LU × {POINTS})": units(building + POINTS * each),
        "Full-size eigenproblem (exact curves only)": units(full),
        "Cold `windet compute` (best of 3)": units(cold.seconds),
        "Its difference from dense LU": f"{relative_error(complex(*cold.result['log_det'][50]), log_det):.0e}",
        "Its peak memory": memory(cold, field),
        "Warm run without H, over cold": f"{warm.seconds / cold.seconds:.1%}",
        **{f"{kind.capitalize()} over Wilson": f"{seconds / cold.seconds:.2f}" for kind, seconds in others.items()},
    }


def papers_lattice():
    field = example("paper-1")
    one, cold = unit(field), next(compute(field))
    return {
        "One unit on 8³×4": f"{one:.2f} s",
        "Cold `windet compute`": f"{cold.seconds / one:.0f} units ({cold.seconds:.0f} s)",
        "Its peak memory": memory(cold, field),
    }


def long_lattices():
    """A field repeated k times in time has the product of k short determinants, at shifted boundary angles."""
    short, figures, first = example("confined-1"), {}, None
    with tempfile.TemporaryDirectory() as folder:
        os.environ["WINDET_CACHE"], mu = folder, np.linspace(0, 1, POINTS)
        det = windet.factorize(short, 0.1)
    for k in (1, 2, 5, 10):
        field = windet.GaugeField(np.concatenate([short.links] * k))
        run = min((next(compute(field)) for _ in range(2)), key=lambda run: run.seconds)
        first = first or run
        exact = sum(det.log_det(mu + 1j * np.pi * (2 * j + 1 - k) / (4 * k)) for j in range(k))
        error = relative_error([complex(*pair) for pair in run.result["log_det"]], exact).max()
        figures[f"4³×{4 * k}"] = (
            f"time × {run.seconds / first.seconds:.1f}, memory × {run.peak / first.peak:.2f}, error {error:.0e}"
        )
    return figures
