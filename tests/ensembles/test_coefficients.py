import numpy as np
import pytest

from ensembles.chains import DIMS, small, solve
from windet import GaugeField
from windet.basics.logarithms import relative_error
from windet.ensembles.averaging import coefficients
from windet.fermions import KINDS
from windet.results import canonical


@pytest.mark.parametrize("flavors", [1, 4])
@pytest.mark.parametrize("kind", KINDS)
def test_double_precision_agrees_with_ball_arithmetic(kind, flavors, monkeypatch):
    monkeypatch.delattr(coefficients, "exact")
    spectrum = small(kind).members[0].spectrum
    quick, slow = (f(spectrum, 24, flavors) for f in (coefficients.exact_coefficients, canonical.exact))
    assert relative_error(quick.log_coefficients, slow.log_coefficients).max() < 1e-11


@pytest.mark.parametrize("kind", ["wilson", "staggered"])
def test_the_free_field_with_its_degenerate_zeros(kind):
    spectrum = solve(GaugeField.free(DIMS), kind).spectrum
    quarks = 4 * len(spectrum.forward)
    quick, slow = (f(spectrum, quarks, 4) for f in (coefficients.exact_coefficients, canonical.exact))
    assert relative_error(quick.log_coefficients, slow.log_coefficients).max() < 1e-9


def test_a_sum_that_is_cut_too_soon_falls_back_to_ball_arithmetic(monkeypatch):
    monkeypatch.setattr(coefficients, "_EXTRA_TERMS", 1)
    spectrum = small("staggered").members[0].spectrum
    quick, slow = (f(spectrum, 6, 2) for f in (coefficients.exact_coefficients, canonical.exact))
    assert np.array_equal(quick.log_coefficients, slow.log_coefficients)
