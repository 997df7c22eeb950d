"""The weights of a Markov chain, and their sums with and without each jackknife block.

Arrays have the axes (configuration, image, point). The images of a configuration are its partners under
a symmetry; they are averaged first, so that they never count as independent.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from windet.ensembles.statistics.autocorrelation import INDEPENDENT
from windet.ensembles.statistics.blocks import Blocks
from windet.ensembles.statistics.probe_errors import Probes, is_too_noisy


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
