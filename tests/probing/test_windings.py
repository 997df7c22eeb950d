"""The complete T^(q) from probes, against those of the exact spectrum."""

import numpy as np
import pytest

from oracles import CLOVER, WILSON, name, rough, smooth, solve
from tiling import Exact, tiled
from windet import GaugeField
from windet.fermions import Fermion
from windet.probing import probes
from windet.probing.pace import measure_pace
from windet.probing.plan import WindingPlan, batch_ids
from windet.probing.probes import _shares, run_batch
from windet.probing.windings import WindingEstimator, WindingMap
from windet.results.estimated_traces import EstimatedTraces
from windet.results.traces import ALL_ORDERS, complete_terms

CASES = [
    (smooth((2, 2, 2, 4), spread=0.6), Fermion.of(-0.8)),
    (smooth((2, 1, 2, 3), spread=0.6), WILSON),
    (smooth((1, 3, 1, 2), spread=0.6), CLOVER),
    (rough((2, 2, 2, 4)), Fermion.of(0.05, "staggered")),
    (GaugeField.free((2, 2, 2, 4)), Fermion.of(0.3, "staggered")),
]


def depth_for(det):
    return WindingPlan.of(det.mu_convergence, det.dims[3], 1, 0, 0).depth


@pytest.mark.parametrize(("field", "fermion"), CASES, ids=[name(fermion) for _, fermion in CASES])
def test_a_complete_set_of_probes_gives_the_exact_sums_within_the_echo(field, fermion):
    det, q = solve(field, fermion), np.arange(1, 5)
    estimator = WindingEstimator(field, fermion, complete_terms(4), depth_for(det), np.float64, 1e-8)
    size = np.prod(estimator.shape)
    found = _shares(estimator, 0, np.eye(size, size + -size % estimator.lanes).reshape(*estimator.shape, -1)).sum(
        axis=0
    )
    scale = np.sqrt((abs(det.spectrum.forward[:, None]) ** (2 * q)).sum(axis=0)) / q  # the least noise of one probe
    assert estimator.echo < 0.01
    assert (
        abs(found - det.truncated(np.inf, 4).winding_sums[1:]) < q * estimator.echo * np.hypot(scale, abs(found))
    ).all()


@pytest.mark.parametrize(("field", "fermion"), CASES[:4], ids=[name(fermion) for _, fermion in CASES[:4]])
def test_the_moved_solution_gives_the_same_result_for_less_work(field, fermion):
    moving, fresh = (WindingMap(field, fermion, depth_for(solve(field, fermion)), np.float64, 1e-4) for _ in range(2))
    first = moving(np.random.default_rng(1).normal(size=(*moving.shape, moving.lanes)))
    moving.system.work, expected = 0, fresh(3 * first)
    assert np.linalg.norm(moving.again(3) - expected) < 1e-3 * np.linalg.norm(expected)
    assert moving.system.work < fresh.system.work


@pytest.mark.parametrize(
    "fermion", [Fermion.of(-1), *(Fermion.of(m, "staggered") for m in (0.01, 0.025, 0.1))], ids=name
)
def test_light_quarks_stay_in_single_precision_and_within_the_stated_tolerance(fermion, monkeypatch):
    made = []
    monkeypatch.setattr(probes, "WindingEstimator", lambda *given: made.append(given) or WindingEstimator(*given))
    field, terms, (batch,) = smooth((4, 2, 2, 4), spread=0.8), complete_terms(6), batch_ids(32, complete=True)
    depth = depth_for(solve(field, fermion))
    found = run_batch(field, fermion, terms, 1, batch, depth, half=0)
    assert [given[4] for given in made] == [np.float32]

    deeper = WindingEstimator(field, fermion, terms, 2 * depth, np.float64, 1e-7)
    phases = probes._phases(np.random.default_rng([1, batch.number, 1]), (*deeper.shape, 32))
    exact = _shares(deeper, 0, phases[..., :16])
    assert (abs((found.draws - exact).mean(axis=0)) < np.arange(1, 7) * found.tolerance * abs(exact).mean(axis=0)).all()


@pytest.mark.parametrize(
    "fermion", [Fermion.of(-0.8), Fermion.of(-0.5, "clover"), Fermion.of(0.3, "staggered")], ids=name
)
@pytest.mark.slow
def test_errors_cover_the_exact_sums_at_their_rate(fermion):
    field, pulls = rough((2, 2, 2, 4)), []
    det, (batch,) = solve(field, fermion), batch_ids(32, complete=True)
    for seed in range(40):
        table = EstimatedTraces.of(4, [run_batch(field, fermion, complete_terms(3), seed, batch, depth_for(det))])
        pulls.append(abs(table.values - det.truncated(np.inf, 3).winding_sums[1:]) / list(table.errors.values()))
    assert np.mean(np.less(pulls, 1)) == pytest.approx(0.63, abs=0.12)  # of 120 complex estimates
    assert np.mean(np.square(pulls)) == pytest.approx(1, abs=0.3)


def test_a_tiling_is_estimated_within_its_errors_and_dilution_pays():
    small, copies, fermion = smooth((2, 1, 2, 4), spread=0.6), (8, 1, 1), Fermion.of(-0.5)
    parts = Exact(small, copies, lambda field: solve(field, fermion)).parts
    exact, depth = sum(part.truncated(np.inf, 3).winding_sums for part in parts), max(map(depth_for, parts))
    field, ids = tiled(small, copies), batch_ids(128, complete=True)
    batches = [run_batch(field, fermion, complete_terms(3), 1, batch, depth) for batch in ids]
    whole, unfinished = EstimatedTraces.of(4, batches), EstimatedTraces.of(4, batches[:-1])
    for table in whole, unfinished:
        assert (abs(table.values - exact[1:]) < 3 * np.array(list(table.errors.values()))).all()
    assert whole.errors[ALL_ORDERS, 1] < unfinished.errors[ALL_ORDERS, 1] / 3


@pytest.mark.parametrize("fermion", [WILSON, Fermion.of(-1), Fermion.of(0.02, "staggered")], ids=name)
@pytest.mark.parametrize("budget", [10_000, 100])
def test_the_pace_foretells_the_work_of_a_solve(fermion, budget, monkeypatch):
    monkeypatch.setattr("windet.probing.pace.pace_passes", lambda dims: budget)
    field = smooth((4, 2, 4, 4), spread=0.8)
    pace, winding_map = measure_pace(field, fermion), WindingMap(field, fermion, 6, np.float64, 1e-4)
    winding_map(np.random.default_rng(1).normal(size=(*winding_map.shape, winding_map.lanes)))
    assert 1 / 3 < pace.across_periods / winding_map.system.work < 3
    radius = solve(field, fermion).mu_convergence
    assert 1 / 3 < pace.rough_radius / radius < 3
    if budget > 100:
        assert pace.rough_radius == pytest.approx(radius, rel=0.3)
