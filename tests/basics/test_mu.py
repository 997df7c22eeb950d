import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windet import WindetError
from windet.basics.mu import MOST_POINTS, mu_range, parse_mu


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.3", [0.3]),
        ("−0.1 + 0.3i", [-0.1 + 0.3j]),
        ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("-0.3:0.1:0.1", [-0.3, -0.2, -0.1, 0, 0.1]),
        ("0:1:0.4", [0, 0.4, 0.8, 1]),
        ("0:1:1e12", [0, 1]),
        ("2:2:1", [2]),
    ],
)
def test_values(text, values):
    assert parse_mu(text).tolist() == values


@given(st.floats(-3, 3), st.floats(1e-6, 3), st.floats(1e-3, 10))
def test_a_range_rises_from_end_to_end(start, length, step):
    values = mu_range(start, start + length, step)
    assert [values[0], values[-1]] == pytest.approx([start, start + length], abs=1e-11)
    assert 0 < np.diff(values).min() <= np.diff(values).max() < step * (1 + 1e-8)


def test_the_most_points():
    assert len(mu_range(0, 1, 1e-5)) == MOST_POINTS
    with pytest.raises(WindetError, match="more than 100,001 points"):
        mu_range(0, 1.000005, 1e-5)


@pytest.mark.parametrize("text", ["", "high", "0:1", "0:1:0.1:2", "0:1i:0.1", "0::1"])
def test_text_that_is_no_range(text):
    with pytest.raises(WindetError, match="one number, or a real range"):
        parse_mu(text)
