import subprocess
import sys

import numba
import numpy as np
import pytest

from oracles import CLOVER, WILSON, name, rough
from windet.fermions import Fermion
from windet.fermions.slices import time_slice
from windet.solver import stencil
from windet.solver.blocks import to_complex
from windet.solver.slice_run import Part, SliceRun


@pytest.mark.parametrize("dims", [(6, 8, 4, 4), (5, 7, 3, 4)], ids=name)
def test_a_tiled_slab_is_the_sparse_operator(dims):
    field = rough(dims)
    run, slices = SliceRun(field, WILSON, range(3), np.float32), [time_slice(field, WILSON, t) for t in range(3)]
    x, out = run.zeros(run.size), run.zeros(run.size)
    x[:] = np.random.default_rng(1).normal(size=x.shape)
    run.apply(Part(out), Part(x), x, sign=-1)

    def by_slice(block):
        return to_complex(block[run.rows]).reshape(3, -1, 4, 3, 16).swapaxes(1, 2).reshape(3, -1, 16)

    vectors, (upper, lower) = by_slice(x), slices[0].ports
    expected = np.array([one.operator @ vector for one, vector in zip(slices, vectors, strict=True)])
    for t in 0, 1:
        expected[t, lower] -= slices[t].hop @ vectors[t + 1, lower]
        expected[t + 1, upper] -= slices[t].hop.conj().T @ vectors[t, upper]
    np.testing.assert_allclose(by_slice(out), expected, atol=5e-6)


def test_a_sweep_is_the_even_sites_and_then_the_odd_ones():
    run = SliceRun(rough((6, 8, 4, 4)), CLOVER, range(3), np.float32)
    x = run.zeros()
    x[:] = np.random.default_rng(1).normal(size=x.shape)
    before, halves = x.copy(), x.copy()
    sums = run.sweep(x)
    run.apply(Part(halves[: run.even]), Part(halves))
    run.apply(Part(halves[run.even : run.size], run.even), Part(halves))
    assert (x == halves).all()
    for found, vectors in zip(sums.swapaxes(0, 1), (x - before, x), strict=True):
        np.testing.assert_allclose(found, (vectors[run.rows].astype(float) ** 2).sum(axis=(1, 2, 3)), rtol=1e-6)


@pytest.mark.slow
def test_every_register_width_gives_the_same_bits(monkeypatch):
    run, results = SliceRun(rough((2, 2, 2, 4)), Fermion.of(0.2, "staggered"), range(3), np.float32), []
    monkeypatch.setattr(stencil, "compiled", numba.njit)  # past the cache
    for parts in 1, 2:
        monkeypatch.setattr(stencil, "vector_parts", lambda _, parts=parts: parts)
        run._kernel, x = stencil.stencil.__wrapped__(type(run.hopping), False), run.zeros()
        x[:] = np.random.default_rng(1).normal(size=x.shape)
        results.append((run.sweep(x).tobytes(), x.tobytes()))
    assert results[0] == results[1]


def test_plans_and_costs_load_no_compiler():
    code = """
import sys
from windet.fermions import Fermion
from windet.probing import cost, plan

batch = Fermion.of(0.1), plan.estimate_terms(1, 6), plan.BatchKind.PLAIN
small, large = (cost.batch_cost((n, n, n, 4), *batch) for n in (16, 32))
assert 7.9 < large.flops / small.flops <= 8 and small.memory < 1e9
assert not {"numba", "scipy"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
