import pytest

from oracles import CLOVER, STAGGERED, WILSON, name, smooth, solve
from windet import GaugeField, WindetError
from windet.fermions import Fermion
from windet.probing.radius import mu_convergence

CASES = [
    ((4, 2, 4, 4), WILSON),
    ((3, 2, 3, 3), Fermion.of(-0.8)),
    ((1, 1, 1, 2), WILSON),
    ((2, 2, 2, 24), WILSON),
    ((2, 3, 2, 4), CLOVER),
    ((4, 2, 2, 4), STAGGERED),
]


@pytest.mark.parametrize(("dims", "fermion"), CASES, ids=name)
@pytest.mark.slow
def test_arnoldi_finds_the_radius_of_the_spectrum(dims, fermion):
    field = smooth(dims, spread=0.6)
    assert mu_convergence(field, fermion) == pytest.approx(solve(field, fermion).mu_convergence, abs=0.005)


def test_a_quark_that_grows_between_open_ends_is_named_as_such():
    with pytest.raises(WindetError, match="grows in time on a lattice with open ends"):
        mu_convergence(GaugeField.free((1, 1, 1, 4)), Fermion.of(-0.1))


def test_massless_free_quarks_have_no_radius():
    with pytest.raises(WindetError, match="too near zero"):
        mu_convergence(GaugeField.free((1, 1, 1, 4)), Fermion.of(0))
