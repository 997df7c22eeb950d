import numpy as np
import pytest

from oracles import FERMIONS, dense_operator, name, smooth
from windet import GaugeField, WindetError, condensate
from windet.fermions import Fermion

FIELD = smooth((2, 2, 2, 2), spread=0.6)


def solve(field, fermion):
    return condensate(field, fermion.mass, fermion=fermion.kind, csw=fermion.csw)


def dense(field, fermion, angles):
    """Tr D⁻¹ / V of the unscaled operator."""
    scale = (1 if fermion.kind == "staggered" else fermion.kappa) / np.prod(field.dims)
    operators = (dense_operator(field, fermion, 1j * (angle - np.pi) / field.dims[3]) for angle in angles)
    return scale * np.array([np.linalg.inv(operator).trace().real for operator in operators])


@pytest.mark.parametrize("fermion", [*FERMIONS[:2], Fermion.of(0.3, "staggered")], ids=name)
@pytest.mark.slow
def test_against_the_dense_propagator(fermion):
    result, angles = solve(FIELD, fermion), np.linspace(0, 2 * np.pi, 64, endpoint=False)
    expected, (values, errors) = dense(FIELD, fermion, angles), result.at_angle(angles)
    assert (abs(values - expected) < errors).all()
    assert abs(values - expected).max() < 1e-9
    assert errors.max() < 1e-6
    for n in (1, 2, 3):
        value, error = result.dual(n)
        assert abs(value - np.mean(np.exp(-1j * n * angles) * expected)) < min(error, 1e-9)
        assert error < 1e-6


@pytest.mark.parametrize("fermion", FERMIONS, ids=name)
def test_it_turns_with_the_centre_like_the_polyakov_loop(fermion):
    result, turned = solve(FIELD, fermion), solve(FIELD.centre_rotated(1), fermion)
    turn = FIELD.centre_rotated(1).polyakov / FIELD.polyakov
    assert turned.dual(1)[0] == pytest.approx(turn * result.dual(1)[0], abs=1e-9)
    assert turned.dual(3)[0] == pytest.approx(result.dual(3)[0], abs=1e-9)
    assert turned.at_angle(1)[0] == pytest.approx(result.at_angle(1 + 2 * np.pi / 3)[0], abs=1e-9)


@pytest.mark.parametrize("fermion", ["wilson", "staggered"])
@pytest.mark.parametrize("mass", [0, 5e-5, 1e-4])
def test_a_zero_mode_is_not_given_a_value(fermion, mass):
    field, operator = GaugeField.free((2, 2, 2, 2)), Fermion.of(mass + 1e-6 * (mass > 0), fermion)
    values, errors = solve(field, operator).at_angle([0, 2])
    assert np.isnan(values[0])
    assert errors[0] == np.inf
    assert abs(values[1] - dense(field, operator, [2])[0]) < errors[1] < np.inf


def test_at_the_massless_free_field_the_error_spans_the_jump_of_the_dual_condensate():
    field = GaugeField.free((2, 2, 2, 4))
    value, error = condensate(field, 0).dual()
    for side in (-0.002, 0.002):
        assert 0.5 < abs(condensate(field, side).dual()[0] - value) < error


def test_progress_covers_all_four_masses():
    fractions = []
    condensate(FIELD, 0.1, progress=lambda _, fraction: fractions.append(fraction))
    assert fractions == sorted(fractions)
    assert fractions[0] == 0
    assert 0.75 < fractions[-1] <= 1


def test_a_mass_too_close_to_the_pole_is_named_as_given():
    with pytest.raises(WindetError, match=r"not -3\.99999"):
        condensate(FIELD, -3.99999)
