import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from windet.basics.many_factors import GROUP, chunks, powers, sum_of_logs


@pytest.mark.parametrize("count", [0, 1, 2, 5, 8, 57])
def test_the_powers(count):
    values = np.array([0, 1j, -0.3 + 0.9j, 1e-200])
    with np.errstate(under="ignore"):
        assert_allclose(powers(values, count), values ** np.arange(1, count + 1)[:, None], rtol=1e-13)


@pytest.mark.parametrize("numbers_each", [1, 1000, 10**6])
def test_the_chunks_hold_each_point_once(numbers_each):
    assert np.concatenate(chunks(np.arange(100), numbers_each)).tolist() == list(range(100))


@pytest.mark.parametrize("group", [1, GROUP])
@pytest.mark.parametrize("phases", [(-np.pi, np.pi), (3, np.pi), (-np.pi, -3), (1.5, 1.65), (-1e-9, 1e-9)])
def test_shared_logarithms_keep_every_turn(group, phases):
    random, shape = np.random.default_rng(1), (group, 200, 3)
    logs = random.uniform(-35, 40, shape) + 1j * random.uniform(*phases, shape)
    assert_allclose(sum_of_logs(np.exp(logs)), logs.sum(axis=(0, 2)), rtol=0, atol=1e-12)


def test_also_on_the_axes_where_the_sign_of_a_zero_decides():
    on_axes = [complex(real, zero) for real in (1, -1) for zero in (0.0, -0.0)] + [1j, -1j]
    factors = np.tile(np.array(list(itertools.product(on_axes, repeat=4))).T, (GROUP // 4, 1))[..., None]
    for each in factors, np.sort(factors, axis=0):
        assert_allclose(sum_of_logs(each), np.log(each).sum(axis=(0, 2)), rtol=0, atol=1e-12)
