"""Functions of averages, against a jackknife that is written out, and the marks that see single terms."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ensembles.chains import QUENCHED, estimate_from, of, small, synthetic
from windet import WindetError
from windet.ensembles import Settings, derive, summarise

DYNAMICAL = Settings(flavors=1, dynamical=True)
LEVEL = of([synthetic(0, [0.01 * np.exp(2j * k)]) for k in range(100)])  # at μ = 0 all have the same weight
NOISE = np.random.default_rng(0).normal(size=100)


def mean(values, settings=DYNAMICAL):
    return LEVEL.reweighted(values, 0, settings)


def test_the_samples_are_the_averages_without_each_block():
    ensemble, settings = small(), replace(QUENCHED, block=2)
    for name, arguments in {"density": [[0.2, 0.5]], "cumulants": [], "canonical": [4], "pressure": [0.3]}.items():
        without = [of([det for k, det in enumerate(ensemble.members) if k // 2 != block]) for block in range(3)]
        expected = [getattr(each, name)(*arguments, QUENCHED).value for each in without]
        assert_allclose(getattr(ensemble, name)(*arguments, settings).samples, expected, rtol=1e-9, err_msg=name)


def test_a_function_has_the_error_of_its_own_jackknife():
    x, y = 5 + NOISE, 7 + NOISE + 0.1 * NOISE[::-1]
    samples = [(x.sum() - x[k : k + 10].sum()) / (y.sum() - y[k : k + 10].sum()) for k in range(0, 100, 10)]
    found = derive(np.divide, mean(x), mean(y))
    assert_allclose([*found.value, *found.error], [x.mean() / y.mean(), 3 * np.std(samples)], rtol=1e-10)
    assert not found.unreliable.any()
    assert derive(np.subtract, mean(x), mean(x)).error.tolist() == [0]
    again = derive(np.reciprocal, found)
    assert_allclose(again.samples[:, 0], np.reciprocal(samples))


def test_the_ratio_of_two_cumulants_is_the_kurtosis():
    settings = Settings(dynamical=False)
    found, direct = derive(lambda chi: chi[1] / chi[0], small().cumulants(settings)), small().kurtosis(settings)
    assert_allclose([found.value, found.error], [direct.value, direct.error], rtol=1e-8)


def test_a_point_takes_the_marks_of_only_those_that_it_depends_on():
    mu = [0.1, 2 * LEVEL.mu_convergence.max()]
    density = LEVEL.average_phase(mu, replace(DYNAMICAL, truncated=True, delta=np.inf))
    assert derive(lambda x: [x[0], 2 * x[1], x[0] + x[1]], density).diverging.tolist() == [False, True, True]
    assert derive(np.negative, density).points.tolist() == mu


@pytest.mark.parametrize("function", [np.reciprocal, np.square, np.log])
def test_a_function_that_turns_round_or_ends_within_the_error_is_marked(function):
    centred = NOISE - NOISE.mean()
    assert derive(function, mean(centred + 0.05)).vanishing.all()
    assert not derive(function, mean(centred + 5)).unreliable.any()


def test_only_the_directions_in_which_the_averages_fluctuate_count():
    x, y = mean(5 + NOISE), mean(5.01 + NOISE + 0.001 * NOISE[::-1])
    for function in lambda x, y: np.log(y - x), lambda x, y: 1 / (y / x - 1), lambda x, y: x * y / y:
        assert not derive(function, x, y).unreliable.any()
    centred = NOISE - NOISE.mean()
    assert derive(np.divide, mean(9 * centred + 0.5 + 0.1 * centred[::-1]), mean(centred + 0.05)).vanishing.all()
    assert derive(lambda x: math.sqrt(x[0]), mean(centred + 0.05)).vanishing.all()


def test_a_point_with_no_value_spoils_only_what_needs_it():
    chain = of([synthetic(0, -a * np.exp(2j * np.pi * np.arange(3) / 3)) for a in 0.3 + 0.003 * NOISE])
    pressure = chain.pressure([0.1, 0.5], Settings(dynamical=False))
    for function in np.nansum, lambda p: p[np.isfinite(p)]:
        found = derive(function, pressure)
        assert_allclose([found.value, found.error, found.unreliable], [pressure.value[:1], pressure.error[:1], [0]])
    found = derive(lambda p: [p[0], p.sum()], pressure)
    assert np.isnan(found.value).tolist() == found.negative.tolist() == [False, True]


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_the_error_of_a_tiny_or_a_huge_number(size):
    for found in derive(lambda x: size * x, mean(5 + NOISE)), mean(size * (5 + NOISE)):
        assert_allclose(found.error, size * mean(5 + NOISE).error)
        assert not found.unreliable.any()


def test_the_solvers_error_cancels_in_a_ratio_of_estimates():
    dets = [synthetic(0, 0.01 * (1 + 0.3 * x) * np.ones(3)) for x in NOISE[:30]]
    draws = (det.spectrum.winding_sums(8) * (1 + 1e-6 * NOISE[:32, None]) for det in dets)
    chain = of([estimate_from(det, each, k, 1e-3) for k, (det, each) in enumerate(zip(dets, draws, strict=True))])
    settings = Settings(flavors=2, dynamical=True, centre_average=True)
    found, direct = derive(lambda chi: chi[1] / chi[0], chain.cumulants(settings)), chain.kurtosis(settings)
    assert_allclose(found.error, direct.error, rtol=0.3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.add, small()[:3].density(0.1, QUENCHED), small()[3:].density(0.1, QUENCHED)), "different chains"),
        ((np.add, mean(NOISE), mean(NOISE, replace(DYNAMICAL, block=5))), "different jackknife blocks"),
        ((np.add, mean(NOISE), 2), "averages, such as"),
        ((mean(NOISE), np.negative), "takes a function"),
        ((lambda x: 1j * x, mean(NOISE)), "one real number"),
    ],
)
def test_what_does_not_belong_together_is_refused(arguments, message):
    with pytest.raises(WindetError, match=message):
        derive(*arguments)


def test_a_field_of_usual_weight_with_a_huge_term_is_marked_and_named():
    values = NOISE.copy()
    assert not mean(values).outlier.any()
    values[37] = 40
    found = mean(values)
    assert (found.outlier_name.tolist(), found.dominated.any(), found.unreliable.all()) == (["conf37"], False, True)
    assert derive(np.negative, found).outlier_name.tolist() == ["conf37"]


def test_a_start_that_is_not_thermalised_is_named_in_the_notes():
    sizes = 0.01 * (1 + 0.1 * NOISE)
    sizes[:2] = 0.05
    chain = of([synthetic(0, np.full(3, size)) for size in sizes])
    settings = Settings(dynamical=False, delta=np.inf)
    assert [note for note in summarise(chain, 0.1, settings).notes if "conf0" in note and "χ₂" in note]
    assert not summarise(chain[2:], 0.1, settings).notes
