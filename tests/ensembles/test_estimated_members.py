"""Averages over estimates. Most have made-up Gaussian draws around exact results, so that chains can be long."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ensembles.chains import MASS, QUENCHED, estimate_from, noisy, of, small, solve
from oracles import smooth
from windet import WindetError
from windet.ensembles import Settings, summarise
from windet.fermions import Fermion
from windet.probing.probes import run_batch
from windet.results.batches import BatchId, BatchKind, Radius
from windet.results.estimated_traces import NO_TRACES
from windet.results.traces import complete_terms

DYNAMICAL = Settings(flavors=2, dynamical=True)
SMOOTH = smooth((2, 2, 2, 4), spread=0.6)


def averages(members, settings=DYNAMICAL, mu=(0.2, 0.4), own=None):
    ensemble = of(members)
    found = summarise(ensemble, mu, settings, quarks=3, theta=[1, 2.5]).averages
    return found | ({} if own is None else {"own": ensemble.reweighted(own, mu, settings)})


def uncorrected(members):
    return [replace(det, complete=replace(det.complete, deviations=0 * det.complete.deviations)) for det in members]


def pulls(found, exact):
    """The largest distance of each average from the truth, in its errors."""
    return {
        name: max(abs(x.value - exact[name].value)[x.error > 0] / x.error[x.error > 0])
        for name, x in found.items()
        if (x.error > 0).any()
    }


@pytest.mark.parametrize("settings", [DYNAMICAL, Settings(3, dynamical=True, centre_average=True)])
def test_without_noise_every_average_is_the_exact_one(settings):
    members, own = small().members, np.arange(6) ** 2
    exact, estimates = averages(members, settings, own=own), noisy(members, 0)
    for chosen in estimates, [*members[:3], *estimates[3:]]:
        for name, found in averages(chosen, settings, own=own).items():
            assert_allclose([found.value, found.error], [exact[name].value, exact[name].error], rtol=1e-7, err_msg=name)
            assert not np.any([found.biased, found.unconverged, found.probe_share > 1e-12])


def test_a_truncation_is_averaged_as_it_stands():
    members, mu = small().members, np.array([0.2, 0.9])
    weights = np.exp([2 * det.truncated(math.inf, 2).log_ratio(mu) for det in members])
    found = of(noisy(members, 0)).average_phase(mu, replace(DYNAMICAL, truncated=True, delta=math.inf, q_max=2))
    assert_allclose(found.value, weights.real.sum(0) / abs(weights).sum(0), rtol=1e-12)
    assert not found.unconverged.any()


@pytest.mark.slow
def test_two_real_probes_are_biased_unless_they_are_corrected():
    det, terms, first = solve(SMOOTH), complete_terms(5), BatchId(BatchKind.COMPLETE_PLAIN, 0)
    draws = [run_batch(SMOOTH, Fermion.of(MASS), terms, seed, first, depth=6).draws for seed in range(30)]
    members = [estimate_from(det, pair, k) for k, pair in enumerate(np.reshape(draws, (-1, 2, 5)))]
    settings = Settings(flavors=4, dynamical=True, block=1)
    exact, right, wrong = (of(each).susceptibility(0, settings) for each in ([det], members, uncorrected(members)))
    assert abs(right.value - exact.value) < 3 * right.error
    assert abs(wrong.value - exact.value) > 5 * wrong.error


@pytest.mark.slow
def test_no_average_keeps_the_bias():
    """The denominator of the phase needs a correction of its own, without which this fails too."""
    det, settings = solve(SMOOTH), replace(DYNAMICAL, block=2)
    members, exact = noisy([det] * 80, 1, windings=8, mirrored=True), averages([det], mu=[0.2, 0.3])
    right, wrong = (pulls(averages(each, settings, [0.2, 0.3]), exact) for each in (members, uncorrected(members)))
    assert max(right.values()) < 3
    assert min(wrong.values()) > 3


@pytest.mark.parametrize("centre_average", [False, True])
@pytest.mark.slow
def test_the_probes_share_is_the_scatter_from_seed_to_seed(centre_average):
    members, settings, own = small().members, replace(DYNAMICAL, centre_average=centre_average), np.arange(6) + 100
    runs = [averages(noisy(members, 0.05, windings=8, seed=seed), settings, own=own) for seed in range(40)]
    for name, first in runs[0].items():
        scatter = np.std([run[name].value for run in runs], axis=0, ddof=1)
        claimed = np.sqrt(np.mean([run[name].probe_share * run[name].error ** 2 for run in runs], axis=0))
        assert_allclose(claimed[first.error > 0], scatter[first.error > 0], rtol=0.35, err_msg=name)
    assert not small().density(0.3, QUENCHED).probe_share.any()


def test_an_error_is_never_less_than_the_noise_of_the_probes():
    """Each block has two members with opposite noise, so the jackknife sees none of it."""
    det, settings = solve(SMOOTH), replace(DYNAMICAL, block=2)
    found = of(noisy([det] * 10, 0.05, windings=8, mirrored=True)).density(0.2, settings)
    values = [of(noisy([det] * 20, 0.05, windings=8, seed=seed)).density(0.2, settings).value for seed in range(20)]
    assert found.error == pytest.approx(np.std(values, ddof=1), rel=0.35)
    assert found.probe_share == pytest.approx(1)


def test_a_bias_of_the_solver_that_all_members_share_stays_within_the_error():
    det, tolerance = solve(SMOOTH), 1e-4
    draws = det.spectrum.winding_sums(8) * (1 + tolerance + 1e-7 * np.random.default_rng(0).normal(size=(30, 32, 8)))
    found, exact = averages([estimate_from(det, each, k, tolerance) for k, each in enumerate(draws)]), averages([det])
    assert 0.05 < max(pulls(found, exact).values()) < 1.5


def test_too_much_noise_is_marked():
    members = small().members * 2
    for noise, marked in (0.1, [False, False]), (10, [False, True]):
        found = of(noisy(members, noise)).density([0.1, 0.9 * small().mu_convergence.min()], DYNAMICAL)
        assert found.biased.tolist() == marked
        assert found.unreliable[found.biased].all()
        in_two_blocks = of(noisy(members, noise)).density(found.points, replace(DYNAMICAL, block=6))
        assert np.isnan(in_two_blocks.error).all()
        assert in_two_blocks.biased.tolist() == marked
    assert all(
        each.biased.any() or np.isnan(each.value).all()
        for each in averages(noisy(members, 1000), replace(DYNAMICAL, centre_average=True)).values()
    )


@pytest.mark.slow
def test_the_bias_that_is_left_is_marked_once_the_error_is_as_small():
    """At μ = 0 the weights have no noise. χ₂ keeps no bias, and χ₄ gets (Nt³/V) 6σ⁴/(N − 1) from a variance σ² of Q."""
    det, turns = solve(SMOOTH), np.exp(2j * np.pi * np.arange(4) / 4)
    draws = det.spectrum.winding_sums(6) + 0.1j * np.outer(np.tile([1, -1], 2), np.eye(6)[0])
    left = 8 * 6 * (2 * 2 * 0.1 / np.sqrt(3)) ** 4 / 3

    def cumulants(spread):
        members = [estimate_from(det, draws + spread * np.eye(6)[0] * turn.real, k) for k, turn in enumerate(turns)]
        return of([each for each in members for _ in range(120)]).cumulants(replace(DYNAMICAL, block=120))

    spread = 1e-2  # the blocks are long, so that the probes' noise is the smaller part of the error
    for _ in range(3):
        spread *= 2 * left / cumulants(spread).error[1]  # there the error is twice that bias
    assert [cumulants(x * spread).biased[:2].tolist() for x in (0.9, 1.1)] == [[False, True], [False, False]]


def test_windings_that_are_missed_are_marked_wherever_they_reach_the_error():
    members = [solve(smooth((2, 2, 2, 4), spread=x)) for x in np.linspace(0.6, 0.601, 4)]  # so that errors are small
    mu = of(members).mu_convergence.min() * np.linspace(0.1, 0.98, 12)
    exact, spoilt = summarise(of(members), mu, DYNAMICAL, quarks=9).averages, set()
    for windings in 3, 4, 6, 14:
        settings = replace(DYNAMICAL, q_max=1)
        for name, found in summarise(of(noisy(members, 0, windings)), mu, settings, quarks=9).averages.items():
            wrong = abs(found.value - exact[name].value) > found.error + 1e-14
            assert found.unconverged[wrong].all(), (windings, name)
            spoilt |= {name} if wrong.any() else set()
            assert windings < 14 or not found.unconverged[: len(found.points) // 2 + 1].any(), name
    assert {"average_phase", "density", "susceptibility", "canonical"} <= spoilt


def test_beyond_the_least_radius_there_is_no_value():
    ensemble, radius = of(noisy(small().members, 0.1)), small().mu_convergence.min()
    for settings in DYNAMICAL, replace(DYNAMICAL, truncated=True, delta=math.inf):
        for method in ensemble.density, ensemble.susceptibility, ensemble.average_phase:
            found = method([radius - 0.1, radius, -radius - 0.01, 200], settings)
            assert np.isnan(found.value).tolist() == found.diverging.tolist() == [False, True, True, True]
            assert np.isnan(found.error[1:]).all()
            assert not found.lost.any()
    assert "no value at 200" in repr(found)


def test_the_truncation_check_gives_the_error_or_a_bound_on_it():
    mu, settings = [0, 0.4, 5], Settings(delta=math.inf, q_max=2, dynamical=True)
    exact = small().truncation_check(mu, settings)
    sharp, blurred = (of(noisy(small().members, noise)).truncation_check(mu, settings) for noise in (1e-3, 100))
    assert_allclose(sharp.errors[:, :2], exact.errors[:, :2], rtol=0.1)
    assert (exact.worst < blurred.worst)[:2].all()
    assert (blurred.worst < blurred.rounding)[:2].all()
    assert np.isnan([sharp.worst[2], sharp.median[2]]).all()
    assert summarise(of(noisy(small().members, 0.1)), 0, DYNAMICAL).about["delta"] == "inf"


def test_shared_probes_and_trouble_in_the_solver_are_noted():
    members = noisy(small().members, 0.1)
    assert of(members).notes() == []
    assert "6 fields share their seed" in of([replace(det, seed=0) for det in members]).notes()[0]
    (note,) = of([*members[:5], replace(members[5], failures=("It echoes.",))]).notes()
    assert note.startswith("The solver had trouble with 1 of the fields")
    assert note.endswith("conf5: It echoes.")


def test_mistakes_are_named():
    (det,) = noisy(small().members[:1], 0.1)
    for mistake, message in [
        (lambda: of([det]).density(0.1, QUENCHED), r"need the weight det D\(0\)"),
        (
            lambda: of([det]).cumulants(replace(DYNAMICAL, truncated=True)),
            "Δ = 1, q ≤ 6.*that Δ and q_max to windet.ensemble",
        ),
        (lambda: of([det]).truncation_check(0, Settings(delta=math.inf, q_max=15)), "up to q = 14.*that q_max"),
        (lambda: of([replace(det, complete=NO_TRACES)]), "conf0 lacks them.*delta=math.inf"),
        (lambda: of([replace(det, radius=Radius(None, "It grows."))]), "conf0 lacks them.*It grows"),
    ]:
        with pytest.raises(WindetError, match=message):
            mistake()
