"""The oracle itself: a closed form, and the paper's identities."""

import numpy as np
import pytest

from oracles import CLOVER, FERMIONS, WILSON, dense_operator, free_log_det, name, rough, worst
from windet import GaugeField, WindetError, reference
from windet.fermions.gamma import GAMMA


def test_free_field():
    dims, mus = (3, 2, 1, 3), [0, 0.4, 0.2 - 0.5j]
    dense = [reference.log_det(GaugeField.free(dims), WILSON, mu) for mu in mus]
    assert worst(dense, free_log_det(dims, 0.1, mus)) < 1e-12


@pytest.mark.parametrize("nt", [2, 4, 6])
@pytest.mark.parametrize("fermion", FERMIONS, ids=name)
def test_the_four_domains_multiply_to_the_determinant(fermion, nt):
    field, mu = rough((2, 2, 2, nt) if fermion.kind == "staggered" else (2, 1, 1, nt + nt // 4)), 0.3 + 0.2j
    parts = reference.factorize(field, fermion)
    assert worst(parts.log_bulk_factor + parts.log_winding(mu), reference.log_det(field, fermion, mu)) < 1e-12


def test_gamma5_hermiticity():
    field = rough((2, 1, 2, 3))
    gamma5 = np.kron(np.eye(3), np.kron(np.linalg.multi_dot(GAMMA), np.eye(12)))
    adjoint = dense_operator(field, CLOVER, -0.4).conj().T
    np.testing.assert_allclose(gamma5 @ dense_operator(field, CLOVER, 0.4) @ gamma5, adjoint, atol=1e-14)


def test_a_dense_operator_that_would_not_fit_is_refused(monkeypatch):
    monkeypatch.setenv("WINDET_MEMORY_GB", "1")
    with pytest.raises(WindetError, match=r"dense LU .* needs about 9\.8 GB"):
        reference.log_det(GaugeField.free((8, 8, 8, 4)), WILSON, 0)
