"""Recognises a gauge field that comes again, also after it was rounded to single precision."""

import bisect
import math
import operator
from typing import Generic, TypeVar

import numpy as np

from windet.gauge.field import GaugeField

T = TypeVar("T")

_ROUNDING = 3e-6  # of the sketch, for links with six decimals. One changed link moves it by about 1/√sites
_FIRST = operator.itemgetter(0)


class DistinctFields(Generic[T]):
    """One value for each field. It keeps no links, but only a sketch: 36 sums over the sites, with fixed weights."""

    def __init__(self) -> None:
        self._known: list[tuple[float, np.ndarray, T]] = []  # sorted by the first

    def setdefault(self, field: GaugeField, value: T) -> T:
        """The value of an earlier copy of this field. If there is none, the field gets `value`."""
        sites = math.prod(field.dims)
        sketch = np.cos(np.arange(sites, dtype=float) ** 2) @ field.links.reshape(sites, -1) / math.sqrt(sites)
        key = float(sketch[1].real)
        first, last = (bisect.bisect(self._known, key + side, key=_FIRST) for side in (-_ROUNDING, _ROUNDING))
        for _, other, earlier in self._known[first:last]:
            if abs(other - sketch).max() < _ROUNDING:
                return earlier
        bisect.insort(self._known, (key, sketch, value), key=_FIRST)
        return value


def is_single_precision(field: GaugeField) -> bool:
    rows = field.links[0, 0, 0, 0, :, :2]  # a third row may have been rebuilt
    return bool((rows == rows.astype(np.complex64)).all())
