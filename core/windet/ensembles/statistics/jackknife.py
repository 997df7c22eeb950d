"""Ratios of sums over a Markov chain, with blocked jackknife errors.

Arrays have the axes (configuration, image, point). The images of a configuration are its partners under
a symmetry; they are averaged first, so that they never count as independent.
"""

from __future__ import annotations  # so that help() shows the names of types

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from windet.basics import plotting
from windet.basics.formatting import scientific
from windet.basics.logarithms import LOST
from windet.ensembles.statistics.autocorrelation import INDEPENDENT, blocks_are_too_short, integrated_time
from windet.ensembles.statistics.blocks import FEWEST_BLOCKS, Blocks
from windet.ensembles.statistics.probe_errors import ProbeErrors, Probes, is_too_noisy

if TYPE_CHECKING:
    import holoviews as hv

_LOG_RANGE = 708  # of a double
_UNMARKED: Any = np.False_
_NOT_MEASURED: Any = np.float64("nan")
_NO_PROBES: Any = np.float64(0)

Formula = Callable[..., tuple[np.ndarray, Sequence[ArrayLike]]]  # from some means: a value, and its slope by each


@dataclass(frozen=True, eq=False)
class Average:
    """A real average at each of `points`, with one standard error.

    `log_value` is ln|x|, plus iπ where x < 0. It is NaN where rounding has spoilt the average, and from the μ_c of
    an estimated or rooted member on. `log_error` is NaN where there is no error bar. `value` and `error` are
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
    vanishing: np.ndarray  # the denominator is within two standard errors of zero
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
        value = missing if np.isnan(log) else "−" * bool(log.imag) + number(log.real, 4)
        error = "" if np.isnan(self.log_error[k]) else f" ± {number(self.log_error[k], 2)}"
        return f"{value}{error} at {self.points[k]:.4g}{' (unreliable)' * bool(self.unreliable[k])}"

    @property
    def value(self) -> np.ndarray:
        """The average at each point."""
        return np.cos(self.log_value.imag) * _exp(self.log_value.real)

    @property
    def error(self) -> np.ndarray:
        """One standard error at each point, or NaN where there is none."""
        return _exp(self.log_error)

    @property
    def unreliable(self) -> np.ndarray:
        """Where the value or its error should not be believed, for any reason."""
        from_chain = self.dominated | self.vanishing | self.heavy_tailed | self.autocorrelated | self.one_sector
        return from_chain | self.diverging | self.lost | self.biased | self.unconverged

    def plot(self, *, label: str | None = None) -> hv.Overlay:
        """The values with their error bars; unreliable ones are hollow. `label` names it in the legend."""
        return plotting.plot(self, label or self.label or self.quantity)

    @classmethod
    def joined(cls, pieces: list[Self], quantity: str = "", label: str = "") -> Self:
        """One average from those on successive pieces of a grid."""
        names = (each.name for each in fields(cls) if each.name not in ("quantity", "label"))
        arrays: dict[str, Any] = {name: np.concatenate([getattr(piece, name) for piece in pieces]) for name in names}
        return cls(**arrays, quantity=quantity, label=label)


def _exp(logs: np.ndarray) -> np.ndarray:
    """NaN where a double cannot hold the result."""
    return np.exp(np.where((abs(logs) < _LOG_RANGE) | np.isneginf(logs), logs, np.nan))


@dataclass(frozen=True, eq=False)
class Sum:
    """A sum over the chain, in units of exp(log_scale)."""

    terms: np.ndarray  # one for each configuration, stream by stream
    samples: np.ndarray  # the whole sum, then the sum without each block
    rounding: np.ndarray  # a bound on the rounding error of the whole sum
    weights: Weights
    response: Sequence[np.ndarray]  # the slopes of each image's term by ln(weight), and by its derivatives by ln z


class Weights:
    """exp(logs), where each logarithm may be off by `rounding`.

    `chain_time` is the least autocorrelation time that any average over them is given. `probes` is there if some
    of them are estimated.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        logs: np.ndarray,
        rounding: np.ndarray,
        blocks: Blocks,
        chain_time: float = INDEPENDENT,
        probes: Probes | None = None,
    ) -> None:
        self.blocks, self.chain_time, self.probes = blocks, chain_time, probes
        self.log_sizes = logs.real
        self.log_scale = np.nan_to_num(logs.real.max(axis=(0, 1)), neginf=0)
        scaled = logs - self.log_scale
        self.values, self._sizes = np.exp(scaled), np.exp(scaled.real)
        self._weight_errors = -np.exp(scaled.real + rounding) * np.expm1(-rounding)
        shares = self._sizes.sum(axis=1) / self._sizes.sum(axis=(0, 1))
        self.effective_sample_size = np.clip(1 / (shares**2).sum(axis=0), 1, len(logs))
        ranked = np.sort(shares, axis=0)
        self.dominated = ranked[-2:].sum(axis=0) > 0.5
        self.heavy_tailed = _has_heavy_tail(ranked)
        self.noisy = is_too_noisy(probes, self._sizes)

    @np.errstate(all="ignore")
    def sum(self, factor: ArrayLike = 1, rounding: ArrayLike = 0, slopes: Sequence[np.ndarray] = ()) -> Sum:
        """Σ Re(weight · factor). `slopes` are the factor's, by the first, second, … derivative of ln(weight)."""
        errors, terms = self._weight_errors * np.abs(factor) + self._sizes * rounding, self.values * factor
        return self._sum(terms.real, errors, [terms, *(self.values * slope for slope in slopes)])

    @np.errstate(all="ignore")
    def sum_of_moduli(self) -> Sum:
        """Σ |weight|. Noise in the phase shrinks a weight's mean. The logs make up for that, which a modulus undoes."""
        sizes = self._sizes * np.exp(-self.probes.phase_variance / 2) if self.probes else self._sizes
        return self._sum(sizes, self._weight_errors, [sizes])

    def _sum(self, terms: np.ndarray, errors: np.ndarray, response: list[np.ndarray]) -> Sum:
        terms = terms.mean(axis=1)[self.blocks.order]
        blocks = np.add.reduceat(terms, self.blocks.starts)
        # Taking one block from the total would lose all the others beside a dominant one.
        without = np.zeros_like(blocks)
        without[1:] += np.cumsum(blocks[:-1], axis=0)  # the blocks before each one
        without[:-1] += np.cumsum(blocks[:0:-1], axis=0)[::-1]  # and those after it
        return Sum(terms, np.vstack([blocks.sum(axis=0), without]), errors.mean(axis=1).sum(axis=0), self, response)


