import cProfile
import math
import os
import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import psutil
import pytest

from oracles import WILSON, smooth, solve
from windet import GaugeField, WindetError, WindetWarning, factorize, propagator, truncation_error
from windet.analysis.symmetry import centre_rotated_estimate
from windet.basics.errors import NotConverged
from windet.compute import estimate as module
from windet.compute.estimate import estimate, run_estimation
from windet.compute.estimation import RADIUS, Estimation, _run
from windet.fermions import Fermion
from windet.jobs.runner import Runner, Ticket
from windet.probing import cost, radius
from windet.results.batches import BatchId, Radius
from windet.store import cache as cache_module
from windet.store import piece_files
from windet.store.cache import Cache

FIELD = smooth((2, 2, 2, 4), spread=0.6)
ESTIMATION = Estimation(FIELD, WILSON, (0, 1))


@cache
def piece(name, field=FIELD, fermion=WILSON):
    """In this process, past the cache and the workers."""
    return _run(field, fermion, 0, name, lambda *_: None)


def direct(probes, **changes):
    estimation = replace(ESTIMATION, probes=probes, **changes)
    radius = piece(RADIUS, estimation.field, estimation.fermion)
    return estimation.result(piece(name, estimation.field, estimation.fermion) for name in estimation.pieces(radius))


def bits(result):
    tables = [(table.values.tobytes(), table.deviations.tobytes()) for table in (result.traces, result.complete)]
    return tables, result.mu_convergence, result.probes


def entries(folder):
    return sorted(folder.glob("*.estimate.npz"))


@pytest.mark.slow
def test_a_run_that_is_interrupted_and_loses_a_worker_gives_the_same_bits(cache_folder, monkeypatch):
    def interrupt(stage, fraction):
        if fraction:
            raise KeyboardInterrupt

    estimation = replace(ESTIMATION, probes=128)
    with pytest.raises(KeyboardInterrupt):
        run_estimation(estimation, interrupt, workers=1)
    early = {path: path.stat().st_ino for path in entries(cache_folder)}
    assert 0 < len(early) < 17

    killed, others = [], psutil.Process().children()

    def kill(stage, fraction):
        if 0 < fraction < 1 and not killed:
            killed.extend(child for child in psutil.Process().children() if child not in others)
            for worker in killed:
                worker.kill()

    resumed = estimate(FIELD, 0.1, delta=0, q_max=1, probes=128, seed=0, workers=2, progress=kill)
    assert killed
    assert bits(resumed) == bits(direct(128))
    assert len(entries(cache_folder)) == 17
    assert early == {path: path.stat().st_ino for path in early}

    # From here on all is stored, and fewer probes use only their own batches.
    monkeypatch.setattr(module, "open_runner", None)
    cache_module.memory.clear()
    assert bits(run_estimation(replace(estimation, probes=33))) == bits(direct(64))
    assert estimation.remaining_cost().flops == 0
    first = estimation.pieces(None)[0]
    assert replace(estimation, probes=160).remaining_cost() == estimation.cost(first)

    seeds = shutil.copytree(cache_folder, cache_folder.with_name("seeds"))
    assert Cache.default().usage().results == 17
    Cache.default().clear()
    assert not os.listdir(cache_folder)
    assert not estimation.stored(first)
    assert bits(run_estimation(replace(estimation, cache=Cache.default(seeds)))) == bits(resumed)
    assert not replace(estimation, seed=1, cache=Cache.default(seeds)).stored(first)

    another = next(path for path in entries(seeds) if estimation.piece_key(first) not in path.name)
    shutil.copy(another, cache_folder / f"{estimation.piece_key(first)}.estimate.npz")
    with pytest.warns(WindetWarning, match="belongs to another estimate"):
        assert not estimation.stored(first)


