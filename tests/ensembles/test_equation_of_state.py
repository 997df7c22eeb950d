"""The pressure, μ at fixed Q, the Polyakov loops and the Lee-Yang zero: against dense matrices and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ensembles import one_dimension
from ensembles.chains import QUENCHED, fields, of, small, synthetic
from windet import WindetError, reference
from windet.ensembles import Settings

CENTRED = Settings(dynamical=False)


def test_the_pressure_and_the_loops_are_those_of_dense_determinants_on_turned_fields():
    ensemble = replace(small(), polyakov=[field.polyakov for field in fields(6)])
    turned = [field.centre_rotated(k) for field in fields(6) for k in range(3)]
    dets = np.exp([[reference.log_det(field, ensemble.fermion, mu) for mu in (0, 0.6)] for field in turned])
    z, loops = dets.sum(axis=0).real, np.array([field.polyakov for field in turned])
    assert_allclose(ensemble.pressure([0, 0.6], CENTRED).value, 8 * np.log(z / z[0]), rtol=1e-9)
    found = ensemble.polyakov_loop([0, 0.6], CENTRED)
    assert_allclose([each.value for each in found], [(x @ dets).real / z for x in (loops, loops.conj())], rtol=1e-9)

    squares = np.array(ensemble.polyakov) ** 2
    own = ensemble.reweighted(squares, [0, 0.6], CENTRED, triality=2)
    assert_allclose(own.value, (loops**2 @ dets).real / z, rtol=1e-9)
    plain = ensemble.reweighted(squares, [0, 0.6], QUENCHED, triality=2)
    assert_allclose(plain.value, (squares @ dets[::3]).real / dets[::3].sum(axis=0).real, rtol=1e-9)
    with pytest.raises(WindetError, match="lacks its Polyakov loops"):
        small().polyakov_loop(0, CENTRED)


def test_one_baryon_level_has_its_closed_forms():
    """Three λ = a·(1, ω, ω²) give Z = (1 + a³ z³)(1 + a³/z³)."""
    a = 0.3
    ensemble = of([synthetic(0, a * np.exp(2j * np.pi * np.arange(3) / 3))] * 4)
    assert_allclose(ensemble.chemical_potential(3, CENTRED).value, -np.log(a**3 / (1 + a**6)) / 12)
    assert_allclose(ensemble.lee_yang_zero(CENTRED).value, [-np.log(a) / 4, np.pi / 12], rtol=1e-6)


def test_a_zero_on_the_edge_of_the_period_has_no_error_there():
    sizes = np.random.default_rng(0).uniform(0.29, 0.31, 14)
    zero = of([synthetic(0, np.full(3, a)) for a in sizes]).lee_yang_zero(CENTRED)
    assert (zero.error[0] > 0, zero.error[1]) == (True, 0)


def test_a_negative_z_gives_no_value_and_says_why():
    """With −a for a, Z^(3) is negative, and so is Z between its two real zeros."""
    sizes = np.random.default_rng(0).uniform(0.29, 0.31, 12)
    ensemble = of([synthetic(0, -a * np.exp(2j * np.pi * np.arange(3) / 3)) for a in sizes])
    pressure = ensemble.pressure([0.1, 0.5], CENTRED)
    assert np.isnan(pressure.value).tolist() == pressure.negative.tolist() == [False, True]
    for found in ensemble.chemical_potential(3, CENTRED), ensemble.lee_yang_zero(CENTRED):
        assert np.isnan(found.value).all()
        assert (found.negative & ~found.lost).all()


@pytest.mark.slow
def test_the_errors_cover_the_solved_model_as_students_t_predicts():
    """The benchmark `coverage` takes more chains."""
    found = one_dimension.coverage(chains=120, length=100)
    assert len(found) == 3
    for name, (count, within, expected) in found.items():
        assert count > 50, name
        assert (abs(within - expected) < 3 * np.sqrt(expected * (1 - expected) / count)).all(), name
