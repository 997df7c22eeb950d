import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windet.factorization.plan import block_keys, trace_work
from windet.factorization.powers import _general_traces, winding_traces
from windet.reference import Factorization
from windet.results.traces import terms_up_to, truncation_terms


def random_blocks(ports):
    rng = np.random.default_rng(ports)
    return {key: np.asfortranarray(rng.normal(size=(3, 3, 2)) @ [0.3, 0.3j]) for key in block_keys(ports)}


def run(terms, ports):
    """The traces, and the number of products that they took."""
    steps = []
    return winding_traces(random_blocks(ports), terms, lambda: steps.append(1)), len(steps)


@given(st.frozensets(st.sampled_from(sorted(terms_up_to(6))), min_size=1, max_size=5), st.integers(1, 2))
def test_any_terms_against_the_sum_over_words(terms, ports):
    h = {k: np.zeros((ports, 3, ports, 3), complex) for k in (-1, 0, 1)}
    for (k, row, column), block in random_blocks(ports).items():
        h[k][row, :, column] = block
    words = Factorization(4, 0, {k: matrix.reshape(3 * ports, -1) for k, matrix in h.items()})
    traces, products = run(terms, ports)
    for n, q in terms:
        expected = words.winding_trace(n, q)
        assert traces[n, q] == pytest.approx(expected if q else expected.real, rel=1e-11)
    assert products <= trace_work(terms, ports)[0] <= products + 1


@pytest.mark.parametrize("ports", [1, 2])
@pytest.mark.parametrize("q_max", [0, 1, 2, 3, 6, 7, 12])
def test_the_formulas_for_delta_one_give_what_the_general_method_does(q_max, ports):
    terms = truncation_terms(1, q_max)
    delta_one, general = run(terms, ports)[0], _general_traces(random_blocks(ports), terms, lambda: None)
    for n, q in terms:
        assert delta_one[n, q] == pytest.approx(general[n, q] if q else general[n, q].real, rel=1e-11, abs=0)