def test_complete_windings_give_the_ratio_where_the_sum_over_n_fails():
    fermion = Fermion.of(0.2, "staggered")
    result, det = direct(64, fermion=fermion, cut=(math.inf, 4)), solve(FIELD, fermion)
    cut, exact, mu = result.truncated(), det.truncated(math.inf, 4), det.mu_convergence * np.array([0.2, 0.5, 0.3 + 1j])
    for value, error, truth in [
        (result.log_ratio(mu), result.log_ratio_error(mu), det.log_det(mu) - det.log_det(0)),
        (result.quark_number(mu), result.quark_number_error(mu), det.quark_number(mu)),
        (cut.log_ratio(mu), cut.log_ratio_error(mu), exact.log_det(mu) - exact.log_det(0)),
        (cut.winding_sums[1:], cut.winding_sums_error[1:], exact.winding_sums[1:]),
    ]:
        assert np.all(abs(value - truth) < 3 * error)
        assert np.max(error) < np.max(abs(truth))
    assert result.log_ratio(0) == result.log_ratio_error(0) == 0
    assert np.isnan([result.log_winding(0.1), cut.log_winding(0.1), cut.winding_sums[0]]).all(), "they need T^(0)"
    assert np.isnan(result.log_ratio(det.mu_convergence + 0.02))

    along = det.mu_convergence * np.linspace(0, 0.8, 9)
    bounds, truth = cut.truncation_error(along), truncation_error(det, along, math.inf, 4).total
    assert ((bounds.lower <= truth) & (truth <= bounds.upper) & (bounds.upper < 1)).all()

    series, coefficients = result.canonical(quarks=2), det.canonical("series", quarks=2, delta=math.inf, q_max=4)
    ratios = np.exp(series.log_coefficients + exact.log_det(0) - coefficients.log_coefficients)
    assert np.isfinite(ratios[0])
    assert (np.isnan(ratios) == (series.error >= 0.5)).all()
    assert not (abs(ratios - 1) > 3 * series.error).any()


def test_a_batch_in_halves_is_the_whole_batch_and_counts_only_when_both_are_there():
    estimation = replace(ESTIMATION, cut=(math.inf, 3), probes=32)
    _, *halves = estimation.pieces(piece(RADIUS))
    joined, whole = (
        estimation.result(map(piece, halves[::-1])),
        estimation.result([piece(replace(halves[0], half=None))]),
    )
    assert (len(halves), joined.probes, estimation.result([piece(halves[0])]).probes) == (2, 32, 0)
    np.testing.assert_allclose(joined.complete.values, whole.complete.values, rtol=1e-12)
    assert joined.complete.errors == pytest.approx(whole.complete.errors, rel=0.01)


def test_a_sum_that_was_not_asked_for_may_fail_alone(monkeypatch):
    def submit(estimation, runner, name):
        ticket = Ticket(None, False)
        if name != RADIUS and name.id.kind.is_complete:
            ticket.set_exception(NotConverged("No."))
        else:
            ticket.set_result(piece(name))
        return ticket

    monkeypatch.setattr(Estimation, "submit", submit)
    with pytest.warns(WindetWarning, match="The complete T\\^\\(q\\) could not be estimated. No."):
        assert estimate(FIELD, 0.1, delta=0, q_max=1, probes=32).can_truncate(0, 1)
    with pytest.raises(WindetError, match=r"No\."):
        estimate(FIELD, 0.1, delta=math.inf, probes=32)


@pytest.fixture
def instant_jobs(monkeypatch):
    """Each piece arrives at once, with a warning, and with the numbers of the first of its kind."""

    def submit(estimation, runner, name):
        ticket = Ticket(None, False)
        ticket.warnings = {"Mind the job.": WindetWarning}
        if name == RADIUS:
            ticket.set_result(piece(name))
        else:
            ticket.set_result(replace(piece(replace(name, id=BatchId(name.id.kind, 0))), id=name.id))
        return ticket

    monkeypatch.setattr(Estimation, "submit", submit)


def test_the_warnings_of_the_jobs_reach_the_caller_once(instant_jobs):
    with pytest.warns(WindetWarning) as caught:
        estimate(FIELD, 0.1, delta=0, q_max=1, probes=64, seed=0)
    assert [(str(each.message), each.filename) for each in caught] == [("Mind the job.", __file__)]


