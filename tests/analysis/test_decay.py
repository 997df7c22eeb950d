import numpy as np
import pytest

import windet
from oracles import STAGGERED, WILSON, free_energies
from windet.analysis.decay import decay_terms, measure_decay
from windet.results.traces import Traces, terms_up_to
from windet_dashboard import example

TERMS = terms_up_to(8)


def decay_of(field, mass, **options):
    det = windet.factorize(field, mass, **options)
    return measure_decay(det.traces_for(TERMS), TERMS)


def test_the_largest_term_decides():
    decay = measure_decay(Traces({(n, q): 3 / (2 if q == n else 50) ** n for n, q in TERMS}), TERMS)
    assert decay.factor == pytest.approx(2)
    assert str(decay) == "The largest |T| falls by a factor of 2 for each step from n = 1 to 8."


def test_orders_that_a_symmetry_makes_small_are_no_growth():
    assert measure_decay(Traces({(n, 0): 1e-4 ** (n % 2) / 9**n for n in range(1, 9)}), TERMS).last == 8
    assert measure_decay(Traces({(n, 0): 1e-4 ** (1 - n % 2) / 9**n for n in range(1, 8)}), TERMS).factor > 8
    assert measure_decay(Traces({(1, 0): 1, (1, 1): 2}), TERMS) is None


def test_on_the_free_field_it_is_the_loop_at_rest():
    decay, energies = decay_of(windet.GaugeField.free((2, 2, 2, 4)), 0.1), free_energies((2, 2, 2, 4), 0.1)[1]
    first, last = (6 * np.exp(-4 * n * energies).sum() / n for n in (1, 8))
    assert decay.factor == pytest.approx((first / last) ** (1 / 7), rel=1e-6)


def test_growing_terms_are_called_growing():
    decay = decay_of(example("confined-1"), 0, fermion="staggered")
    assert (decay.first, decay.last, round(decay.factor, 2)) == (3, 7, 0.53)
    assert "does not keep falling: it grows by 1.88" in str(decay)


def test_larger_lattices_take_fewer_orders():
    sizes = [((4, 4, 4, 4), WILSON), ((6, 6, 6, 4), WILSON), ((8, 8, 8, 4), WILSON), ((8, 8, 8, 4), STAGGERED)]
    assert [max(decay_terms(*each))[0] for each in sizes] == [8, 4, 2, 8]
