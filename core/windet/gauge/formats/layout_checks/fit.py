"""How well links fit together in each layout that their array might have.

In a rough gauge, links that do not meet give a plaquette of zero, so the right layout has the highest one.
In a smooth gauge any four links give a high plaquette, and in Landau's the right layout has nearly the lowest.
There the sign of the right layout is that the four terms of the divergence Σ_μ ∂_μ A_μ are correlated:
gauge fixing makes them cancel, and a gauge transformation makes them add up.
"""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from windet.gauge.formats.link_layout import LinkLayout, Shape
from windet.gauge.formats.stored import MAX_DEFECT, determinant, unitarity_defect
from windet.gauge.links import dagger

SMOOTH_LINK_TRACE = 0.4  # temporal gauge has about 0.25, Landau gauge above 0.6
CLEARLY, PROBABLY = 6, 4  # standard errors, for `exceeds`
_SITES, _FIRST_SITES = 512, 128  # sampled for the search, and for the quick test before it
_FEWEST_SITES = 16
_HAAR_SPREAD = 0.096  # of the mean of six plaquettes of random links
_CHANCE_CORRELATION = 0.12  # what a field of few modes can have in any layout
_PLANES = list(itertools.combinations(range(4), 2))


class Reading(NamedTuple):
    """One way to take an array's numbers as links."""

    layout: LinkLayout
    shape: Shape


@dataclass(frozen=True)
class Verdict:
    """What the links say about the given reading.

    `fitting` holds the readings that the links cannot tell from the best, but for the names of the axes. `confirmed`
    means that the given reading is the only one of them. `evidence` is a clause that speaks against it, and `refuted`
    means that this is conclusive, or that its matrices are not unitary. In a smooth gauge, `correlation` is the
    strongest one between the terms of the divergence, if that is beyond chance.
    """

    fitting: list[Reading]
    confirmed: bool = False
    evidence: str = ""
    refuted: bool = False
    correlation: float = 0


