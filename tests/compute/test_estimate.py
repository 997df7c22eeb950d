import os
import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import psutil
import pytest

from oracles import WILSON, diluted, plain, smooth, solve
from windet import GaugeField, WindetError, WindetWarning, propagator
from windet.analysis.symmetry import centre_rotated_estimate
from windet.compute import estimate as module
from windet.compute.estimate import RADIUS, Estimation, estimate
from windet.fermions import Fermion
from windet.jobs.runner import Runner
from windet.probing import radius
from windet.probing.plan import estimate_terms
from windet.results.batches import Radius
from windet.store import cache as cache_module
from windet.store.cache import Cache

FIELD = smooth((2, 2, 2, 4), spread=0.6)
ESTIMATION = Estimation(FIELD, WILSON, estimate_terms(0, 1))


@cache
def piece(name, estimation=ESTIMATION):
    """In this process, past the cache and the workers."""
    return module._run(estimation.field, estimation.fermion, estimation.terms, estimation.seed, name, lambda *_: None)


def direct(probes, estimation=ESTIMATION):
    return estimation.result(piece(name, estimation) for name in estimation.pieces(probes))


def bits(result):
    return result.traces.values.tobytes(), result.traces.deviations.tobytes(), result.mu_convergence, result.probes


def entries(folder):
    return sorted(folder.glob("*.estimate.npz"))


def test_a_run_that_is_interrupted_and_loses_a_worker_gives_the_same_bits(cache_folder, monkeypatch):
    def interrupt(stage, fraction):
        if fraction:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ESTIMATION.solve(128, interrupt, workers=1)
    early = {path: path.stat().st_ino for path in entries(cache_folder)}
    assert 0 < len(early) < 13

    killed, others = [], psutil.Process().children()

    def kill(stage, fraction):
        if 0 < fraction < 1 and not killed:
            killed.extend(child for child in psutil.Process().children() if child not in others)
            for worker in killed:
                worker.kill()

    resumed = estimate(FIELD, 0.1, delta=0, q_max=1, probes=128, workers=2, progress=kill)
    assert killed
    assert bits(resumed) == bits(direct(128))
    assert len(entries(cache_folder)) == 13
    assert early == {path: path.stat().st_ino for path in early}

    # From here on all is stored, and fewer probes use only their own batches.
    monkeypatch.setattr(module, "open_runner", None)
    cache_module.memory.clear()
    assert bits(ESTIMATION.solve(33)) == bits(direct(64))
    assert ESTIMATION.remaining_cost(128).flops == 0
    assert ESTIMATION.remaining_cost(160) == ESTIMATION.cost(plain(4))

    seeds = shutil.copytree(cache_folder, cache_folder.with_name("seeds"))
    assert Cache.default().usage().results == 13
    Cache.default().clear()
    assert not os.listdir(cache_folder)
    assert not ESTIMATION.stored(plain(0))
    assert bits(replace(ESTIMATION, cache=Cache.default(seeds)).solve(128)) == bits(resumed)
    assert not replace(ESTIMATION, seed=1, cache=Cache.default(seeds)).stored(plain(0))

    for path, other in zip(entries(seeds), entries(seeds)[::-1], strict=True):
        shutil.copy(other, cache_folder / path.name)
    wrong = next(name for name in (plain(0), plain(1)) if ESTIMATION.piece_key(name) not in entries(seeds)[6].name)
    with pytest.warns(WindetWarning, match="belongs to another estimate"):
        assert not ESTIMATION.stored(wrong)


def test_members_agree_with_the_exact_ones_within_their_errors():
    result, det, mu = direct(128), solve(FIELD), np.array([0, 0.3, 0.2 + 0.3j])
    assert repr(result).startswith("<EstimatedDeterminant 2×2×2×4, Wilson, m = 0.1, 128 probes, μ_c ≈ ")
    assert abs(result.mu_convergence - det.mu_convergence) < result.mu_convergence_error
    cut = result.truncated()
    assert (cut.delta, cut.q_max) == (0, 1)
    for value, error, exact in [
        (result.log_winding(mu), result.log_winding_error(mu), det.log_winding(mu)),
        (result.quark_number(mu), result.quark_number_error(mu), det.quark_number(mu)),
        (cut.log_winding(mu), cut.log_winding_error(mu), det.truncated(0, 1).log_winding(mu)),
        (result.winding_trace(3, -3), result.winding_trace_error(3, -3), det.winding_trace(3, -3)),
    ]:
        assert np.all(abs(value - exact) < 3 * error)
        assert np.max(error) < np.max(abs(exact))
    assert np.isnan(result.log_winding(det.mu_convergence + 0.02))
    with pytest.raises(WindetError, match="was not estimated"):
        result.truncated(3, 1)


