import numpy as np
import pytest

from oracles import WILSON, diluted, plain, smooth, solve
from windet import WindetError
from windet.basics.logarithms import relative_error
from windet.fermions import Fermion
from windet.probing.plan import estimate_terms
from windet.probing.probes import run_batch
from windet.results import omitted_terms
from windet.results.batches import Batch
from windet.results.estimated_traces import NO_TRACES, EstimatedTraces
from windet.results.estimated_truncation import EstimatedTruncation
from windet.results.traces import truncation_terms


def estimated(field, fermion, terms, seed=1, batches=1):
    return EstimatedTraces.of(field.dims[3], [run_batch(field, fermion, terms, seed, plain(n)) for n in range(batches)])


def truncated(traces, delta, q_max, mu_convergence=None):
    return EstimatedTruncation(traces, delta, q_max, mu_convergence, NO_TRACES)


def curve(traces, mu, delta, q_max, name="log_winding"):
    cut = truncated(traces, delta, q_max)
    return getattr(cut, name)(mu), getattr(cut, f"{name}_error")(mu)


@pytest.mark.slow
def test_errors_cover_the_exact_values_at_their_rate():
    field, terms, mu = smooth((2, 2, 2, 4), spread=0.6), truncation_terms(1, 1), np.array([0, 0.5, 0.3 + 0.2j])
    det, pulls = solve(field), []
    exact = det.truncated(1, 1).log_winding
    slope = (exact(mu + 1e-5) - exact(mu - 1e-5)) / 8e-5
    for seed in range(100):
        estimate = estimated(field, WILSON, terms, seed)
        pairs = [(estimate.winding_trace(*term), det.winding_trace(*term)) for term in sorted(terms)]
        pairs += [(curve(estimate, mu, 1, 1), exact(mu)), (curve(estimate, mu, 1, 1, "quark_number"), slope)]
        pulls.append(np.hstack([abs(value - truth) / error for (value, error), truth in pairs]))
    # One standard error covers 63% of complex and 68% of real estimates; 16 draws take off a point or two.
    assert np.mean(np.less(pulls, 1), axis=0) == pytest.approx(0.64, abs=0.15)
    assert np.mean(np.less(pulls, 1)) == pytest.approx(0.64, abs=0.04)
    assert np.mean(np.less(pulls, 2)) == pytest.approx(0.955, abs=0.025)


def test_diluted_errors_cover_at_their_rate():
    rng, terms, pulls = np.random.default_rng(1), ((1, 1),), []
    means, spreads = rng.normal(size=(2, 8, 16, 1, 1))
    for _ in range(200):
        draws = np.concatenate([means + spreads * (rng.normal(size=(8, 16, 2, 1, 2)) @ [1, 1j]) for _ in range(2)])
        batches = [Batch(diluted(n), terms, part, 0) for n, part in enumerate(draws)]
        value, error = EstimatedTraces.of(
            4, [Batch(plain(0), terms, np.ones((16, 1), complex), 0), *batches]
        ).winding_trace(1, 1)
        pulls.append(abs(value - means.sum()) / error)
    assert np.mean(np.square(pulls)) == pytest.approx(1, abs=0.2)


def test_the_error_of_a_curve_keeps_the_correlations():
    field, terms, mu = smooth((2, 2, 2, 4)), truncation_terms(0, 2), 0.4 + 0.1j
    batches = [run_batch(field, WILSON, terms, 1, number) for number in (plain(0), plain(1))]
    zero, one, two = np.concatenate([batch.draws for batch in batches]).T
    z = np.exp(4 * mu)
    each = -(zero.real + z * one + one.conj() / z + z**2 * two + two.conj() / z**2)
    value, error = curve(EstimatedTraces.of(4, batches), mu, 0, 2)
    assert (value, error) == pytest.approx((each.mean(), each.std(ddof=1) / np.sqrt(32)), rel=1e-4)
    assert curve(EstimatedTraces.of(4, batches[::-1] * 2), mu, 0, 2) == (value, error)


@pytest.mark.parametrize(("mass", "told"), [(0.1, True), (-1, None), (-1.6, False)])
def test_a_truncation_error_is_right_or_absent(mass, told):
    field, fermion = smooth((2, 2, 2, 4), spread=0.8), Fermion.of(mass)
    det, traces = solve(field, fermion), estimated(field, fermion, estimate_terms(1, 4), batches=3 if told else 1)
    mu = det.mu_convergence * np.linspace(-1.2, 1.2, 25)
    for delta, q_max in (1, 4), (0, 4), (1, 2), (0, 0):
        found = truncated(traces, delta, q_max, det.mu_convergence).truncation_error(mu)
        exact = relative_error(det.truncated(delta, q_max).log_det(mu), det.log_det(mu))
        known = found.reasons == ""
        assert (np.isnan(found.values) == ~known).all()
        assert (abs(np.log2(found.values / exact)[known]) < 1).all()
        assert ((found.lower <= exact) & (exact <= found.upper)).all()
        assert found.reasons[0] == found.reasons[-1] == omitted_terms.BEYOND
    centre = truncated(traces, 1, 4, det.mu_convergence).truncation_error(0).reasons
    assert told is None or centre == ("" if told else omitted_terms.SLOW)


def test_what_is_not_stored_is_said():
    estimate = estimated(smooth((2, 2, 2, 4)), WILSON, estimate_terms(0, 1))
    assert truncated(estimate, 1, 1, 1.0).truncation_error(0).reasons == omitted_terms.NO_TERMS
    assert truncated(estimate, 0, 1, None).truncation_error(0).reasons == omitted_terms.NO_RADIUS
    assert estimate.winding_trace(1, 2) == (0, 0)
    assert estimate.winding_trace(2, -1)[0] == estimate.winding_trace(2, 1)[0].conjugate()
    with pytest.raises(WindetError, match="n = 3 and q = 0 was not estimated"):
        curve(estimate, 0, 2, 1)
    with pytest.raises(WindetError, match="plain probes"):
        EstimatedTraces.of(4, [])
