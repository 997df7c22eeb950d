"""Recognises a gauge field that comes again, also in another gauge or rounded to single precision."""

import bisect
import math
import operator
from functools import reduce
from typing import Generic, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from windet.gauge.field import GaugeField

T = TypeVar("T")

_ROUNDING = 2e-5  # of the sketch, for links with six decimals. One changed link moves it by about 1/√loops
_FIRST = operator.itemgetter(0)
_sketches: WeakKeyDictionary[GaugeField, np.ndarray] = WeakKeyDictionary()  # the page asks again at every draw


class DistinctFields(Generic[T]):
    """One value for each field. It keeps no links, but only a sketch."""

    def __init__(self) -> None:
        self._known: list[tuple[float, np.ndarray, T]] = []  # sorted by the first

    def setdefault(self, field: GaugeField, value: T) -> T:
        """The value of an earlier copy of this field. If there is none, the field gets `value`."""
        if (sketch := _sketches.get(field)) is None:
            sketch = _sketches[field] = _sketch(field)
        key = float(sketch[0].real)
        first, last = (bisect.bisect(self._known, key + side, key=_FIRST) for side in (-_ROUNDING, _ROUNDING))
        for _, other, earlier in self._known[first:last]:
            if abs(other - sketch).max() < _ROUNDING:
                return earlier
        bisect.insort(self._known, (key, sketch, value), key=_FIRST)
        return value


def _sketch(field: GaugeField) -> np.ndarray:
    """Gauge invariants: three weighted sums of the straight loops around each direction, and the plaquette."""
    sums = []
    for mu in range(4):
        lines = np.moveaxis(field.links[..., mu, :, :], 3 - mu, 0)
        loops = np.trace(reduce(np.matmul, lines), axis1=-2, axis2=-1).ravel() / 3
        weights = np.cos(np.outer([1, 2, 3], np.arange(loops.size, dtype=float) ** 2))
        sums += [*weights @ loops / math.sqrt(loops.size)]
    return np.array([*sums, field.plaquette])


def is_single_precision(field: GaugeField) -> bool:
    rows = field.links[0, 0, 0, 0, :, :2]  # a third row may have been rebuilt
    return bool((rows == rows.astype(np.complex64)).all())
