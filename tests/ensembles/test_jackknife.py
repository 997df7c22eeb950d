import tracemalloc

import numpy as np
import pytest
from scipy import signal, stats

from windet.ensembles.statistics.blocks import Blocks
from windet.ensembles.statistics.jackknife import ratio
from windet.ensembles.statistics.weights import Weights

REPLICAS = 1500


def average(log_weights, values, block=None):
    """Σ w x / Σ w for each column."""
    logs = np.asarray(log_weights, complex).reshape(len(log_weights), 1, -1)
    weights = Weights(logs, np.full(logs.shape, 1e-15), Blocks([range(len(logs))], block))
    return ratio(np.arange(logs.shape[2]), weights.sum(np.reshape(values, logs.shape)), weights.sum())


def correlated(length, rho, rng):
    """Unit Gaussians whose correlation falls like ρ to the power of the distance."""
    noise = rng.normal(size=(length + 100, REPLICAS))
    return signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise, axis=0)[100:]


@pytest.mark.parametrize(("length", "rho", "block"), [(100, 0, None), (900, 0.5, None), (2000, 0.8, 100)])
@pytest.mark.slow
def test_error_bars_cover_the_truth_at_their_rate(length, rho, block):
    x = correlated(length, rho, np.random.default_rng(1))
    result = average(0.3 * x, x, block)  # the weight exp(a x) moves the mean to a
    for width in 1, 2:
        rate = 2 * stats.t.cdf(width, len(Blocks([range(length)], block)) - 1) - 1
        covered = np.mean(abs(result.value - 0.3) < width * result.error)
        assert covered == pytest.approx(rate, abs=3 * np.sqrt(rate * (1 - rate) / REPLICAS))
    assert result.unreliable.mean() < 0.01


def test_without_blocks_the_same_data_are_not_covered():
    x = correlated(400, 0.5, np.random.default_rng(1))
    result = average(0.3 * x, x, block=1)
    assert np.mean(abs(result.value - 0.3) < result.error) < 0.5


@pytest.mark.parametrize(
    ("length", "block", "blocks"), [(2, None, 2), (9, None, 9), (100, None, 10), (1000, None, 31), (5, 9, 1)]
)
def test_block_count(length, block, blocks):
    assert len(Blocks([range(length)], block)) == blocks


@pytest.mark.parametrize(("heavy", "dominated"), [(0, False), (1, True), (2, True), (5, False)])
def test_one_or_two_heavy_configurations_make_a_point_unreliable(heavy, dominated):
    logs = np.zeros(50)
    logs[10 * np.arange(heavy)] = 20
    result = average(logs, np.ones(50))
    assert result.dominated == dominated
    assert result.unreliable == bool(heavy)  # five heavy ones are a tail that is barely sampled
    assert result.effective_sample_size == pytest.approx(heavy or 50, rel=1e-6)


def test_the_light_configurations_survive_beside_a_dominant_one():
    result = average([5100, 5000, 5000], [1, 2, 4])
    assert (result.value, result.error) == pytest.approx((1, 4 / 3))


def test_many_blocks_take_little_memory_and_give_the_plain_standard_error():
    x = np.random.default_rng(4).normal(size=10_000)
    tracemalloc.start()
    result = average(0 * x, x, block=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6
    assert result.error == pytest.approx(stats.sem(x), rel=1e-9)


def test_a_denominator_compatible_with_zero_is_marked():
    signs = np.array([np.arange(100) < 55, np.arange(100) % 10 > 0]).T
    result = average(1j * np.pi * signs, np.ones(200))
    assert result.vanishing.tolist() == result.unreliable.tolist() == [True, False]


@pytest.mark.parametrize("length", [100, 1000])
@pytest.mark.slow
def test_an_error_bar_that_is_not_marked_is_seldom_far_off(length):
    x = np.random.default_rng(2).normal(size=(length, REPLICAS))
    for a in 0.3, 0.6, 0.8, 0.9, 1, 1.1, 1.25, 1.4, 1.5, 1.75, 2, 2.5:
        result = average(a * x, x)
        assert np.mean(~result.unreliable & (abs(result.value - a) > 3 * result.error)) <= 0.06, a
        assert a > 0.6 or np.mean(~result.unreliable) >= 0.95


def test_values_near_zero_are_no_heavy_tail():
    sizes = np.random.default_rng(3).random((100, 50)) ** 3  # var ln w = 9, all of it downwards
    sizes = np.minimum(sizes, 0.2)
    assert not average(np.log(sizes), sizes).heavy_tailed.any()
