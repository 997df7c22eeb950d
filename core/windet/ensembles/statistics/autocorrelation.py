"""How slowly a Markov chain forgets, and whether jackknife blocks are long enough for that."""

from collections.abc import Sequence

import numpy as np

INDEPENDENT = 0.5  # the autocorrelation time of independent configurations
_MOST_MISSED = 0.2  # the share of the variance that the blocks may miss
_BLOCKS_TO_MEASURE = 10  # a chain must be this many sufficient blocks long, or its τ comes out too small


@np.errstate(all="ignore")
def integrated_time(series: np.ndarray, stream_starts: Sequence[int] | np.ndarray = (0,)) -> np.ndarray:
    """τ = ½ + Σ_{t ≥ 1} ρ(t) of each column, at least ½. The variance of its mean is 2τ times that without correlation.

    The sum is Geyer's initial positive sequence (Statistical Science 7, 473, 1992): it ends at the first pair
    ρ(2k) + ρ(2k + 1) that is not positive, where noise has taken over. Subtracting the chain's own mean lowers each
    ρ(t) by about 2τ/N. So a sum that reaches the lag W is raised by the factor 1 + (2W + 1)/N.

    No lag reaches across two streams. They share their mean, so streams that disagree have a long τ.
    """
    count = len(series)
    deviations = series - series.mean(axis=0)
    deviations /= abs(deviations).max(axis=0)  # so that no square underflows
    streams = np.split(deviations, stream_starts[1:])
    covariance = np.zeros((max(2, *map(len, streams)), *series.shape[1:]))
    for stream in streams:
        power = abs(np.fft.rfft(stream, 2 * len(stream), axis=0)) ** 2  # padded, so that it does not wrap around
        covariance[: len(stream)] += np.fft.irfft(power, axis=0)[: len(stream)]
    rho = covariance / covariance[0]
    pairs = rho[:-1:2] + rho[1::2]
    summed = np.logical_and.accumulate(pairs > 0, axis=0)
    last_lag = 2 * summed.sum(axis=0) - 1
    tau = (pairs.sum(axis=0, where=summed) - 0.5) * (1 + (2 * last_lag + 1) / count)
    return np.clip(tau, INDEPENDENT, count / 2)


def chain_time(observables: np.ndarray, stream_starts: Sequence[int] | np.ndarray = (0,)) -> float:
    """A least τ for every average: the longest among `observables`, which has one row for each configuration.

    A slow drift can hide beneath the noise of an average, and still shift it. A chain that has hardly moved shows no
    drift even in those, but it repeats its rows: runs of lengths n multiply the variance by 2τ = Σn²/N.
    """
    changes = 1 + np.flatnonzero((observables[1:] != observables[:-1]).any(axis=1))
    runs = np.diff(changes, prepend=0, append=len(observables))
    count, times = len(observables), integrated_time(observables, stream_starts)
    return float(max([(runs**2).sum() / (2 * count), *times[_is_significant(times, count)]]))


def blocks_are_too_short(tau: np.ndarray, count: int, blocks: int) -> np.ndarray:
    """Whether `count` configurations in `blocks` blocks give an error that is too small, at the measured `tau`.

    Long blocks of length L miss the share Σ t·ρ(t)/(τL) of the variance. For ρ(t) = ρ(1)^t that is (τ − 1/4τ)/L.
    """
    length = count / max(blocks, _BLOCKS_TO_MEASURE)
    missed = (tau - 1 / (4 * tau)) / length
    return (missed > _MOST_MISSED) & _is_significant(tau, count)


def _is_significant(tau: np.ndarray, count: int) -> np.ndarray:
    """On independent configurations each ρ(t) scatters by 1/√N, and τ sums a few of them."""
    return tau - INDEPENDENT > 5 / np.sqrt(count)