def _has_heavy_tail(ranked: np.ndarray) -> np.ndarray:
    """Whether the chain has probably missed weights that matter. `ranked` holds them in rising order.

    A chain that missed them looks even, so the effective sample size cannot tell. But its largest weights still
    show the width σ of a log-normal tail: the k-th of N logarithms lies near σ·Φ⁻¹((k − 3/8)/(N + 1/4)), Blom's normal
    quantile, so σ is the slope of a straight line. The skewness grows like exp(3σ²/2), and the limit on it is set by
    the coverage that tests/ensembles/test_jackknife.py measures.
    """
    count = len(ranked)
    tail = min(count // 2, round(7 * math.sqrt(count)))
    if tail < 2:
        return np.zeros(ranked.shape[1], bool)
    quantiles = np.array([NormalDist().inv_cdf((rank + 0.625) / (count + 0.25)) for rank in range(count - tail, count)])
    quantiles -= quantiles.mean()
    width = quantiles @ np.log(np.maximum(ranked[-tail:], np.finfo(float).tiny)) / (quantiles @ quantiles)
    return np.expm1(1.5 * width**2) > count / 40


def _error(samples: np.ndarray) -> np.ndarray:
    """The jackknife error √[(B − 1)/B · Σ_b (x_b − x̄)²], where x_b leaves out block b of B.

    Two x_b share all but two blocks, so they scatter B − 1 times less than the blocks do. For a plain mean this is
    the standard error of the block means.
    """
    blocks = len(samples) - 1
    if blocks < FEWEST_BLOCKS:
        return np.full(samples.shape[1], np.nan)
    return np.sqrt(blocks - 1) * samples[1:].std(axis=0)


def ratio(points: np.ndarray, numerator: Sum, denominator: Sum, **options: Any) -> Average:
    """numerator/denominator, with the options of `combined`."""
    return combined(points, lambda mean: (mean, [1]), [numerator], denominator, **options)


@np.errstate(all="ignore")
def combined(
    points: np.ndarray,
    formula: Formula,
    numerators: Sequence[Sum],
    denominator: Sum,
    *,
    unit: float = 1,
    zero: ArrayLike = False,
    diverging: ArrayLike = False,
    beyond: ArrayLike = False,
) -> Average:
    """unit · formula(each numerator/denominator). All but a plain ratio need the same weights above and below.

    `zero` marks the points at which a symmetry makes the result vanish, and `beyond` those that have no value.
    """
    means = [each.samples / denominator.samples for each in numerators]
    samples, zero = formula(*means)[0].copy(), np.broadcast_to(zero, points.shape)
    samples[:, zero] = 0
    value, error = samples[0], _error(samples)
    error[np.isinf(error)] = np.nan

    # To first order the result is linear in the sums, with these slopes.
    total, above, below = denominator.samples[0], numerators[0].weights, denominator.weights
    slopes = [slope / total for slope in formula(*(mean[0] for mean in means))[1]]
    shifts = [-slope * mean[0] for slope, mean in zip(slopes, means, strict=True)]
    linear = [*zip(slopes, numerators, strict=True), (np.sum(shifts, axis=0), denominator)]
    fluctuations = np.sum([slope * each.terms for slope, each in linear], axis=0)
    rounding = sum(abs(slope) * each.rounding for slope, each in linear)
    probes = ProbeErrors.of((each.weights.probes, slope, each.response) for slope, each in linear)

    diverging = np.asarray(diverging) & ~zero
    beyond = np.asarray(beyond) & ~zero
    resolved = (rounding <= LOST * np.fmax(abs(value), error)) & (denominator.rounding < LOST * abs(total))
    lost = ~resolved & ~zero & ~beyond
    missing, judged = lost | beyond, ~zero & ~beyond
    if above.probes:  # the blocks may hide the probes' noise by chance, and cannot see the solver's bias
        noise, solver = (np.where(zero, 0, np.nan_to_num(each)) for each in (probes.noise, probes.solver))
        error = np.hypot(np.maximum(error, noise), solver)
    error[error < rounding] = 0  # the configurations agree
    scatters = (error > 0) & ~missing
    has_no_error_bar = np.isnan(error) & judged & ~lost
    too_noisy = (above.noisy | below.noisy) & (scatters | has_no_error_bar)
    log_scale = np.where(zero, 0, above.log_scale - below.log_scale + np.log(unit))
    log_value = np.log(abs(value)) + log_scale + 1j * np.pi * (value < 0)
    fluctuates = (abs(fluctuations).sum(axis=0) > rounding) & ~zero
    own_time = integrated_time(fluctuations, above.blocks.stream_starts)
    tau = np.fmax(np.where(fluctuates, own_time, INDEPENDENT), above.chain_time)
    size = np.where(
        zero, below.effective_sample_size, np.fmin(above.effective_sample_size, below.effective_sample_size)
    )
    return Average(
        points,
        log_value=np.where(missing, complex(np.nan, np.nan), log_value),
        log_error=np.where(missing, np.nan, np.log(error) + log_scale),
        effective_sample_size=np.where(missing, np.nan, np.maximum(size / (2 * tau), 1)),
        dominated=(above.dominated | below.dominated) & judged,
        vanishing=(abs(total) < 2 * _error(denominator.samples)) & judged,
        diverging=diverging,
        lost=lost,
        heavy_tailed=(above.heavy_tailed | below.heavy_tailed) & judged,
        autocorrelated=blocks_are_too_short(tau, len(denominator.terms), len(above.blocks)) & judged & ~lost,
        autocorrelation_time=np.where(missing, np.nan, tau),
        biased=too_noisy | (~(probes.bias <= error) & scatters),
        unconverged=~(probes.tail <= error) & scatters,
        probe_share=np.where(scatters, np.minimum((probes.noise / error) ** 2, 1), np.nan if above.probes else 0),
        one_sector=np.zeros(points.shape, bool),
    )
