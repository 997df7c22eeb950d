import itertools

import numpy as np
import pytest

from windet.gauge.action import Staples, luscher_weisz


def test_couplings_at_the_published_beta():
    assert luscher_weisz(7.6, 0.583**0.25) == pytest.approx((7.6, -0.540, -0.058), abs=5e-4)


def test_without_tadpoles_the_couplings_are_the_tree_level_ones():
    assert luscher_weisz(10, 1) == pytest.approx((10, -0.5, 0))


def test_each_link_has_6_18_and_24_distinct_staples_that_end_at_its_tip():
    staples = Staples.on((3, 4, 5, 6))
    assert (staples.visits == 1).all()
    for mu in range(4):
        assert np.bincount(staples.kinds[mu]).tolist() == [6, 18, 24]
        assert len(np.unique(staples.steps[mu], axis=0)) == 48
    for mu, path in itertools.product(range(4), range(48)):
        sites = np.arange(360)
        for step in staples.steps[mu, path]:
            sites = staples.neighbours[sites, step] if step >= 0 else sites
        assert (sites == staples.neighbours[:, mu]).all()


def test_at_extent_two_only_rectangles_around_that_direction_hold_a_link_twice():
    staples = Staples.on((3, 3, 3, 2))
    assert staples.steps[0, staples.visits[0] == 2].tolist() == [[3, 3, 0, 7, 7], [7, 7, 0, 3, 3]]
    assert (staples.visits > 1).sum(axis=1).tolist() == [2, 2, 2, 0]
