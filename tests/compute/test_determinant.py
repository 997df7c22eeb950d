import pickle
from dataclasses import replace

import numpy as np
import pytest

from oracles import (
    CLOVER,
    FERMIONS,
    STAGGERED,
    WILSON,
    dense_log_det,
    free_energies,
    free_log_det,
    name,
    rough,
    smooth,
    solve,
    worst,
)
from windet import GaugeField, WindetError, reference
from windet.basics.logarithms import relative_error
from windet.fermions import Fermion
from windet.results.traces import terms_up_to

MUS = np.array([0, 0.3, -0.7, 1.1, 0.2 + 0.4j, 0.5j])
CASES = [
    *((dims, WILSON) for dims in [(2, 2, 2, 2), (3, 2, 1, 3), (1, 2, 3, 4), (3, 1, 1, 7), (1, 1, 1, 5)]),
    *((dims, CLOVER) for dims in [(2, 1, 3, 2), (3, 2, 1, 3), (2, 2, 1, 4), (1, 2, 1, 7)]),
    *((dims, STAGGERED) for dims in [(2, 2, 2, 2), (4, 2, 2, 4), (2, 2, 2, 6)]),
    ((2, 2, 2, 4), Fermion.of(-0.3, "staggered")),
    ((2, 1, 1, 20), WILSON),
    ((2, 2, 1, 4), Fermion.of(-0.99)),
    ((3, 1, 2, 2), Fermion.of(-1.5)),
    ((1, 3, 1, 7), Fermion.of(-1.5)),
    ((2, 2, 2, 4), Fermion.of(-3.5)),
    ((3, 2, 1, 3), Fermion.of(-2.2, "clover")),
    ((2, 2, 2, 4), Fermion.of(0.1, "clover", 8)),
]


@pytest.mark.parametrize(("dims", "fermion"), CASES, ids=name)
@pytest.mark.slow
def test_against_the_dense_reference(dims, fermion):
    field = smooth(dims)
    det, dense = solve(field, fermion), reference.factorize(field, fermion)
    errors = relative_error(det.log_det(MUS), dense_log_det(field, fermion, MUS))
    assert errors.max() < 1e-9
    assert (errors < det.log_det_error(MUS)).all()
    assert worst(det.log_bulk_factor, dense.log_bulk_factor) < 1e-10
    assert worst(det.log_winding(0.3), dense.log_winding(0.3)) < 1e-9
    for winding, matrix in det.matrices().items():
        assert abs(matrix - dense.h[winding]).max() < 1e-10 * abs(dense.h[winding]).max()
    for n, q in [*sorted(terms_up_to(3)), (2, -1), (4, 1)]:
        assert det.winding_trace(n, q) == pytest.approx(dense.winding_trace(n, q), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("dims", "fermion"), [((2, 2, 1, 4), Fermion.of(0.1, "clover", 8)), ((2, 2, 2, 4), Fermion.of(-3.99))], ids=name
)
def test_the_error_estimate_covers_slabs_that_are_nearly_singular(dims, fermion):
    det = solve(smooth(dims), fermion)
    errors = relative_error(det.log_det(MUS), dense_log_det(smooth(dims), fermion, MUS))
    assert (errors < det.log_det_error(MUS)).all()
    assert det.log_det_error(MUS).max() < 1e-5


@pytest.mark.parametrize("mass", [0, 0.1, 2, -0.5])
@pytest.mark.parametrize("dims", [(2, 2, 2, 4), (3, 1, 2, 3), (3, 1, 1, 2)], ids=name)
def test_free_field(dims, mass):
    det = solve(GaugeField.free(dims), Fermion.of(mass))
    assert worst(det.log_det(MUS), free_log_det(dims, mass, MUS)) < 1e-11
    assert det.mu_convergence == pytest.approx(free_energies(dims, mass)[1].min(), abs=1e-12)


