"""Chains whose autocorrelation time τ is known. Run as a script with PYTHONPATH=tests, this prints the table below.

Each chain is a series of normally distributed x, with the correlation r^t between values t steps apart. A drifting one
changes x at every step, and a repeating one keeps its last x with probability r. The model averages x itself, under
the weights exp(x/2). The fields give the density at μ = 0.5: the 500 shipped confined Wilson fields are sorted by their
Polyakov loop, and each x picks the field at its own quantile.

Each cell is from 2,000 chains. Its first figure is the percentage that mislead: unmarked, yet more than three errors
from the truth. The figure in brackets is the percentage that are unmarked.

| Chain | N | τ = 0.5 | 1 | 2 | 3 | 5 | 10 | 30 |
|---|---|---|---|---|---|---|---|---|
| model, drifting | 100 | 1.6 (99) | 2.6 (93) | 3.9 (55) | 2.9 (23) | 1.2 (4) | 0.3 (1) | 0.0 (0) |
| model, drifting | 1000 | 0.7 (100) | 0.7 (100) | 1.3 (100) | 0.9 (98) | 1.5 (79) | 0.2 (4) | 0.0 (0) |
| model, repeating | 100 | 2.0 (100) | 2.9 (90) | 2.2 (41) | 0.2 (3) | 0.0 (0) | 0.0 (0) | 0.0 (0) |
| model, repeating | 1000 | 0.7 (100) | 0.7 (100) | 1.1 (100) | 1.7 (97) | 2.1 (71) | 0.0 (0) | 0.0 (0) |
| fields, drifting | 100 | 2.8 (85) | 3.0 (82) | 4.3 (51) | 3.4 (25) | 1.6 (5) | 0.2 (1) | 0.2 (0) |
| fields, drifting | 1000 | 0.9 (100) | 0.7 (100) | 0.5 (100) | 1.5 (99) | 1.7 (84) | 0.4 (5) | 0.0 (0) |
| fields, repeating | 100 | 2.1 (84) | 2.3 (69) | 1.2 (21) | 0.1 (1) | 0.0 (0) | 0.0 (0) | 0.0 (0) |
| fields, repeating | 1000 | 0.9 (100) | 1.1 (100) | 1.4 (100) | 1.8 (96) | 1.5 (57) | 0.0 (0) | 0.0 (0) |

Of the independent chains of 100 fields, 15% are marked `heavy_tailed` and 1% `autocorrelated`.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import signal, stats

from ensembles.chains import QUENCHED, files, of, small
from windet.ensembles import Settings, load, summarise
from windet.ensembles.statistics.autocorrelation import chain_time, integrated_time
from windet.ensembles.statistics.blocks import Blocks
from windet.ensembles.statistics.jackknife import ratio
from windet.ensembles.statistics.weights import Weights
from windet.figures.ensemble import sentence
from windet.results.sampling import Sampling
from windet.store.cache import Cache

TIMES, LENGTHS = (0.5, 1, 2, 3, 5, 10, 30), (100, 1000)
SHIPPED = Path(__file__).parents[2] / "assets" / "ensembles" / "confined-wilson.npz"


def drifting(tau, shape, rng):
    """Unit normals with the correlation ρ^t, so that τ = (1 + ρ)/2(1 − ρ)."""
    rho, noise = (2 * tau - 1) / (2 * tau + 1), rng.normal(size=shape)
    noise[1:] *= np.sqrt(1 - rho**2)
    return signal.lfilter([1], [1, -rho], noise, axis=0)


def repeating(tau, shape, rng):
    """The same correlation, from keeping each value with probability ρ."""
    kept = rng.random(shape) < (2 * tau - 1) / (2 * tau + 1)
    drawn_at = np.maximum.accumulate(np.where(kept, 0, np.arange(shape[0])[:, None]))
    return np.take_along_axis(rng.normal(size=shape), drawn_at, axis=0)


def weighted_mean(logs, values, observables):
    """For many chains at once, one in each column."""
    logs, times = logs[:, None] + 0j, np.array([chain_time(chain) for chain in observables.swapaxes(0, 1)])
    weights = Weights(logs, np.full(logs.shape, 1e-15), Blocks([range(len(logs))]), times)
    return ratio(np.arange(len(times)), weights.sum(values[:, None]), weights.sum())


def model(x, slope=0.5):
    """The mean of x under the weights exp(slope · x), and its true value."""
    return weighted_mean(slope * x, x, x[..., None]), slope


def real_fields(x, pool):
    """The quark number at μ = 0.5, where x picks one of the pool's fields by the rank of its Polyakov loop."""
    mu, members = np.array([0, 0.5]), [pool.members[k] for k in np.argsort(np.real(pool.polyakov))]
    logs = np.array([det.log_det(mu) for det in members])
    numbers = np.array([det.quark_number(mu[1]) for det in members])
    observables = np.column_stack([logs[:, 0].real, [det.spectrum.forward.sum().real for det in members]])
    picked = (len(pool) * stats.norm.cdf(x)).astype(int)
    return weighted_mean(logs[picked, 1], numbers[picked], observables[picked]), 4**3 * pool.density(
        0.5, QUENCHED
    ).value


