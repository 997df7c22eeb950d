from contextvars import ContextVar

import numpy as np
import pytest
from scipy import sparse

from windet.factorization import linalg
from windet.factorization.linalg import LU, Singular, add, dense, sandwich, spectral_norm, times


def matrix(size, seed):
    return np.asfortranarray(np.random.default_rng(seed).normal(size=(size, size, 2)) @ [1, 1j])


@pytest.mark.parametrize("left", [np.array, sparse.csr_array])
@pytest.mark.parametrize("right", [np.array, sparse.csr_array])
def test_dense_and_sparse_operands_mix(left, right):
    a, b = matrix(5, 1), matrix(5, 2)
    np.testing.assert_allclose(dense(times(left(a), right(b))), a @ b, atol=1e-13)
    np.testing.assert_allclose(dense(add(left(a), right(b))), a + b)


@pytest.mark.parametrize("smallest_split", [1, 1000], ids=["three real products", "one complex product"])
def test_products_and_their_sums(smallest_split, monkeypatch):
    monkeypatch.setattr(linalg, "_SMALLEST_SPLIT", smallest_split)
    monkeypatch.setattr(linalg, "_PANEL", 2)
    monkeypatch.setattr(linalg, "single_threaded", ContextVar("always", default=True))
    a, b, c = (matrix(19, seed) for seed in range(3))
    np.testing.assert_allclose(times(a, b[:, :11]), a @ b[:, :11], atol=1e-13)
    np.testing.assert_allclose(times(a, b, plus=c.copy("F")), a @ b + c, atol=1e-13)


@pytest.mark.parametrize("size", [1, 192, 200])
def test_the_half_of_a_hermitian_product_that_is_skipped_is_filled_in(size):
    a, b = matrix(size, 1), matrix(size, 2)
    b += b.conj().T
    np.testing.assert_allclose(sandwich(a, b), a.conj().T @ b @ a, atol=1e-10)


def test_lu():
    a, b = matrix(7, 1), matrix(7, 2)
    factors = LU(a.copy())
    assert np.exp(factors.log_det) == pytest.approx(np.linalg.det(a), rel=1e-12)
    np.testing.assert_allclose(a @ factors.solve(b), b, atol=1e-12)
    np.testing.assert_allclose(a.conj().T @ factors.solve(b, adjoint=True), b, atol=1e-12)
    np.testing.assert_allclose(a @ factors.into_inverse(), np.eye(7), atol=1e-12)


@pytest.mark.parametrize("diagonal", [[1, 0], [1, 1e-12], [1e-12, 1e-12], [1, np.inf], [1, np.nan]])
def test_what_cannot_be_inverted(diagonal):
    with pytest.raises(Singular):
        LU(np.diag(diagonal).astype(complex))


def test_spectral_norm():
    a = matrix(40, 1)
    assert 0.8 < spectral_norm(a) / np.linalg.norm(a, 2) <= 1
    assert spectral_norm(0 * a) == 0
