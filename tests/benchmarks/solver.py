"""The stencil against a matrix product and SciPy, and an estimate's batches at several volumes. All on one core."""

import time

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from oracles import plain
from tiling import tiled
from windet import GaugeField
from windet.basics.progress import silent
from windet.compute.estimation import Estimation, _run
from windet.compute.propagator import PropagatorProblem
from windet.fermions import Fermion
from windet.fermions.slices import time_slice
from windet.probing.cost import batch_cost
from windet.probing.pace import measure_pace
from windet.probing.plan import estimate_terms
from windet.probing.probes import run_batch
from windet.results.batches import Radius
from windet.solver.cost import MOST_MARGIN
from windet.solver.slice_run import SliceRun
from windet_dashboard import example

WILSON, CLOVER = Fermion.of(0.1), Fermion.of(0.1, "clover")
FLOPS = 1320  # for each site and vector, by convention


def best(function, runs):
    seconds = []
    for _ in range(runs):
        start = time.perf_counter()
        function()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def sweep(field, fermion):
    """Seconds for all eight hops on three slices, and the number of sites times vectors."""
    run = SliceRun(field, fermion, range(3), np.float32)
    x = run.zeros()
    x[:] = np.random.default_rng(1).random(x.shape, np.float32)
    return best(lambda: run.sweep(x), 30), run.size * run.lanes


def sparse_operator(field):
    """D on the same three slices."""
    slices, blocks = [time_slice(field, WILSON, t) for t in range(3)], [[None] * 3 for _ in range(3)]
    for t, one in enumerate(slices):
        blocks[t][t] = one.operator
        if t < 2:
            blocks[t][t + 1] = -sparse.kron(np.diag([0, 1]), one.hop, format="csr")
            blocks[t + 1][t] = -sparse.kron(np.diag([1, 0]), one.hop.conj().T, format="csr")
    matrix = sparse.block_array(blocks, format="csr", dtype=np.complex64)
    matrix.eliminate_zeros()
    return matrix


@threadpool_limits.wrap(1)
def stencil(small=None):
    matrix, small = np.ones((1024, 1024), np.complex64), small or example("paper-1")
    rate = 8 * 1024**3 / best(lambda: matrix @ matrix, 8)
    fields = {8 * k: tiled(small, (k, k, k)) for k in (1, 2, 3)}
    sweeps = {extent: sweep(field, WILSON) for extent, field in fields.items()}
    operator = sparse_operator(fields[16])
    block = np.ones((operator.shape[0], 16), np.complex64)
    return {
        "A complex64 matrix product": f"{rate / 1e9:.0f} Gflop/s",
        **{f"The stencil on {n}³×3 over it": f"{FLOPS * size / t / rate:.2f}" for n, (t, size) in sweeps.items()},
        "Its speed over SciPy's sparse product, 16³×3": f"{best(lambda: operator @ block, 2) / sweeps[16][0]:.0f}",
        "The clover stencil over Wilson's, in time": f"{sweep(fields[16], CLOVER)[0] / sweeps[16][0]:.2f}",
    }


@threadpool_limits.wrap(1)
def batches(small=None):
    """A default estimate has sixteen batches of about the same cost, so one stands for it. μ_c is left out."""
    small, terms = small or example("paper-1"), estimate_terms(1, 6)

    def batch(copies, fermion):
        field = tiled(small, (copies,) * 3)
        run_batch(GaugeField.random((2, 2, 2, 4), 1), fermion, estimate_terms(0, 0), 1, plain(0))  # compiles
        return best(lambda: run_batch(field, fermion, terms, 1, plain(0)), 1)

    wilson, clover = np.min([[batch(2, WILSON), batch(2, CLOVER)] for _ in range(2)], axis=0)
    expected = batch_cost((16, 16, 16, 4), WILSON, terms, plain(0).kind).seconds
    return {
        "A plain batch on 16³×4, one core": f"{wilson:.1f} s, {wilson / expected:.2f} of that announced",
        "The same batch: 24³×4 over 16³×4": f"{batch(3, WILSON) / wilson:.1f}",
        "The same batch: clover over Wilson": f"{clover / wilson:.2f}",
    }


@threadpool_limits.wrap(1)
def announced():
    """The time of a propagator on 4³×4 and of batches on 8³×4, over that announced from the first iterations."""
    fields, rows = {"confined": example("confined-1"), "free": GaugeField.free((4, 4, 4, 4))}, {}
    staggered = [Fermion.of(mass, "staggered") for mass in (0.1, 0.01)]
    cases = [("confined", each) for each in (WILSON, Fermion.of(-0.8), *staggered)]
    for name, fermion in [*cases, ("free", WILSON), ("free", staggered[0])]:
        problem = PropagatorProblem(fields[name], fermion, (0, 0, 0, 0), 6)
        expected = problem.cost(measure_pace(fields[name], fermion)).seconds
        run_batch(GaugeField.random((2, 2, 2, 4), 1), fermion, estimate_terms(0, 0), 1, plain(0))  # compiles
        seconds = best(lambda: problem._compute(MOST_MARGIN, silent), 1)  # noqa: B023
        rows[f"Propagator, {name}, {fermion}"] = f"{seconds:.1f} s, {seconds / expected:.1f}"
    for fermion in WILSON, Fermion.of(-0.8), staggered[0]:
        estimation = Estimation(example("paper-1"), fermion)
        pace = measure_pace(estimation.field, fermion)
        first, radius, *_, last = estimation.pieces(Radius(pace.rough_radius))
        for label, piece in ("a plain batch", first), ("μ_c", radius), ("a complete batch", last):
            seconds = best(lambda: _run(estimation.field, fermion, 0, piece, silent), 1)  # noqa: B023
            rows[f"8³×4, {fermion}, {label}"] = f"{seconds:.1f} s, {seconds / estimation.cost(piece, pace).seconds:.1f}"
    return rows
