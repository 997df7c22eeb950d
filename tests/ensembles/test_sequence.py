"""Parts and sums of chains."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ensembles.chains import QUENCHED, fields, of, small, synthetic
from windet import Ensemble, Recipe, WindetError
from windet.ensembles import Settings, load, save


def generated():
    return replace(small(), polyakov=[field.polyakov for field in fields(6)], recipe=Recipe(small().dims))


def test_a_part_keeps_what_is_known_of_its_fields(tmp_path):
    whole = generated()
    save(whole[2:], tmp_path / "part.npz")
    for part in whole[2:], whole.skip(2), whole[2:4] + whole[4:], load(tmp_path / "part.npz"):
        assert (part.names, part.polyakov) == (whole.names[2:], whole.polyakov[2:])
        assert part.settled().dynamical is False
        assert_allclose(part.density(0.3).value, of(whole.members[2:]).density(0.3, Settings(dynamical=False)).value)
    assert whole[-1] is whole.members[-1]


def test_a_sum_has_two_streams_and_no_block_across_them(tmp_path):
    rng = np.random.default_rng(0)
    first, second = (of([synthetic(0, [0.01 * x]) for x in rng.normal(size=count)]) for count in (7, 5))
    both, values = first + second, rng.normal(size=12)
    assert both.streams == (tuple(range(7)), tuple(range(7, 12)))
    samples = both.reweighted(values, 0, Settings(1, dynamical=True, block=3)).samples[:, 0]
    assert_allclose(samples, [np.delete(values, block).mean() for block in np.split(np.arange(12), [3, 7])])
    assert both.skip(2).streams == (tuple(range(5)), (5, 6, 7))
    assert both[5:9].streams == ((0, 1), (2, 3))


def test_a_field_of_both_counts_once():
    both = small()[:4] + small()[2:]
    assert (both.names, both.duplicates) == (small().names, (("conf2", "conf2"), ("conf3", "conf3")))
    assert_allclose(*(each.density(0.3, QUENCHED).error for each in (small() + small(), small())))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: small()[6:], "at least one"),
        (lambda: small().skip(6), "(?i)skip"),
        (lambda: small() + small("staggered"), "one operator"),
        (lambda: small() + 1, "an Ensemble"),
        (lambda: Ensemble(small().members[::-1], small().names[::-1])[2:], "order"),
    ],
)
def test_what_is_no_chain_is_refused(make, message):
    with pytest.raises(WindetError, match=message):
        make()
