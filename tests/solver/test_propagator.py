import numpy as np
import pytest

import windet
from oracles import CLOVER, SOURCE, STAGGERED, WILSON, dense_propagator, distance, name, smooth
from samples import FOLDER, needs_samples
from windet import GaugeField, WindetError
from windet.fermions import Fermion
from windet.gauge.field import dagger, random_su3
from windet.solver.propagator import ACCURACY, exact_propagator, winding_propagator

CASES = [((3, 2, 1, 3), WILSON), ((2, 2, 2, 2), Fermion.of(-0.8)), ((2, 3, 1, 2), CLOVER), ((2, 4, 2, 2), STAGGERED)]


def fourier(field, fermion, points=48):
    """S^(q) at the index q. It aliases S^(q ± points), which is below rounding."""
    mus = 2j * np.pi * np.arange(points) / (points * field.dims[3])
    return np.fft.fft([dense_propagator(field, fermion, mu) for mu in mus], axis=0) / points


@pytest.mark.parametrize(("dims", "fermion"), CASES, ids=name)
def test_windings_are_the_fourier_components_of_the_dense_inverse(dims, fermion):
    field = smooth(dims, spread=0.8)
    found, exact = winding_propagator(field, fermion, SOURCE, 2), fourier(field, fermion)
    for q in range(-2, 3):
        assert distance(found.values[2 + q], exact[q]) < found.errors[2 + q] <= ACCURACY


def test_a_short_margin_says_what_it_reached():
    field, fermion = smooth((2, 2, 2, 2)), Fermion.of(-0.2)
    short, full = (winding_propagator(field, fermion, SOURCE, 1, margin) for margin in (16, 200))
    assert ACCURACY < distance(short.values[0], full.values[0]) < short.errors[0]


@pytest.mark.parametrize(("dims", "fermion"), CASES, ids=name)
@pytest.mark.parametrize("mu", [0.2 - 0.3j, 1.2])
def test_the_exact_propagator_is_the_dense_inverse(dims, fermion, mu):
    field = smooth(dims, spread=0.8)
    found, error = exact_propagator(field, fermion, SOURCE, mu)
    assert distance(found, dense_propagator(field, fermion, mu)) < error <= ACCURACY


def test_gauge_covariance_and_the_centre_factor():
    field = smooth((2, 3, 2, 2), spread=0.8)
    plain, gauged, rotated = (
        winding_propagator(other, CLOVER, SOURCE, 2).values
        for other in (field, field.gauge_transformed(5), field.centre_rotated(1))
    )
    g = np.kron(np.eye(4), random_su3(field.links.shape[:4], np.random.default_rng(5)))
    for q in range(-2, 3):
        assert distance(gauged[2 + q], g @ plain[2 + q] @ dagger(g[SOURCE[::-1]])) < ACCURACY
        assert distance(rotated[2 + q], np.exp(2j * np.pi * q / 3) * plain[2 + q]) < ACCURACY


@needs_samples
def test_the_pion_correlator_that_cl2qcd_records():
    field, fermion = windet.read(FOLDER / "cl2qcd_4x4x4x4.ildg"), Fermion.of(1 / 0.3 - 4)
    inverse, _ = exact_propagator(field, fermion, (0, 0, 0, 0), 0.25j * np.pi)
    recorded = [2.23946028664745e-2, 2.05485346957700e-3, 6.96566865496375e-4, 2.17148162775779e-3]
    assert 0.3**2 / 64 * (abs(inverse) ** 2).sum(axis=(0, 2, 3, 4, 5)) == pytest.approx(recorded, rel=1e-9)


def test_zero_modes_and_bad_sources_are_named():
    free, massless = GaugeField.free((1, 1, 1, 4)), Fermion.of(0)
    with pytest.raises(WindetError, match="hardly decays"):
        winding_propagator(free, massless, (0, 0, 0, 0), 1, most_margin=20)
    with pytest.raises(WindetError, match="modes at or around zero"):
        exact_propagator(free, massless, (0, 0, 0, 0), 0.25j * np.pi)
    with pytest.raises(WindetError, match="source's t must be a whole number from 0 to 3"):
        winding_propagator(free, WILSON, (0, 0, 0, 4), 1)