@pytest.mark.parametrize("fermion", FERMIONS, ids=name)
class TestSymmetries:
    field = smooth((2, 2, 2, 4))

    def test_gauge_invariance(self, fermion):
        det, other = solve(self.field, fermion), solve(self.field.gauge_transformed(5), fermion)
        assert worst(other.log_det(MUS), det.log_det(MUS)) < 1e-11
        assert worst(other.log_bulk_factor, det.log_bulk_factor) < 1e-11
        assert other.traces.values == pytest.approx(det.traces.values, rel=1e-10, abs=0)

    def test_a_shift_in_space_changes_nothing(self, fermion):
        det = solve(self.field, fermion)
        moved = solve(GaugeField(np.roll(self.field.links, 1, axis=(1, 3))), fermion)
        assert worst(moved.log_det(MUS), det.log_det(MUS)) < 1e-11
        assert moved.traces.values == pytest.approx(det.traces.values, rel=1e-10, abs=0)

    def test_a_shift_in_time_moves_the_domains_and_keeps_the_determinant(self, fermion):
        det = solve(self.field, fermion)
        moved = solve(GaugeField(np.roll(self.field.links, 1, axis=0)), fermion)
        assert worst(moved.log_det(MUS), det.log_det(MUS)) < 1e-11
        assert worst(moved.log_bulk_factor, det.log_bulk_factor) > 1e-6

    def test_a_centre_rotation_turns_the_fugacity(self, fermion):
        det, turned = solve(self.field, fermion), solve(self.field.centre_rotated(1), fermion)
        assert worst(turned.log_det(MUS), det.log_det(MUS + 2j * np.pi / 3 / 4)) < 1e-11
        expected = {(n, q): t * np.exp(2j * np.pi * q / 3) for (n, q), t in det.traces.values.items()}
        assert turned.traces.values == pytest.approx(expected, rel=1e-10, abs=0)

    def test_reflection_and_period_in_mu(self, fermion):
        det = solve(self.field, fermion)
        assert worst(det.log_det(-MUS.conj()), det.log_det(MUS).conj()) < 1e-12
        assert worst(det.log_det(MUS + 2j * np.pi / 4), det.log_det(MUS)) < 1e-12
        assert abs(np.sin(det.log_det([0, 0.3j]).imag)).max() < 1e-12
        assert det.log_bulk_factor.imag == 0


@pytest.mark.parametrize("fermion", [WILSON, CLOVER, Fermion.of(1, "staggered")], ids=name)
def test_the_sums_over_n_reach_those_of_the_spectrum(fermion):
    det = solve(rough((2, 2, 2, 4)), fermion)
    summed, complete = det.truncated(10, 4).winding_sums, det.truncated(np.inf, 4).winding_sums
    assert summed[0] == pytest.approx(complete[0], abs=1e-12)
    assert summed[1:] == pytest.approx(complete[1:], rel=1e-10, abs=0)


def test_the_product_over_q_converges_up_to_mu_c_and_no_further():
    det = solve(smooth((2, 2, 1, 4)))
    inside, outside = det.mu_convergence - 0.05, det.mu_convergence + 0.05
    assert worst(det.truncated(np.inf, 180).log_det(inside), det.log_det(inside)) < 1e-12
    assert abs(det.truncated(np.inf, 180).log_det(outside) - det.log_det(outside)) > 1e6


def test_results_have_the_shape_of_mu():
    det = solve(rough((2, 1, 1, 4)))
    for method in (det.log_det, det.log_det_error, det.quark_number, det.truncated().log_det):
        assert [np.shape(method(np.ones(shape))) for shape in [(), (0,), (2, 3)]] == [(), (0,), (2, 3)]


def test_a_loop_cannot_wind_more_often_than_it_has_factors():
    assert solve(rough((2, 1, 1, 4))).winding_trace(3, 4) == 0


def test_a_result_without_its_field_says_what_it_lacks():
    det = pickle.loads(pickle.dumps(replace(solve(rough((2, 1, 1, 4))), _problem=None)))
    assert det.can_truncate(1, 6)
    assert not det.can_truncate(2, 6)
    with pytest.raises(WindetError, match="does not hold the traces"):
        det.truncated(2, 6)
    with pytest.raises(WindetError, match="does not hold the H matrices"):
        det.matrices()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda det: det.log_det(np.nan), "μ must be finite"),
        (lambda det: det.log_det("high"), "μ must be a number"),
        (lambda det: det.truncated(-1), "Δ must be a whole number"),
        (lambda det: det.truncated(1.5), "Δ must be a whole number"),
        (lambda det: det.truncated(np.inf, 10**9), "q_max must be a whole number"),
        (lambda det: det.winding_trace(0, 0), "n must be a whole number from 1"),
        (lambda det: det.canonical("guess"), "exact, fourier or series"),
        (lambda det: det.canonical(flavors=5), "flavours must be a whole number from 1 to 4"),
        (lambda det: det.canonical(quarks=13), "from 0 to 12, not 13"),
        (lambda det: det.canonical(quarks=2).log_coefficient(3), "from -2 to 2, not 3"),
        (lambda det: det.canonical("fourier", points=0), "number of points"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(WindetError, match=message):
        call(solve(rough((2, 1, 1, 4))))
