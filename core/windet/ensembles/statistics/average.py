"""An average over a Markov chain, with its error, its jackknife samples and the marks that say when to doubt it."""

from __future__ import annotations  # so that help() shows the names of types

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from windet.basics import plotting
from windet.basics.errors import WindetError
from windet.basics.formatting import scientific
from windet.ensembles.statistics.blocks import Blocks

if TYPE_CHECKING:
    import holoviews as hv

MARKS = (
    *("dominated", "heavy_tailed", "outlier", "autocorrelated", "vanishing", "negative", "one_sector"),
    *("diverging", "lost", "biased", "unconverged"),
)
_LOG_RANGE = 708  # of a double
_UNMARKED: Any = np.False_
_NOT_MEASURED: Any = np.float64("nan")
_NO_PROBES: Any = np.float64(0)
_NOBODY: Any = ""


@dataclass(frozen=True, eq=False)
class Jackknife:
    """What an average's error is made of, in units of exp(log_scale). The last axis of each array is the point.

    The last four arrays are the `ProbeErrors`, and vanish unless the chain is `estimated`.
    """

    blocks: Blocks
    estimated: bool
    log_scale: np.ndarray
    samples: np.ndarray  # of the whole chain, and then without each block
    fluctuations: np.ndarray  # what each configuration adds, to first order; or no rows, once they have been dropped
    rounding: np.ndarray
    noise: np.ndarray
    solver: np.ndarray
    bias: np.ndarray
    tail: np.ndarray

    @property
    @np.errstate(all="ignore")
    def unscaled(self) -> np.ndarray:
        """The `samples` as plain numbers."""
        return np.sign(self.samples) * _exp(np.log(abs(self.samples)) + self.log_scale)


@dataclass(frozen=True, eq=False)
class Average:
    """A real average at each of `points`, with one standard error.

    `log_value` is ln|x|, plus iπ where x < 0. It is NaN where the average is `lost` or `negative`, and from the
    μ_c of an estimated or rooted member on. `log_error` is NaN where there is no error bar. `value` and `error` are
    NaN outside the range of a double too. The masks say why a point is `unreliable`.

    `autocorrelation_time` is the integrated τ in configurations, ½ for independent ones. `effective_sample_size` counts
    both uneven weights w and correlation: it is (Σ|w|)²/Σ|w|² over 2τ.

    `probe_share` is the part of the squared error that comes from the probes of estimated members. More probes remove
    only that part; the rest needs more fields.
    """

    points: np.ndarray
    log_value: np.ndarray
    log_error: np.ndarray
    effective_sample_size: np.ndarray
    dominated: np.ndarray  # two configurations carry more than half of the weight
    vanishing: np.ndarray  # a denominator, or the argument of a logarithm, is within two standard errors of zero
    diverging: np.ndarray  # truncated, estimated or rooted, and beyond the μ_c of some configuration
    lost: np.ndarray  # to rounding
    heavy_tailed: np.ndarray = _UNMARKED  # the largest weights spread too widely for a chain of this length
    quantity: str = ""  # the method of `Ensemble` that gave it
    label: str = ""  # its name in a legend
    autocorrelated: np.ndarray = _UNMARKED  # the blocks, or the whole chain, are too short for the autocorrelation time
    autocorrelation_time: np.ndarray = _NOT_MEASURED
    biased: np.ndarray = _UNMARKED  # the bias that the probes' noise leaves may reach the error
    unconverged: np.ndarray = _UNMARKED  # the windings beyond the estimated ones may reach the error
    probe_share: np.ndarray = _NO_PROBES
    one_sector: np.ndarray = _UNMARKED  # the chain stays in one centre sector, and this needs the others
    negative: np.ndarray = _UNMARKED  # noise has made a partition function negative, where this needs a positive one
    outlier: np.ndarray = _UNMARKED  # it hangs on the term of one configuration
    outlier_name: np.ndarray = _NOBODY  # of that configuration, and otherwise empty
    _jackknife: Jackknife | None = field(default=None, repr=False)

    def __repr__(self) -> str:
        count, marked = len(self.points), np.count_nonzero(self.unreliable)
        shown = [self._point(k) for k in range(count)] if count <= 3 else [self._point(0), "…", self._point(-1)]
        size = f" ({count} points, {marked} unreliable)" if count > 3 else ""
        return f"<Average {self.quantity}{size}: {'; '.join(shown)}>"

    def _point(self, k: int) -> str:
        def number(log: float, digits: int) -> str:
            return "0" if log == -np.inf else scientific(log, digits)

        log = self.log_value[k]
        missing = "lost" if self.lost[k] else "no value"
        value = missing if np.isnan(log) else f"{'−' if log.imag else ''}{number(log.real, 4)}"
        error = "" if np.isnan(self.log_error[k]) else f" ± {number(self.log_error[k], 2)}"
        return f"{value}{error} at {self.points[k]:.4g}{' (unreliable)' if self.unreliable[k] else ''}"

    @property
    def value(self) -> np.ndarray:
        """The average at each point."""
        return np.cos(self.log_value.imag) * _exp(self.log_value.real)

    @property
    def error(self) -> np.ndarray:
        """One standard error at each point, or NaN where there is none."""
        return _exp(self.log_error)

    @property
    def samples(self) -> np.ndarray:
        """The average without each jackknife block, as `[block, point]`."""
        return np.where(np.isnan(self.log_value), np.nan, self.jackknife.unscaled[1:])

    @property
    def jackknife(self) -> Jackknife:
        """What its error is made of. It is for windet's own use; take `samples` or `derive`."""
        if self._jackknife is None:
            raise WindetError("This average has no jackknife samples, since no method of Ensemble gave it.")
        return self._jackknife

    @property
    def unreliable(self) -> np.ndarray:
        """Where the value or its error should not be believed, for any reason."""
        return reduce(np.logical_or, (getattr(self, name) for name in MARKS))

    def plot(self, *, label: str | None = None) -> hv.Overlay:
        """The values with their error bars; unreliable ones are hollow. `label` names it in the legend."""
        return plotting.plot(self, label or self.label or self.quantity)


