import numpy as np
import pytest

from oracles import FERMIONS, dense_log_det, name, smooth, worst
from windet import GaugeField
from windet.factorization import eigen
from windet.factorization.domains import Domains
from windet.factorization.linalg import Singular
from windet.fermions import Fermion

MUS = [0, 0.5, -0.2 + 0.3j]


def ring(field, fermion):
    return Domains.of(field, fermion, lambda: None).ring()


@pytest.mark.parametrize("fermion", [*FERMIONS, Fermion.of(-1.5)], ids=name)
def test_both_eigenproblems_give_the_same_zeros(fermion):
    field = smooth((2, 2, 2, 2))
    half, full = eigen.half_size(ring(field, fermion), 2)(), eigen.full_size(ring(field, fermion), 2)()
    for spectrum in (half, full):
        assert worst(spectrum.log_det(MUS), dense_log_det(field, fermion, MUS)) < 1e-11
    for side in (full.forward, full.backward.conj()):
        assert abs(side[:, None] - half.forward).min(axis=0).max() < 1e-11


@pytest.mark.parametrize(
    ("field", "fermion"),
    [(GaugeField.free((2, 2, 1, 4)), Fermion.of(0)), (smooth((3, 2, 1, 3)), Fermion.of(-2.2, "clover"))],
    ids=["free", "clover"],
)
def test_zeros_on_the_unit_circle_take_the_fallback(field, fermion):
    nt = field.dims[3]
    with np.errstate(all="ignore"):
        with pytest.raises(Singular):
            eigen.half_size(ring(field, fermion), nt)
        spectrum = eigen.prepare(ring(field, fermion), nt)()
    assert spectrum.mu_convergence == 0
    assert worst(spectrum.log_det(MUS), dense_log_det(field, fermion, MUS)) < 1e-11
