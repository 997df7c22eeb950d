import itertools

import numpy as np

from windet.fermions.gamma import GAMMA


def test_hermitian_clifford_algebra():
    for (mu, a), (nu, b) in itertools.product(enumerate(GAMMA), repeat=2):
        assert np.array_equal(a @ b + b @ a, 2 * (mu == nu) * np.eye(4))
    assert np.array_equal(GAMMA, GAMMA.conj().swapaxes(1, 2))
