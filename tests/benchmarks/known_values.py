"""A two-flavour chain from MILC, against values that were computed without windet.

Its 120 determinants take a minute, so it runs only when named: pytest tests/benchmarks/known_values.py
"""

from dataclasses import replace

import numpy as np
import pytest

import windet
from benchmarks.ensembles import CHAINS, QUARKS, SEA
from windet.ensembles import derive, summarise

CENTRED = replace(SEA, centre_average=True)


@pytest.fixture(scope="module")
def cold(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WINDET_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield windet.ensemble(CHAINS / "cold", **QUARKS)


def assert_digits(average, *known, at=None):
    """Each of the `known` is a value and its error, to their last digits."""
    for k, text in zip(at or range(len(known)), known, strict=True):
        for found, digits in zip((average.value[k], average.error[k]), text.split(" ± "), strict=True):
            mantissa, _, exponent = digits.partition("e")
            last = 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))
            assert abs(found - float(digits)) <= last, (average.quantity, k, found, digits)


def test_the_cumulants(cold):
    assert_digits(cold.cumulants(SEA), "0.062743786 ± 0.065", "0.657569372 ± 0.20", "5.67031188 ± 1.4")
    assert_digits(chi := cold.cumulants(CENTRED), "0.08662018 ± 0.0349")
    assert_digits(derive(lambda chi: chi[1:] / chi[0], chi), "9.021899 ± 0.095", "81.90111 ± 4.18")
    assert_digits(cold[20:].cumulants(CENTRED), "0.05450234 ± 0.016")
    assert chi.outlier_name[0].endswith("conf.160")


@pytest.mark.parametrize(
    ("delta", "q_max", "chi", "density"),
    [
        (0, 6, "-1.8794e-4 ± 1.55e-4", "-4.0589e-3 ± 4.62e-3"),
        (1, 6, "3.4295e-7 ± 2.04e-6", "-6.0628e-4 ± 3.61e-4"),
        (1, 2, "-6.1815e-4 ± 2.63e-5", "-6.4616e-3 ± 5.04e-3"),
    ],
)
def test_the_shifts(cold, delta, q_max, chi, density):
    shifts = summarise(cold, 0.6, replace(CENTRED, delta=delta, q_max=q_max), theta=0).shifts
    assert_digits(shifts["cumulants"], chi)
    assert_digits(shifts["density"], density)


def test_the_equation_of_state(cold):
    assert_digits(cold.density([0.3, 0.6], CENTRED), "0.008288458 ± 0.00347", "0.07371899 ± 0.0335")
    pressure, taylor = cold.pressure([0.1, 0.2, 0.3, 0.75], CENTRED), 1.2 ** np.array([2, 4, 6]) / [2, 24, 720]
    assert_digits(pressure, "0.007804632 ± 0.00315", "0.04392892 ± 0.0178", "0.1672642 ± 0.0689")
    assert_digits(derive(lambda p, chi: p[2] - chi @ taylor, pressure, cold.cumulants(CENTRED)), "7.9565e-3 ± 4.18e-3")
    steps = cold.chemical_potential(18, CENTRED)
    assert_digits(steps, "0.4447883 ± 0.0405", "0.4952374 ± 0.0847", "0.599853 ± 0.0339")
    assert [pressure.negative[3], *steps.negative[3:], *np.isnan(steps.value[3:])] == [True] * 7
    assert_digits(cold.lee_yang_zero(CENTRED), "0.4866277 ± 0.0418", "0.1886449 ± 0.0664")


def test_the_polyakov_loops(cold):
    loop, conjugate = cold.polyakov_loop([0, 0.3], CENTRED)
    assert_digits(loop, "0.0228527 ± 0.00418", "0.0273549 ± 0.0105")
    assert_digits(conjugate, "0.0228527 ± 0.00418", "0.07111524 ± 0.0132")
    assert_digits(derive(np.subtract, conjugate, loop), "0.04376034 ± 0.00364", at=[1])


def test_a_cold_start_before_the_chain_is_marked_and_named(cold):
    start = windet.factorize(windet.GaugeField.free(cold.dims), **QUARKS)
    chi = windet.Ensemble([start, *cold.members], [CHAINS / "cold" / "conf.0", *cold.names]).cumulants(SEA)
    assert chi.outlier_name[1].endswith("conf.0")
