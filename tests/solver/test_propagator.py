import numpy as np
import pytest

import windet
from oracles import CLOVER, SOURCE, STAGGERED, WILSON, dense_propagator, distance, name, smooth, solve
from samples import FOLDER, needs_samples
from windet import GaugeField, WindetError
from windet.fermions import Fermion
from windet.gauge.field import dagger, random_su3
from windet.results.propagator import ACCURACY
from windet.solver.propagator import _solve, exact_propagator, winding_propagator
from windet.solver.slice_run import SliceRun

CASES = [((3, 2, 1, 3), WILSON), ((2, 2, 2, 2), Fermion.of(-0.8)), ((2, 3, 1, 2), CLOVER), ((2, 4, 2, 2), STAGGERED)]


def windings(field, fermion, q_max, *most_margin):
    return winding_propagator(field, fermion, SOURCE, q_max, solve(field, fermion).mu_convergence, *most_margin)


def fourier(field, fermion, points=48):
    """S^(q) at the index q. It aliases S^(q ± points), which is below rounding."""
    mus = 2j * np.pi * np.arange(points) / (points * field.dims[3])
    return np.fft.fft([dense_propagator(field, fermion, mu) for mu in mus], axis=0) / points


@pytest.mark.parametrize(("dims", "fermion"), CASES, ids=name)
def test_windings_are_the_fourier_components_of_the_dense_inverse(dims, fermion):
    field = smooth(dims, spread=0.8)
    found, exact = windings(field, fermion, 2), fourier(field, fermion)
    for q in range(-2, 3):
        assert distance(found.values[2 + q], exact[q]) < found.errors[2 + q] <= ACCURACY


def test_a_short_margin_says_what_it_reached():
    field, fermion = smooth((2, 2, 2, 2)), Fermion.of(-0.2)
    short, full = (windings(field, fermion, 1, margin) for margin in (16, 200))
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
        windings(other, CLOVER, 2).values for other in (field, field.gauge_transformed(5), field.centre_rotated(1))
    )
    g = np.kron(np.eye(4), random_su3(field.links.shape[:4], np.random.default_rng(5)))
    for q in range(-2, 3):
        assert distance(gauged[2 + q], g @ plain[2 + q] @ dagger(g[SOURCE[::-1]])) < ACCURACY
        assert distance(rotated[2 + q], np.exp(2j * np.pi * q / 3) * plain[2 + q]) < ACCURACY


@pytest.mark.parametrize(
    ("dims", "fermion"), [((2, 2, 2, 8), Fermion.of(0.5, "staggered")), ((2, 3, 1, 4), Fermion.of(-0.8))], ids=name
)
@pytest.mark.slow
def test_free_quarks_whose_solution_has_a_node_or_whose_spectrum_surrounds_zero(dims, fermion):
    field = GaugeField.free(dims)
    found, dense = (
        windet.propagator(field, fermion.mass, fermion=fermion.kind, source=SOURCE),
        fourier(field, fermion, 16),
    )
    assert found.mu_convergence == pytest.approx(solve(field, fermion).mu_convergence, abs=0.01)
    assert distance(found.winding(1), dense[1]) < ACCURACY
    run = SliceRun(field, fermion, range(dims[3]), np.float64, mu=0)  # with no dense matrix to fall back on
    solution, _ = _solve(run, field, SOURCE, SOURCE[3], slice(None))
    assert distance(solution.reshape(dense[0].shape), dense_propagator(field, fermion, 0)) < ACCURACY


def test_a_hopeless_q_max_is_refused_before_any_solve():
    with pytest.raises(WindetError, match="wind more than 74 times are too weak"):
        winding_propagator(smooth((2, 2, 2, 4)), WILSON, SOURCE, 200, 1.0)


@needs_samples
def test_the_pion_correlator_that_cl2qcd_records():
    field, fermion = windet.read(FOLDER / "cl2qcd_4x4x4x4.ildg"), Fermion.of(1 / 0.3 - 4)
    inverse, _ = exact_propagator(field, fermion, (0, 0, 0, 0), 0.25j * np.pi)
    recorded = [2.23946028664745e-2, 2.05485346957700e-3, 6.96566865496375e-4, 2.17148162775779e-3]
    assert 0.3**2 / 64 * (abs(inverse) ** 2).sum(axis=(0, 2, 3, 4, 5)) == pytest.approx(recorded, rel=1e-9)


def test_zero_modes_and_bad_sources_are_named():
    free, massless = GaugeField.free((1, 1, 1, 4)), Fermion.of(0)
    with pytest.raises(WindetError, match="hardly decays"):
        winding_propagator(free, massless, (0, 0, 0, 0), 1, 0.0, most_margin=20)
    with pytest.raises(WindetError, match="singular to rounding"):
        exact_propagator(free, massless, (0, 0, 0, 0), 0.25j * np.pi)
    with pytest.raises(WindetError, match="source's t must be a whole number from 0 to 3"):
        windet.propagator(free, 0.1, source=(0, 0, 0, 4))