@pytest.mark.parametrize("flavors", [1, 2])
def test_the_errors_of_the_canonical_series_are_its_scatter(flavors):
    result, det, options = direct(64), solve(FIELD), {"quarks": 3, "flavors": flavors, "delta": 0, "q_max": 3}
    found, exact = result.canonical(**options), det.canonical("series", **options).log_coefficients
    assert np.all(abs(np.expm1(found.log_coefficients + flavors * det.log_bulk_factor - exact)) < 3 * found.error)
    changes = [
        replace(result, traces=replace(result.traces, values=result.traces.values + 1e-4 * row))
        .canonical(**options)
        .log_coefficients
        - found.log_coefficients
        for row in result.traces.deviations
    ]
    assert 1e4 * np.linalg.norm(changes, axis=0) == pytest.approx(found.error, rel=1e-3)


def test_a_centre_rotation_is_the_estimate_on_the_rotated_field():
    turned = centre_rotated_estimate(direct(32), 1)
    fresh = direct(32, replace(ESTIMATION, field=FIELD.centre_rotated(1)))
    np.testing.assert_allclose(turned.traces.values, fresh.traces.values, rtol=0.01)
    np.testing.assert_allclose(turned.log_winding_error(0.3), fresh.log_winding_error(0.3), rtol=0.01)


def test_without_its_radius_an_estimate_stands_and_says_so(monkeypatch):
    monkeypatch.setattr(radius, "ARNOLDI_STEPS", 1)
    lost = piece.__wrapped__(RADIUS)
    result = ESTIMATION.result([lost, None, piece(plain(0))])
    assert (result.mu_convergence, ESTIMATION.result([Radius(1.0), piece(diluted(0))])) == (None, None)
    assert "μ_c cannot be told. The search for μ_c did not settle" in result.notes[0]
    assert np.isfinite(result.truncated().log_winding(0.1))
    assert np.isnan([result.truncated().truncation_error(0.1).values, result.log_winding(0.1)]).all()


def test_memory_is_checked_first_and_limits_the_workers(monkeypatch):
    monkeypatch.setenv("WINDET_MEMORY_GB", "0.5")
    with Runner.local(8, job_memory=0.2e9) as runner:
        assert runner.slots == 2
    monkeypatch.setenv("WINDET_MEMORY_GB", "0.1")
    with pytest.raises(WindetError, match="An estimate on 2×2×2×4 needs about"):
        estimate(FIELD, 0.1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"probes": 0}, "number of probes"),
        ({"seed": -1}, "The seed"),
        ({"workers": 0}, "number of workers"),
        ({"fermion": "staggered"}, "divides by the staggered mass"),
    ],
)
def test_bad_input_is_refused_before_any_work(options, words, monkeypatch):
    monkeypatch.setattr(module, "open_runner", None)
    with pytest.raises(WindetError, match=words):
        estimate(GaugeField.free((2, 2, 2, 4)), 0, **options)


@pytest.mark.parametrize("call", [estimate, propagator])
@pytest.mark.parametrize("operator", [{"mass": 1e200}, {"mass": 0.1, "fermion": "clover", "csw": -1e300}])
def test_an_absurd_operator_is_refused(call, operator):
    with pytest.raises(WindetError, match="of up to 10¹⁶ in size"):
        call(FIELD, **operator)


def test_other_operators_and_seeds_have_other_keys():
    others = [replace(ESTIMATION, **change) for change in ({}, {"seed": 1}, {"fermion": Fermion.of(0.2)})]
    assert len({each.key for each in others}) == 3
    assert ESTIMATION.pieces(64) == [plain(0), RADIUS, plain(1)]
