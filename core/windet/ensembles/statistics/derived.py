"""Functions of averages. Their errors come from the same jackknife samples, and so hold every correlation."""

from __future__ import annotations  # so that help() shows the names of types

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from windet.basics.arguments import require_type
from windet.basics.errors import WindetError
from windet.basics.logarithms import EPSILON
from windet.ensembles.statistics.average import MARKS, Average, Jackknife
from windet.ensembles.statistics.blocks import FEWEST_BLOCKS
from windet.ensembles.statistics.jackknife import Known, is_lost, jackknife_error, judged

_ALL = slice(None)
_BENT = 0.2  # of its error: a function that turns round by less is only flat in that direction


class Dependence(NamedTuple):
    """The points `at` of a result change by `slope` with the points `on` of an average, each in its own scale."""

    average: Average
    slope: Any
    at: Any = _ALL
    on: Any = _ALL
    passes_marks: bool = True


def derive(function: Callable[..., ArrayLike], *averages: Average) -> Average:
    """Any `function` of some `averages` of one chain, with its right error and their marks.

    >>> chi = ensemble.cumulants(settings)
    >>> derive(lambda chi: chi[2] / chi[0], chi)
    >>> derive(np.subtract, *ensemble.polyakov_loop([0, 0.3], settings))

    It is called with the `value` of each average, and again with each of their `samples`. It returns a real number
    or a list of them. A point takes the marks and the longest τ of the points that it depends on. It is marked
    `vanishing` too if the function turns round, or has no value, within two errors.

    Raises `WindetError` if the averages differ in their fields or their jackknife blocks.
    """
    if not callable(function) or not averages:
        raise WindetError("derive takes a function, and then the averages that are its arguments.")
    for average in averages:
        require_type(average, Average, "averages, such as ensemble.density(mu)")
        average.jackknife.blocks.require_same(averages[0].jackknife.blocks)

    rows = np.hstack([np.vstack([each.value, each.samples]) for each in averages])
    call = _Call(function, averages, rows[0])
    samples, dependences = np.array([*map(call, rows)]), _dependences(call, averages, rows[0])
    count = samples.shape[1]
    is_pointwise = all(len(each.average.points) == count and [*each.at] == each.on for each in dependences)
    points = dependences[0].average.points if dependences and is_pointwise else np.arange(count)
    average = propagated(points, samples, dependences, like=averages[0])
    has_gap = ~np.isfinite(samples).all(axis=0) & ~average.unreliable
    vanishing = average.vanishing | has_gap | _turns_round(call, rows, samples)
    return replace(average, vanishing=vanishing, quantity="derived", label=averages[0].label)


class _Call:
    """A user's function of the points of all averages, in one row. Away from their `values`, a failure gives NaN."""

    def __init__(self, function: Callable[..., ArrayLike], averages: Sequence[Average], values: np.ndarray) -> None:
        self._function, self._ends = function, np.cumsum([len(each.points) for each in averages])[:-1]
        self.value = self._result(values)
        if self.value.ndim > 1 or not self.value.size or self.value.dtype.kind not in "biuf":
            raise WindetError("The function must return one real number, or a list of them.")

    def __call__(self, row: np.ndarray) -> np.ndarray:
        with suppress(ArithmeticError, ValueError):  # as from math.sqrt
            if (result := self._result(row)).shape == self.value.shape and result.dtype.kind != "c":
                return result.astype(float)
        return np.full(self.value.shape, np.nan)

    @np.errstate(all="ignore")
    def _result(self, row: np.ndarray) -> np.ndarray:
        return np.atleast_1d(self._function(*np.split(row.copy(), self._ends)))


@np.errstate(all="ignore")
def _dependences(call: _Call, averages: Sequence[Average], values: np.ndarray) -> list[Dependence]:
    """Each point is moved a little. One with no value is given one, to see which results lack theirs for its sake."""
    found, filled = [], np.nan_to_num(values, nan=1)
    result, filled_result = call(values), call(filled)
    has_value = np.isfinite(result)
    points = [(average, k, error) for average in averages for k, error in enumerate(average.error)]
    for place, (average, k, error) in enumerate(points):
        step = 0.01 * error if error > 0 else 1e-6 * (abs(filled[place]) or 1)
        moved = step * (np.arange(len(values)) == place)
        change = call(values + moved) - result
        if not has_value.all():
            change = np.where(has_value, change, np.nan_to_num(call(filled + moved) - filled_result))
        if (at := np.flatnonzero(change)).size:
            slope = np.nan_to_num(change[at] / step * np.exp(average.jackknife.log_scale[k]))
            found.append(Dependence(average, slope, at, [k]))
    return found


