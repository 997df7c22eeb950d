import numpy as np
import pytest

from oracles import FERMIONS, WILSON, name, rough, solve
from windet import WindetError
from windet.basics.progress import silent
from windet.factorization.plan import block_keys
from windet.factorization.stages import Stages
from windet.results.traces import truncation_terms


@pytest.mark.parametrize("delta", [1, 3])
@pytest.mark.parametrize("fermion", FERMIONS, ids=name)
def test_progress_rises_to_the_end(fermion, delta):
    reports = []
    solve(rough((2, 2, 2, 4)), fermion, delta=delta, progress=lambda *report: reports.append(report))
    stages, fractions = zip(*reports, strict=True)
    assert list(fractions) == sorted(fractions)
    assert (fractions[0], fractions[-1]) == pytest.approx((0, 1), abs=0.05)
    assert len(set(stages)) == 5


def test_traces_that_overflow_are_an_error():
    blocks = {key: np.full((2, 2), 1e200 + 0j, order="F") for key in block_keys(2)}
    with pytest.raises(WindetError, match="overflow"):
        Stages(rough((1, 1, 1, 2)), WILSON, truncation_terms(1, 2), silent).traces(blocks)
