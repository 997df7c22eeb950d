import numpy as np
import pytest

import windet
from windet.analysis.symmetry import centre_rotated


@pytest.mark.parametrize("steps", [1, 2, 3])
@pytest.mark.parametrize(("fermion", "mass"), [("wilson", 0.1), ("wilson", -3.5), ("staggered", 0.2)])
def test_rotating_a_result_equals_rotating_the_field(steps, fermion, mass):
    field, mu = windet.GaugeField.random((2, 2, 2, 4), 2), np.array([0, 0.3, 0.2 + 0.1j])
    rotated = centre_rotated(windet.factorize(field, mass, fermion=fermion), steps)
    direct = windet.factorize(field.centre_rotated(steps), mass, fermion=fermion)
    np.testing.assert_allclose(np.exp(rotated.log_det(mu) - direct.log_det(mu)), 1, atol=1e-8)
    np.testing.assert_allclose(rotated.truncated().winding_sums, direct.truncated().winding_sums, rtol=1e-8)