@np.errstate(all="ignore")
def _turns_round(call: _Call, rows: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Each argument and each result is moved by two errors either way. The arguments follow as they are correlated."""
    deviations = np.nan_to_num(rows[1:] - rows[1:].mean(axis=0))
    size = np.fmin(jackknife_error(samples), abs(samples[0]))
    turns = np.zeros(len(size), bool)
    for series in np.hstack([deviations, samples[1:] - samples[1:].mean(axis=0)]).T:
        if len(series) >= FEWEST_BLOCKS and (norm := np.hypot.reduce(series)) > 0:
            step = 2 * (series / norm) @ deviations
            down, up = (call(rows[0] + side * step) - samples[0] for side in (-1, 1))
            is_bent = (np.sign(down) == np.sign(up)) & (np.minimum(abs(down), abs(up)) > _BENT * size)
            turns |= is_bent & (size > EPSILON**0.5 * abs(samples[0])) | np.isnan(down + up)
    return turns & np.isfinite(samples[0])


@np.errstate(all="ignore")
def logarithm(average: Average, unit: float, zero: ArrayLike = False, negative: np.ndarray | bool = False) -> Average:
    """unit · ln(average). It has no value unless every sample is positive, nor where a part of it is `negative`."""
    own, zero = average.jackknife, np.broadcast_to(zero, average.points.shape)
    negative = ((own.samples <= 0).any(axis=0) | negative) & ~np.isnan(average.log_value)
    samples = np.where(negative, np.nan, unit * (np.log(own.samples) + own.log_scale))
    near_zero = average.log_value.real < average.log_error + np.log(2)
    dependence = Dependence(average, unit / own.samples[0])
    found, known = _propagated(np.where(zero, 0, samples), [dependence], average, zero)
    known.marks["lost"] |= is_lost(found) & ~np.isnan(samples[0]) & ~np.isnan(average.log_value) & ~zero
    known.marks["vanishing"] |= near_zero & ~zero
    known.marks["negative"] |= negative & ~zero
    missing = (negative | known.marks["lost"] | np.isnan(average.log_value)) & ~zero
    return judged(average.points, found, known, missing, zero)


@np.errstate(all="ignore")
def difference(first: Average, second: Average, same_probes: bool = False) -> Average:
    """first − second at each point, even outside the range of a double. Within rounding it is zero.

    Its error takes in what the estimates of `second` have left out. With the `same_probes`, the solver's error
    cancels in the terms that both have.
    """
    one, two = first.jackknife, second.jackknife
    scale = np.fmax(one.log_scale, two.log_scale)
    slopes = np.exp(one.log_scale - scale), -np.exp(two.log_scale - scale)
    samples = slopes[0] * one.samples + slopes[1] * two.samples
    zero = (abs(samples) <= slopes[0] * one.rounding - slopes[1] * two.rounding).all(axis=0)
    missing = np.isnan(first.log_value) | np.isnan(second.log_value)
    dependences = [Dependence(first, slopes[0]), Dependence(second, slopes[1])]
    found, known = _propagated(np.where(zero, 0, samples), dependences, second, zero & ~missing)
    shared = 2 * np.minimum(slopes[0] * one.solver, -slopes[1] * two.solver) if same_probes else 0
    bound = np.nan_to_num(np.sqrt(found.solver * abs(found.solver - shared)) + found.tail, nan=np.inf, posinf=np.inf)
    found = replace(found, log_scale=scale, solver=bound, tail=np.zeros_like(scale))
    shift = judged(first.points, found, known, missing, zero & ~missing)
    return replace(shift, log_error=np.maximum(shift.log_error, np.log(found.rounding) + scale))


@np.errstate(all="ignore")
def propagated(points: np.ndarray, samples: np.ndarray, dependences: Sequence[Dependence], like: Average) -> Average:
    """The average with these `samples`, on the chain of `like`.

    The solver errs in the members' T^(q), which also make the fluctuations. So its error cancels as far as those do.
    """
    missing, zero, uncancelled = ~np.isfinite(samples[0]), np.zeros(points.shape, bool), np.zeros(points.shape)
    for average, slope, at, on, _ in dependences:
        uncancelled[at] += abs(slope) * jackknife_error(average.jackknife.samples[:, on])
    found, known = _propagated(samples, dependences, like, zero)
    left = np.where(uncancelled > 0, np.fmin(jackknife_error(samples) / uncancelled, 1), 1)
    return judged(points, replace(found, solver=left * found.solver), known, missing, zero)


@np.errstate(all="ignore")
def _propagated(
    samples: np.ndarray, dependences: Sequence[Dependence], like: Average, zero: np.ndarray
) -> tuple[Jackknife, Known]:
    """What the `samples` take over from the averages that they depend on. Bounds add up in full."""
    count, own = samples.shape[1], like.jackknife
    bounds = {name: np.zeros(count) for name in ("rounding", "noise", "solver", "bias", "tail")}
    marks: dict[str, np.ndarray] = {name: np.zeros(count, bool) for name in MARKS}
    names, fluctuations = np.full(count, "", object), np.zeros((len(own.fluctuations), count))
    size, time, noisy_parts = np.full(count, float(len(own.blocks.order))), np.zeros(count), np.zeros(count, int)
    for average, slope, at, on, passes_marks in dependences:
        for name, bound in bounds.items():
            bound[at] += abs(slope) * getattr(average.jackknife, name)[on]
        fluctuations[:, at] += slope * average.jackknife.fluctuations[:, on]
        noisy_parts[at] += average.jackknife.noise[on] > 0
        if passes_marks:
            for name, mark in marks.items():
                mark[at] |= getattr(average, name)[on]
            names[at] = np.where(average.outlier[on], average.outlier_name[on], names[at])
            time[at] = np.fmax(time[at], average.autocorrelation_time[on])
            size[at] = np.fmin(size[at], 2 * average.autocorrelation_time[on] * average.effective_sample_size[on])
    bounds["noise"][noisy_parts > 1] = np.nan  # only the samples know how much of it cancels
    parts = {name: np.where(zero, 0, each) for name, each in (bounds | {"fluctuations": fluctuations}).items()}
    estimated = own.estimated or any(each.average.jackknife.estimated for each in dependences)
    parts["rounding"] += len(samples) * EPSILON * np.nan_to_num(abs(samples[0]))  # that of the function itself
    found = Jackknife(own.blocks, estimated, np.zeros(count), samples, **parts)
    return found, Known({name: mark & ~zero for name, mark in marks.items()}, size, time, names)