def shares(average, truth):
    """Of the runs that are unmarked and more than three errors off, and of those that are unmarked."""
    close = abs(average.value - truth) <= 3 * average.error
    return np.mean(~close & ~average.unreliable), np.mean(~average.unreliable)


@pytest.mark.parametrize("length", LENGTHS)
@pytest.mark.parametrize("chain", [drifting, repeating])
def test_an_error_bar_that_is_not_marked_is_seldom_far_off(chain, length):
    for tau in 0.5, 2, 5, 10, 30:
        misleading, unmarked = shares(*model(chain(tau, (length, 150), np.random.default_rng(1))))
        assert misleading <= 0.06, tau
        assert tau > 0.5 or unmarked >= 0.9


@pytest.mark.parametrize("tau", [0.5, 2, 9.5])
@pytest.mark.parametrize("chain", [drifting, repeating])
def test_the_time_and_the_effective_sample_size_are_those_of_the_chain(chain, tau):
    x = chain(tau, (2000, 40), np.random.default_rng(2))
    assert np.median(integrated_time(x)) == pytest.approx(tau, rel=0.1)
    sizes = model(x, slope=0.01)[0].effective_sample_size
    assert np.median(sizes) == pytest.approx(2000 / (2 * tau), rel=0.15)


def test_a_drift_of_the_polyakov_loop_is_marked_although_noise_hides_it_in_the_density():
    pool = load(SHIPPED)
    members = [pool.members[k] for k in np.argsort(np.real(pool.polyakov))]
    chains = (len(pool) * stats.norm.cdf(drifting(30, (100, 20), np.random.default_rng(4)))).astype(int)
    assert np.mean([of([members[k] for k in chain]).density(0.5, QUENCHED).autocorrelated for chain in chains.T]) >= 0.9


def test_a_slow_average_is_marked_although_the_weights_are_fast():
    rng = np.random.default_rng(3)
    logs, x = 0.3 * rng.normal(size=(400, 1, 50)) + 0j, drifting(20, (400, 1, 50), rng)
    for length in 20, 133:  # longer blocks do not make the chain longer
        weights = Weights(logs, np.full(logs.shape, 1e-15), Blocks([range(400)], length))
        assert ratio(np.arange(50), weights.sum(x), weights.sum()).autocorrelated.mean() >= 0.75


def test_repeated_members_count_as_the_fields_that_they_are():
    members = [replace(det, sampling=Sampling()) for det in load(SHIPPED).members[:100]]  # they pass for dynamical too
    slow, fast = of([det for det in members[:10] for _ in range(10)]), of(members[:100])
    for settings in QUENCHED, Settings(1, dynamical=True):
        summary = summarise(slow, [0, 0.5], settings, quarks=3)
        for average in summary.averages.values():
            assert (average.effective_sample_size[~np.isnan(average.value)] <= 10).all()
            assert average.autocorrelated[average.error > 0].all()
    assert "too long for the jackknife blocks" in sentence(summary, "")
    assert "too long" not in sentence(summarise(fast, [0, 0.5], QUENCHED, quarks=3), "")
    assert of(members[:1] * 100).density(0.5, QUENCHED).autocorrelated
    assert slow.notes() == []
    assert "In 90 of its steps" in of(members[:10] * 10).notes()[0]


def test_the_command_shows_the_time(cli, tmp_path):
    for det in small().members:
        Cache.default().store(det)
    paths = files(tmp_path / "fields", 6)
    result = cli("ensemble", *paths, "--mu", 0.5, "--quenched", "--no-centre-average", "--json").json
    assert result["autocorrelation_time"]["density"] == pytest.approx(
        small().density(0.5, QUENCHED).autocorrelation_time
    )
    assert "Autocorrelation time" in cli("ensemble", *paths, "--mu", 0.5, "--quenched").out


if __name__ == "__main__":
    pool, rng = load(SHIPPED), np.random.default_rng(0)
    for name, averages in ("model", model), ("fields", lambda x: real_fields(x, pool)):
        for chain in drifting, repeating:
            for length in LENGTHS:
                cells = (shares(*averages(chain(tau, (length, 2000), rng))) for tau in TIMES)
                row = " | ".join(f"{100 * misleading:.1f} ({100 * unmarked:.0f})" for misleading, unmarked in cells)
                print(f"| {name}, {chain.__name__} | {length} | {row} |", flush=True)
