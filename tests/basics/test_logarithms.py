import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windet.basics.logarithms import log_sum, real_log, relative_error, wrap

LOGS = st.complex_numbers(max_magnitude=50)


@given(LOGS)
def test_wrapping_keeps_the_value(log):
    assert abs(wrap(log).imag) <= np.pi + 1e-14
    assert np.exp(wrap(log)) == pytest.approx(np.exp(log), rel=1e-13, abs=0)


def test_a_negative_number_has_the_phase_plus_pi():
    assert wrap(-1j * np.pi) == real_log(-3j * np.pi + 1e-12j) == 1j * np.pi
    assert real_log(2 + 4j * np.pi) == 2


@given(st.lists(LOGS, min_size=1, max_size=5), st.sampled_from([-5000, 0, 5000]))
def test_sums_at_any_scale(logs, scale):
    values = np.exp(logs)
    total = np.exp(log_sum(np.array(logs) + scale) - scale)
    assert abs(total - values.sum()) < 1e-11 * abs(values).sum()


def test_zeros_and_overflow():
    assert log_sum([-np.inf, -np.inf]) == -np.inf
    assert relative_error([1e-20, 2j * np.pi + np.log(3), -np.inf, 800], 0) == pytest.approx(
        [1e-20, 2, 1, np.inf], abs=0, rel=1e-12
    )
    assert np.isnan(relative_error(-np.inf, -np.inf))
