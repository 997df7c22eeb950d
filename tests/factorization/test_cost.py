import tracemalloc

import pytest

from oracles import FERMIONS, WILSON, name, rough
from windet.basics.formatting import format_seconds
from windet.basics.progress import silent
from windet.factorization.cost import factorization_cost
from windet.factorization.stages import Stages
from windet.fermions import Fermion
from windet.results.traces import truncation_terms

TERMS = truncation_terms(1, 6)


def test_time_is_linear_in_nt_and_memory_flat():
    a, b, c = (factorization_cost((4, 4, 4, nt), WILSON, TERMS) for nt in (4, 8, 12))
    assert c.flops - b.flops == b.flops - a.flops > 0
    assert a.memory == b.memory == c.memory


@pytest.mark.parametrize("delta", [1, 3])
@pytest.mark.parametrize("fermion", [*FERMIONS, Fermion.of(-1.5)], ids=name)
@pytest.mark.slow
def test_the_memory_estimate_is_within_30_percent(fermion, delta):
    field = rough((4, 4, 4, 4) if fermion.kind == "staggered" else (4, 4, 2, 4))
    terms = truncation_terms(delta, 3)
    stages = Stages(field, fermion, terms, silent)
    tracemalloc.start()
    try:
        stages.factorize()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    matrices = (
        factorization_cost(field.dims, fermion, terms).memory - factorization_cost((0, 0, 0, 4), fermion, terms).memory
    )
    assert peak == pytest.approx(matrices, rel=0.3)


def test_a_deep_plan_stays_small():
    terms = truncation_terms(40, 40)
    tracemalloc.start()
    try:
        factorization_cost((1, 1, 1, 4), WILSON, terms)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2000 * len(terms)


def test_times_in_words():
    assert [format_seconds(s) for s in (0.01, 80, 600, 7200, 1e6)] == ["1 s", "80 s", "10 min", "2 h", "12 days"]
