"""Functions of averages. Their errors come from the same jackknife samples, and so hold every correlation."""

from __future__ import annotations  # so that help() shows the names of types

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from windet.basics.arguments import require_type
from windet.basics.errors import WindetError
from windet.basics.logarithms import EPSILON
from windet.ensembles.statistics.average import MARKS, Average, Jackknife
from windet.ensembles.statistics.jackknife import Known, is_lost, judged

_ALL = slice(None)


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
    `vanishing` too if the function turns round, or has no value, within two errors of one of those.

    Raises `WindetError` if the averages differ in their fields or their jackknife blocks.
    """
    if not callable(function) or not averages:
        raise WindetError("derive takes a function, and then the averages that are its arguments.")
    for average in averages:
        require_type(average, Average, "averages, such as ensemble.density(mu)")
        average.jackknife.blocks.require_same(averages[0].jackknife.blocks)

    @np.errstate(all="ignore")
    def call(*arguments: np.ndarray) -> np.ndarray:
        result = np.atleast_1d(function(*(each.copy() for each in arguments)))
        if result.ndim > 1 or not result.size or result.dtype.kind not in "biuf":
            raise WindetError("The function must return one real number, or a list of them.")
        return result.astype(float)

    arguments = [np.vstack([each.value, each.samples]) for each in averages]
    results = [call(*row) for row in zip(*arguments, strict=True)]
    if len({len(each) for each in results}) > 1:
        raise WindetError("The function must return equally many numbers for each jackknife sample.")
    samples, dependences, turns = np.array(results), [], np.zeros(len(results[0]), bool)
    for dependence, turns_here in _dependences(call, averages):
        dependences.append(dependence)
        turns[dependence.at] |= turns_here
    is_pointwise = all(len(each.average.points) == len(turns) and [*each.at] == each.on for each in dependences)
    points = dependences[0].average.points if dependences and is_pointwise else np.arange(len(turns))
    average = propagated(points, samples, dependences, like=averages[0])
    has_gap = ~np.isfinite(samples).all(axis=0) & ~average.unreliable
    return replace(average, vanishing=average.vanishing | turns | has_gap, quantity="derived", label=averages[0].label)


def _dependences(call: Callable[..., np.ndarray], averages: Sequence[Average]) -> Iterator[tuple[Dependence, Any]]:
    """Each point is moved by two errors either way. With its dependence comes where the function turned round."""
    centre = [np.nan_to_num(each.value, nan=1) for each in averages]  # so that a point with no value can be traced too
    middle = call(*centre)
    for average, values in zip(averages, centre, strict=True):
        errors, scales = average.error, average.jackknife.log_scale
        for k, value in enumerate(values.copy()):
            step, changes = 2 * errors[k] if errors[k] > 0 else 1e-6 * (abs(value) or 1), []
            with np.errstate(all="ignore"):
                for values[k] in value - step, value + step, value:
                    moved = call(*centre)
                    changes.append(
                        np.where((moved == middle) | (np.isnan(moved) & np.isnan(middle)), 0, moved - middle)
                    )
                at = np.flatnonzero((changes[0] != 0) | (changes[1] != 0))
                down, up = changes[0][at], changes[1][at]
                slope = np.nan_to_num((up - down) / (2 * step) * np.exp(scales[k]))
            if at.size:
                yield Dependence(average, slope, at, [k]), ~(np.sign(down) * np.sign(up) <= 0) & (errors[k] > 0)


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
    return judged(first.points, found, known, missing, zero & ~missing)


def propagated(points: np.ndarray, samples: np.ndarray, dependences: Sequence[Dependence], like: Average) -> Average:
    """The average with these `samples`, on the chain of `like`."""
    missing, zero = ~np.isfinite(samples[0]), np.zeros(points.shape, bool)
    for each in dependences:
        missing[each.at] |= np.isnan(each.average.log_value[each.on])
    return judged(points, *_propagated(samples, dependences, like, zero), missing, zero)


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