def overlap(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Re Tr(a† b)/3, summed over all but the first axis."""
    return np.vecdot(a.reshape(len(a), -1), b.reshape(len(b), -1)).real / 3


def exceeds(values: np.ndarray, others: np.ndarray | float, errors: float, least_spread: float = 0) -> bool:
    """Whether `values` lie above `others`, site by site, by more than `errors` standard errors of the mean."""
    gains = values - others
    return bool(gains.mean() > errors * max(gains.std(ddof=1), least_spread) / math.sqrt(len(gains)) + 1e-12)


class _Sample:
    """Some sites of an array `[four lattice axes, direction, 3, 3]`, before any direction has its axis."""

    def __init__(self, array: np.ndarray, sites: int) -> None:
        self._array, self.extents = array, array.shape[:4]
        volume = math.prod(self.extents)
        chosen = np.random.default_rng(0).choice(volume, min(volume, sites), replace=False)
        self._sites = np.unravel_index(chosen, self.extents)
        self.here = [self._links(direction) for direction in range(4)]
        self.unitary = np.mean([(unitarity_defect(u) < MAX_DEFECT).mean() for u in self.here]) > 0.6
        self.traces = np.array([np.einsum("nii", u.real).mean() / 3 for u in self.here])
        self._planes: dict[tuple[int, int, int, int, bool], np.ndarray] = {}
        self._ahead: dict[tuple[int, int], np.ndarray] = {}
        self._paths: dict[tuple[int, int, int, bool], np.ndarray] = {}
        self._derivatives: dict[tuple[int, int], np.ndarray] = {}

    def _links(self, direction: int, axis: int = 0, step: int = 0) -> np.ndarray:
        sites = list(self._sites)
        sites[axis] = (sites[axis] + step) % self.extents[axis]
        u = self._array[(*sites, direction)].astype(np.complex128, "C", copy=False)
        u[~(abs(u) < 2)] = 0  # damage is named later, and must not spoil the means
        u[determinant(u).real < -0.5] *= -1  # nor must the fermions' signs
        return u

    @cached_property
    def distinct_share(self) -> float:
        """The share of links that are unlike all others."""
        fingerprints = np.concatenate(self.here).view(float).reshape(-1, 18) @ np.sqrt(np.arange(2, 20))
        return (len(np.unique(fingerprints.round(10))) - 1) / len(fingerprints)

    @property
    def in_axial_gauge(self) -> bool:
        """Whether one direction has mostly unit links. That shows the axis of the directions even in random links."""
        shares = [(abs(u - np.eye(3)).max(axis=(1, 2)) < 1e-5).mean() for u in self.here]
        return max(shares) > 0.4 > min(shares)

    def plaquettes(self, i: int, a: int, j: int, b: int, transposed: bool) -> np.ndarray:
        """If direction i runs along axis a, and j along b."""
        if (key := (i, a, j, b, transposed)) not in self._planes:
            self._planes[key] = overlap(self._path(i, a, j, transposed), self._path(j, b, i, transposed))
        return self._planes[key]

    def _path(self, i: int, a: int, j: int, transposed: bool) -> np.ndarray:
        if (j, a) not in self._ahead:
            self._ahead[j, a] = self._links(j, a, 1)
        if (key := (i, a, j, transposed)) not in self._paths:
            first, second = self.here[i], self._ahead[j, a]
            self._paths[key] = second @ first if transposed else first @ second
        return self._paths[key]

    def derivative(self, direction: int, axis: int) -> np.ndarray:
        """The backward difference of A, scaled to a mean square of 1."""
        if (direction, axis) not in self._derivatives:
            step = self.here[direction] - self._links(direction, axis, -1)
            step = step - dagger(step)
            norm = math.sqrt(overlap(step, step).mean() + 1e-24)
            self._derivatives[direction, axis] = (step / norm).astype(np.complex64)
        return self._derivatives[direction, axis]


class _Measures:
    """Values at each sampled site. Readings that differ only in the order of the axes share a sample."""

    def __init__(self, array: np.ndarray, sites: int) -> None:
        self._array, self._sites = array, sites
        self._last: tuple[object, _Sample] | None = None  # one at a time bounds the memory

    def sample(self, reading: Reading) -> _Sample:
        axes = reading.layout.axes
        inner = axes.index("mu"), *sorted((axes.index("row"), axes.index("col")))
        if not self._last or self._last[0] != (reading.shape, inner):
            array = np.moveaxis(self._array.reshape(reading.shape), inner, (4, 5, 6))
            self._last = (reading.shape, inner), _Sample(array, self._sites)
        return self._last[1]

    def planes(self, reading: Reading) -> list[np.ndarray]:
        sample, along, axes = self.sample(reading), _direction_axes(reading.layout), reading.layout.axes
        transposed = axes.index("col") < axes.index("row")
        return [sample.plaquettes(i, along[i], j, along[j], transposed) for i, j in _PLANES]

    def plaquette(self, reading: Reading) -> np.ndarray:
        return np.mean(self.planes(reading), axis=0)

    def correlation(self, reading: Reading) -> np.ndarray:
        """Between the terms of the divergence: −1/3 in Landau gauge, 1/2 or more for a pure gauge."""
        sample = self.sample(reading)
        terms = [sample.derivative(direction, axis) for direction, axis in enumerate(_direction_axes(reading.layout))]
        return np.mean([overlap(terms[i], terms[j]) for i, j in _PLANES], axis=0, dtype=float)


def _direction_axes(layout: LinkLayout) -> list[int]:
    return [layout.lattice.index(direction) for direction in layout.directions]


def judge(array: np.ndarray, given: Reading | None, others: Iterable[Reading]) -> Verdict:
    """Compare `given` with `others`, whose directions are named x, y, z, t. Non-unitary readings never fit."""
    measures = _Measures(array, _FIRST_SITES)
    given = given and Reading(given.layout.renamed("xyzt"), given.shape)
    given = given if given and measures.sample(given).unitary else None
    if given and _closes_every_plane(measures, given):
        return Verdict([given], confirmed=True)

    measures = _Measures(array, _SITES)
    if given and measures.sample(given).in_axial_gauge:
        mu = given.layout.axes.index("mu")
        others = (other for other in others if other.layout.axes[mu] == "mu")
    readings: list[Reading] = []
    scores, lattices = {}, set()
    smooth = too_few_distinct = uniform = False
    for reading in dict.fromkeys([*([given, _transposed(given)] if given else []), *others]):
        sample = measures.sample(reading)
        if not sample.unitary:
            continue
        if not readings:
            smooth, uniform = sample.traces.mean() > SMOOTH_LINK_TRACE, sample.distinct_share == 0
            too_few_distinct = sample.distinct_share < 0.5 or len(sample.here[0]) < _FEWEST_SITES
        readings.append(reading)
        lattices.add(sample.extents)
        if not too_few_distinct:  # where links repeat, standard errors mean nothing
            scores[reading] = measures.correlation(reading) if smooth else measures.plaquette(reading)
    if not scores:
        all_readings_agree = uniform and len(lattices) == 1
        return Verdict(readings, confirmed=bool(given) and all_readings_agree, refuted=not given)
    if not smooth:
        return _in_a_rough_gauge(measures, given, scores)
    strongest = max(scores, key=lambda reading: abs(scores[reading].mean()))
    if (correlation := abs(scores[strongest].mean())) < _CHANCE_CORRELATION:
        return Verdict(readings, refuted=not given)
    return replace(_in_a_smooth_gauge(measures, given, strongest, scores), correlation=correlation)


def _transposed(reading: Reading) -> Reading:
    return Reading(reading.layout.transposed, reading.shape)


def _closes_every_plane(measures: _Measures, reading: Reading) -> bool:
    """Without gauge fixing, only the right layout does. This spares most files the search."""
    sample = measures.sample(reading)
    if len(sample.here[0]) < _FEWEST_SITES or abs(sample.traces).max() > 0.2:
        return False
    return all(exceeds(plane, 0.05, PROBABLY, _HAAR_SPREAD) for plane in measures.planes(reading))


def _in_a_rough_gauge(measures: _Measures, given: Reading | None, plaquettes: dict[Reading, np.ndarray]) -> Verdict:
    """The highest plaquette wins. The given reading is refuted if its own is lower by a quarter, and by 0.05."""
    top = max(plaquettes, key=lambda reading: plaquettes[reading].mean())
    best = plaquettes[top]
    spread = math.sqrt(2) * _HAAR_SPREAD
    fitting = [reading for reading, values in plaquettes.items() if not exceeds(best, values, PROBABLY, spread)]
    if not given or not exceeds(best, plaquettes[given], CLEARLY, spread):
        return Verdict(fitting, confirmed=fitting == [given], refuted=not given)
    low, high = plaquettes[given].mean(), best.mean()
    if min(plane.mean() for plane in measures.planes(top)) < high / 8:  # less wrong, but not right
        return Verdict([], evidence=_lower_plaquette(low, high))
    return Verdict(fitting, evidence=_lower_plaquette(low, high), refuted=low < min(0.75 * high, high - 0.05))


def _in_a_smooth_gauge(
    measures: _Measures, given: Reading | None, strongest: Reading, correlations: dict[Reading, np.ndarray]
) -> Verdict:
    """The strongest correlation wins, and the plaquette decides among the readings that are tied with it.

    A negative correlation shows a fixed gauge. There the plaquette says only whether to transpose the matrices, to
    which the correlation is blind, and it refutes nothing. Elsewhere a clearly lower plaquette refutes the given
    reading if its correlation is much weaker too, if its transpose fits, or if its action 1 − plaquette is much higher.
    """
    strengths = {reading: values * np.sign(values.mean()) for reading, values in correlations.items()}
    tied = [reading for reading in strengths if not exceeds(strengths[strongest], strengths[reading], PROBABLY)]
    plaquettes = {reading: measures.plaquette(reading) for reading in tied}
    best = max(plaquettes.values(), key=np.mean)
    gauge_fixed = correlations[strongest].mean() < 0
    rivals = {reading: plaquettes[_transposed(reading)] if gauge_fixed else best for reading in tied}
    fitting = [reading for reading in tied if not exceeds(rivals[reading], plaquettes[reading], PROBABLY)]
    if gauge_fixed and best.mean() < 0.45:  # at strong coupling the plaquette cannot even tell the transpose
        fitting = tied
    if not given or given in fitting:
        return Verdict(fitting, confirmed=fitting == [given], refuted=not given)

    strong, weak = strengths[strongest], strengths[given]
    much_weaker = exceeds(strong, weak, CLEARLY) and weak.mean() < 0.75 * strong.mean()
    if gauge_fixed and given not in tied:
        evidence = "they meet a gauge condition, such as Landau's, better in another"
        return Verdict(fitting, evidence=evidence, refuted=much_weaker and strong.mean() > 0.2)
    if not exceeds(best, own := measures.plaquette(given), CLEARLY):
        return Verdict(fitting)
    much_higher_action = 1 - own.mean() > 1.5 * (1 - best.mean())
    refuted = not gauge_fixed and (much_weaker or much_higher_action or _transposed(given) in fitting)
    return Verdict(fitting, evidence=_lower_plaquette(own.mean(), best.mean()), refuted=refuted)


def _lower_plaquette(own: float, best: float) -> str:
    digits = max(3, 1 - math.floor(math.log10(max(best - own, 1e-12))))
    return f"the plaquette is about {own:z.{digits}f}, and {best:.{digits}f} in another"
