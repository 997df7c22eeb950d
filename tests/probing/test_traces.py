import itertools

import numpy as np
import pytest

from oracles import CLOVER, STAGGERED, WILSON, name, plain, rough, smooth, solve
from tiling import Exact, tiled
from windet import GaugeField, WindetError, reference
from windet.fermions import Fermion
from windet.probing.plan import DILUTED, batch_ids, estimate_terms
from windet.probing.probes import _shares, run_batch
from windet.probing.traces import TraceEstimator
from windet.results.estimated_traces import EstimatedTraces
from windet.results.traces import terms_up_to, truncation_terms

CASES = [
    ((3, 2, 1, 4), WILSON),
    ((2, 2, 2, 2), WILSON),
    ((1, 1, 3, 3), WILSON),
    ((2, 1, 2, 5), Fermion.of(-0.8)),
    ((1, 3, 1, 3), Fermion.of(-0.8, "clover")),
    ((2, 2, 2, 3), CLOVER),
    ((2, 1, 3, 2), CLOVER),
    ((2, 2, 2, 2), STAGGERED),
    ((2, 2, 2, 4), Fermion.of(-0.8, "staggered")),
]


def noiseless_traces(field, fermion, terms, dtype=np.float64, tolerance=1e-11):
    """From a complete set of probes."""
    estimator = TraceEstimator(field, fermion, terms, dtype, tolerance)
    size, total = np.prod(estimator.shape), 0
    for start, first in itertools.product(estimator.starts, range(0, size, estimator.lanes)):
        total += _shares(estimator, start, np.eye(size, estimator.lanes, -first).reshape(*estimator.shape, -1)).sum(
            axis=0
        )
    return dict(zip(sorted(terms), total.tolist(), strict=True))


@pytest.mark.parametrize(("dims", "fermion"), CASES, ids=name)
@pytest.mark.slow
def test_a_complete_set_of_probes_gives_the_dense_traces(dims, fermion):
    field, terms = smooth(dims, spread=0.6), terms_up_to(2) | {(3, 3)}
    dense = reference.factorize(field, fermion)
    for term, value in noiseless_traces(field, fermion, terms).items():
        assert value == pytest.approx(dense.winding_trace(*term), rel=1e-8, abs=0)


@pytest.mark.parametrize("fermion", [WILSON, CLOVER, Fermion.of(1, "staggered")], ids=name)
def test_single_precision_keeps_each_term_over_many_decades(fermion):
    field, terms = smooth((2, 2, 2, 4)), truncation_terms(1, 5)
    exact = solve(field, fermion)
    for (n, q), value in noiseless_traces(field, fermion, terms, np.float32, 1e-5).items():
        # A term can be small by cancellation, so it is held against the largest of its order n.
        size = max(abs(exact.winding_trace(*term)) for term in terms if term[0] == n)
        assert abs(value - exact.winding_trace(n, q)) < 2e-4 * size


def test_a_long_lattice_keeps_its_tiny_terms():
    field = rough((1, 1, 2, 40))
    exact = reference.factorize(field, WILSON).winding_trace(2, 2)
    assert abs(exact) < 1e-30
    assert noiseless_traces(field, WILSON, frozenset({(2, 2)}))[2, 2] == pytest.approx(exact, rel=1e-8, abs=0)
    value, error = EstimatedTraces.of(40, [run_batch(field, WILSON, frozenset({(2, 2)}), 1, plain(0))]).winding_trace(
        2, 2
    )
    assert abs(value - exact) < 3 * error < 1e-29


def test_a_tiling_is_estimated_within_its_errors_and_dilution_pays():
    small, copies, terms = smooth((2, 1, 2, 4), spread=0.6), (8, 1, 1), (DILUTED & terms_up_to(2)) | {(2, 1)}
    field, exact = tiled(small, copies), Exact(small, copies, solve)
    batches = [run_batch(field, WILSON, terms, 1, number) for number in batch_ids(128)]
    whole, unfinished = EstimatedTraces.of(4, batches), EstimatedTraces.of(4, batches[:-1])
    for estimate in whole, unfinished:
        for term in terms:
            value, error = estimate.winding_trace(*term)
            assert abs(value - exact.winding_trace(*term)) < 3 * error
    assert whole.winding_trace(1, 1)[1] < unfinished.winding_trace(1, 1)[1] / 10


def test_a_batch_depends_on_its_seed_and_number_alone():
    def draws(seed, number):
        return run_batch(rough((2, 2, 2, 4)), WILSON, terms_up_to(2), seed, plain(number)).draws

    first = draws(1, 0)
    assert not np.isin(first, [draws(2, 0), draws(1, 1)]).any()
    assert draws(1, 0).tobytes() == first.tobytes()


def test_more_probes_only_add_batches():
    plans = [batch_ids(probes) for probes in (1, 32, 33, 127, 128, 256, 384, 1000)]
    assert plans[:3] == [[plain(0)], [plain(0)], [plain(0), plain(1)]]
    assert [batch.number for batch in plans[5]] == list(range(16))
    assert all(set(few) <= set(many) for few, many in itertools.pairwise(plans))
    with pytest.raises(WindetError, match="number of probes"):
        batch_ids(0)


@pytest.mark.parametrize(
    ("field", "fermion", "cause"),
    [
        (GaugeField.free((1, 1, 1, 2)), Fermion.of(-1), "does not converge for Wilson, m = -1"),
        (rough((1, 1, 1, 40)), Fermion.of(100), "Precision runs out: on so long a lattice"),
        (rough((1, 1, 1, 120)), Fermion.of(1000), "Precision runs out: across 119"),
        (rough((2, 2, 2, 2)), Fermion.of(0, "staggered"), "staggered mass"),
        (rough((2, 2, 2, 1)), WILSON, "two time slices"),
    ],
)
def test_what_cannot_be_solved_names_its_cause(field, fermion, cause):
    with pytest.raises(WindetError, match=cause):
        run_batch(field, fermion, estimate_terms(0, 1), 1, plain(0))
