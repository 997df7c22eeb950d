import numpy as np
import pytest

from oracles import STAGGERED, rough, smooth, solve
from windet import GaugeField, WindetError
from windet.fermions import Fermion


def test_defaults():
    assert Fermion.of(1).kappa == 0.2
    assert str(Fermion.of(0.1)) == "Wilson, m = 0.1"
    assert str(Fermion.of(0.1, "clover")) == "clover (c_sw = 1), m = 0.1"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((-4,), "above −4"),
        ((np.nan,), "finite"),
        ((np.inf,), "finite"),
        ((0.1, "overlap"), "wilson, clover, staggered"),
        ((0.1, "clover", np.inf), "c_sw must be a finite"),
        ((0.1, "wilson", 1), "belongs to clover"),
    ],
)
def test_bad_operators(arguments, message):
    with pytest.raises(WindetError, match=message):
        Fermion.of(*arguments)


def test_clover_without_its_term_is_wilson():
    field = smooth((2, 2, 1, 4))
    wilson = solve(field)
    for csw in (0, 1e-14):  # the second takes the path of clover fermions
        clover = solve(field, Fermion.of(0.1, "clover", csw))
        assert clover.log_det([0, 0.7]) == pytest.approx(wilson.log_det([0, 0.7]), abs=1e-12)
        assert clover.traces.values == pytest.approx(wilson.traces.values, rel=1e-11, abs=0)


@pytest.mark.parametrize("dims", [(3, 2, 2, 4), (2, 2, 2, 3)])
def test_staggered_needs_even_extents(dims):
    with pytest.raises(WindetError, match=r"need even extents, not \d×2×2×\d"):
        solve(rough(dims), STAGGERED)


@pytest.mark.parametrize("fermion", [Fermion.of(0, "staggered"), Fermion.of(-1)], ids=str)
def test_a_singular_domain(fermion):
    with pytest.raises(WindetError, match=r"four domains is singular .* Move the mass"):
        solve(GaugeField.free((2, 2, 2, 4)), fermion)


def test_fields_without_a_winding_expansion():
    with pytest.raises(WindetError, match="at least two time slices"):
        solve(rough((2, 2, 2, 1)))
    links = rough((2, 1, 1, 4)).links.copy()
    links[-1, ..., 3, :, :] = 0
    with pytest.raises(WindetError, match="open time boundaries"):
        solve(GaugeField(links))