def compact(average: Average) -> Average:
    """Without its fluctuations, which take a row for each configuration."""
    own = average.jackknife
    return replace(average, _jackknife=replace(own, fluctuations=np.empty((0, len(average.points)))))


def joined(pieces: Iterable[Average], quantity: str, label: str) -> Average:
    """One compact average with its names, from those on successive pieces of a grid."""
    return replace(concatenated([compact(piece) for piece in pieces]), quantity=quantity, label=label)


def concatenated(pieces: Sequence[Average]) -> Average:
    return _merged(pieces, lambda arrays: np.concatenate(arrays, axis=-1))


def taken(average: Average, rows: np.ndarray, points: np.ndarray) -> Average:
    """Its points number `rows`, under the names `points`."""
    return replace(_merged([average], lambda arrays: arrays[0][..., rows]), points=points)


def chosen(condition: np.ndarray, first: Average, second: Average) -> Average:
    """The first at the points where `condition` holds, and elsewhere the second."""
    return _merged([first, second], lambda arrays: np.where(condition, *arrays))


def _merged(averages: Sequence[Average], merge: Callable[[list[np.ndarray]], np.ndarray]) -> Average:
    def arrays(items: Sequence[object]) -> dict[str, Any]:
        names = (name for name, value in vars(items[0]).items() if isinstance(value, np.ndarray))
        return {name: merge([getattr(item, name) for item in items]) for name in names}

    jackknives = [each.jackknife for each in averages]
    return replace(averages[0], **arrays(averages), _jackknife=replace(jackknives[0], **arrays(jackknives)))


def _exp(logs: np.ndarray) -> np.ndarray:
    """NaN where a double cannot hold the result."""
    return np.exp(np.where((abs(logs) < _LOG_RANGE) | np.isneginf(logs), logs, np.nan))
