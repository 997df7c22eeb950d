"""The physical quantities, each from the weights of a chain. `Ensemble` has their definitions."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from windet.basics.logarithms import LOST
from windet.ensembles.averaging import moments
from windet.ensembles.averaging.weighting import TURNS, Weighting
from windet.ensembles.statistics.average import Average, concatenated
from windet.ensembles.statistics.derived import logarithm
from windet.ensembles.statistics.jackknife import Formula, combined, ratio


def pressure(weighting: Weighting, mu: np.ndarray) -> Average:
    at_zero = weighting.partition_at_zero
    partition = ratio(mu, weighting.determinants([mu]).sum(), at_zero, **weighting.limits(mu))
    return logarithm(_in_sectors(partition, weighting), weighting.nt**3 / weighting.volume, zero=mu == 0)


def average_phase(weighting: Weighting, mu: np.ndarray) -> Average:
    weights = weighting.determinants([mu])
    return _in_sectors(ratio(mu, weights.sum(), weights.sum_of_moduli(), **weighting.limits(mu)), weighting)


def density(weighting: Weighting, mu: np.ndarray) -> Average:
    (total, number), unit = weighting.moments(mu, 1), 1 / weighting.volume
    return _in_sectors(ratio(mu, number, total, unit=unit, zero=mu == 0, **weighting.limits(mu)), weighting)


def susceptibility(weighting: Weighting, mu: np.ndarray) -> Average:
    (total, *sums), unit = weighting.moments(mu, 2, central=True), weighting.nt / weighting.volume
    return _in_sectors(combined(mu, moments.variance, sums, total, unit=unit, **weighting.limits(mu)), weighting)


def reweighted(weighting: Weighting, mu: np.ndarray, values: np.ndarray, triality: int) -> Average:
    """The centre rotation that turns z by ω turns the observable by ω^triality."""
    weights = weighting.determinants([mu])
    turns = np.array(TURNS[: weights.values.shape[1]])[:, None]
    observable = values[:, None, None] * np.exp(2j * np.pi * turns * triality / 3)
    return _in_sectors(ratio(mu, weights.sum(observable), weights.sum(), **weighting.limits(mu)), weighting)


def of_loops(polyakov: Sequence[complex]) -> dict[str, Callable[[Weighting, np.ndarray], Average]]:
    """⟨L⟩ and ⟨L*⟩ by their names, if the loops are known."""
    loops = np.array(polyakov, complex)
    kinds = {"polyakov_loop": (loops, 1), "conjugate_polyakov_loop": (loops.conj(), -1)} if loops.size else {}
    return {name: partial(reweighted, values=values, triality=t) for name, (values, t) in kinds.items()}


def imaginary(weighting: Weighting, theta: np.ndarray) -> Average:
    average = weighting.imaginary(theta)
    needs_all_sectors = np.cos(theta) < 0.5 + 1e-12  # from the Roberge-Weiss point on
    if weighting.sector == 0 and not weighting.settings.centre_average:  # and before it, as far as they show
        whole = weighting.with_centre_average.imaginary(theta)
        needs_all_sectors |= abs(whole.value - average.value) > average.error + LOST * abs(average.value)
    return _in_sectors(average, weighting, needs_all_sectors)


def canonical(weighting: Weighting, quarks: int) -> Average:
    q = np.arange(quarks + 1)
    z_q, z_0 = (weighting.coefficients(part, quarks).sum() for part in (q, q[:1]))
    zero = (q % 3 != 0) & bool(weighting.settings.centre_average)
    return _in_sectors(ratio(q, z_q, z_0, zero=zero, **weighting.limits(0)), weighting, needs_all_sectors=q % 3 != 0)


def chemical_potential(weighting: Weighting, quarks: int) -> Average:
    """Two negative Z^(Q) have a positive ratio. And beyond one that noise has overcome, a positive one is chance."""
    q = np.arange(0, quarks - 2, 3)
    below, above = (weighting.coefficients(part, quarks).sum() for part in (q, q + 3))
    negative = np.logical_or.accumulate(((below.samples <= 0) | (above.samples <= 0)).any(axis=0))
    step = _in_sectors(ratio(q, above, below, **weighting.limits(0)), weighting)
    return logarithm(step, -1 / (3 * weighting.nt), negative=negative)


def cumulants(weighting: Weighting) -> Average:
    at, unit = _of_even_moments(weighting), weighting.nt**3 / weighting.volume
    return concatenated([at(order, formula, unit) for order, formula in moments.CUMULANTS.items()])


def kurtosis(weighting: Weighting) -> Average:
    at = _of_even_moments(weighting)
    average, below = at(0, moments.kurtosis, 1), at(2, moments.CUMULANTS[2], 1)
    return replace(average, vanishing=average.vanishing | (abs(below.value) < 2 * below.error))


def _of_even_moments(weighting: Weighting) -> Callable[[int, Formula, float], Average]:
    """At μ = 0, where a field and its conjugate cancel in the odd ones."""
    (total, *sums), limits = weighting.moments(np.zeros(1), 6)[::2], weighting.limits([0])

    def at(point: int, formula: Formula, unit: float) -> Average:
        return _in_sectors(combined(np.array([point]), formula, sums, total, unit=unit, **limits), weighting)

    return at


def _in_sectors(average: Average, weighting: Weighting, needs_all_sectors: ArrayLike = False) -> Average:
    """With marks if the chain stays in one centre sector.

    Sea quarks favour the real sector, so there only the points that `needs_all_sectors` are spoilt.
    """
    settings, sector = weighting.settings, weighting.sector
    if sector is None or settings.centre_average:
        return average
    spoilt = np.asarray(needs_all_sectors if settings.dynamical and sector == 0 else True)
    return replace(average, one_sector=spoilt & ~np.isneginf(average.log_error) & ~np.isnan(average.log_value))