@pytest.mark.filterwarnings("ignore:Mind the job")
def test_the_work_of_the_main_process_is_linear_in_the_probes(instant_jobs):
    def calls(probes):
        with cProfile.Profile() as profile:
            assert run_estimation(replace(ESTIMATION, probes=probes)).probes == probes
        return sum(entry.callcount for entry in profile.getstats())

    calls(128)  # this solves for a batch of each kind
    assert calls(8 * 512) < 9 * calls(512)


def test_windings_that_no_double_can_hold_are_refused():
    with pytest.raises(WindetError, match="beyond q = 137 fall below"):
        replace(ESTIMATION, cut=(math.inf, 200)).require_windings(Radius(1.0))
    assert Estimation(GaugeField.free((2, 2, 2, 64)), WILSON, (math.inf, 12)).remaining_cost().flops, "not on a guess"


def test_a_failure_of_the_first_solver_is_tried_again():
    key = ESTIMATION.piece_key(RADIUS)
    arrays = dict(piece_files.pack(key, Radius(None, "Why.")))
    assert piece_files.unpack(key, arrays) == Radius(None, "Why.")
    del arrays["solver"]
    assert piece_files.unpack(key, arrays) is None


def test_timing_the_solver_takes_less_memory_than_the_work():
    for dims in (4, 4, 4, 4), (32, 32, 32, 32), (24, 24, 24, 64):
        assert cost.pace_cost(dims, WILSON).memory < cost.radius_cost(dims, WILSON).memory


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
    fresh = direct(32, field=FIELD.centre_rotated(1))
    np.testing.assert_allclose(turned.traces.values, fresh.traces.values, rtol=0.01)
    np.testing.assert_allclose(turned.complete.values, fresh.complete.values, rtol=0.01)
    np.testing.assert_allclose(turned.log_winding_error(0.3), fresh.log_winding_error(0.3), rtol=0.01)


def test_without_its_radius_an_estimate_stands_and_says_so(monkeypatch):
    monkeypatch.setattr(radius, "ARNOLDI_STEPS", 1)
    lost = piece.__wrapped__(RADIUS)
    plain, _, diluted, *_ = ESTIMATION.pieces(None)
    result = ESTIMATION.result([lost, None, piece(plain)])
    assert (result.mu_convergence, ESTIMATION.result([Radius(1.0), piece(diluted)]).probes) == (None, 0)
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


@pytest.mark.slow
def test_with_no_seed_each_field_has_probes_of_its_own():
    fields = [smooth((2, 1, 1, 4), spread=spread) for spread in (0.3, 0.4, 0.3)]
    first, second, again = (estimate(field, 0.5).seed for field in fields)
    assert first == again != second
    assert estimate(fields[0], 0.5, seed=0).seed == 0


def test_other_operators_and_seeds_have_other_keys():
    others = [replace(ESTIMATION, **change) for change in ({}, {"seed": 1}, {"fermion": Fermion.of(0.2)})]
    pieces = ESTIMATION.pieces(Radius(1.0))
    assert len({each.piece_key(name) for each in others for name in pieces if name != RADIUS}) == 3 * (len(pieces) - 1)
    assert pieces[1] == RADIUS


@pytest.mark.slow
@pytest.mark.parametrize("fermion", ["staggered", "wilson"])
def test_rounding_does_not_count_as_signal(fermion):
    """The three colours cancel in every term whose q is not divisible by 3, and all probes round alike."""
    links = GaugeField.free((2, 2, 2, 4)).links.copy()
    links[-1, ..., 3, :, :] = np.diag(np.exp(2j * np.pi * np.array([0, 1, -1]) / 3))
    result = estimate(GaugeField(links), 0.3, fermion=fermion)
    for table in result.traces, result.complete:
        pulls = [abs(table.winding_trace(n, q)[0]) / error for (n, q), error in table.errors.items() if q % 3 and error]
        assert max(pulls) < 3
    if fermion == "staggered":
        assert result.winding_trace_error(2, 1) < 1e-4, "the floor is that of single precision"


def test_none_is_no_delta():
    with pytest.raises(WindetError, match="Δ must be a whole number"):
        truncation_error(factorize(GaugeField.random((2, 2, 2, 4), 1), 0.3), 0.1, None, 6)
