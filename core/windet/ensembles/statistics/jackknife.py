"""From sums over a Markov chain to an average, with its blocked jackknife error and its marks."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from windet.basics.logarithms import LOST, NOTHING
from windet.ensembles.statistics.autocorrelation import INDEPENDENT, blocks_are_too_short, integrated_time
from windet.ensembles.statistics.average import MARKS, Average, Jackknife
from windet.ensembles.statistics.blocks import FEWEST_BLOCKS
from windet.ensembles.statistics.probe_errors import ProbeErrors
from windet.ensembles.statistics.weights import Sum

Formula = Callable[..., tuple[np.ndarray, Sequence[ArrayLike]]]  # from some means: a value, and its slope by each

_OUTLIER_ERRORS = 2  # how far one configuration must move an average, in errors of all the others
_OUTLIER_SCATTER = 6  # and how far it must stand out of their scatter, which decides in a short chain


class Known(NamedTuple):
    """What the weights say about an average, or the averages that it is derived from."""

    marks: dict[str, np.ndarray]
    size: np.ndarray  # the number of configurations that count, by their weights alone
    least_time: np.ndarray | float
    outlier_name: np.ndarray | str = ""


@np.errstate(all="ignore")
def jackknife_error(samples: np.ndarray) -> np.ndarray:
    """√[(B − 1)/B · Σ_b (x_b − x̄)²], where x_b leaves out block b of B. The first of the `samples` leaves out none.

    Two x_b share all but two blocks, so they scatter B − 1 times less than the blocks do. For a plain mean this is
    the standard error of the block means.
    """
    blocks = len(samples) - 1
    if blocks < FEWEST_BLOCKS:
        return np.full(samples.shape[1], np.nan)
    return np.sqrt(1 - 1 / blocks) * np.hypot.reduce(samples[1:] - samples[1:].mean(axis=0))  # squares could underflow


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
    means, zero = [each.samples / denominator.samples for each in numerators], np.broadcast_to(zero, points.shape)

    # To first order the result is linear in the sums, with these slopes.
    total, above, below = denominator.samples[0], numerators[0].weights, denominator.weights
    slopes = [slope / total for slope in formula(*(mean[0] for mean in means))[1]]
    shifts = [-slope * mean[0] for slope, mean in zip(slopes, means, strict=True)]
    linear = [*zip(slopes, numerators, strict=True), (np.sum(shifts, axis=0), denominator)]
    probes = ProbeErrors.of((each.weights.probes, slope, each.response) for slope, each in linear)
    parts = {
        "log_scale": above.log_scale - below.log_scale + np.log(unit),
        "samples": formula(*means)[0],
        "fluctuations": sum(slope * each.terms for slope, each in linear),
        "rounding": sum(abs(slope) * each.rounding for slope, each in linear),
        **vars(probes),
    }
    found = Jackknife(above.blocks, bool(above.probes), **{name: np.where(zero, 0, x) for name, x in parts.items()})

    beyond = np.asarray(beyond) & ~zero
    applies = ~zero & ~beyond
    marks = {
        "dominated": (above.dominated | below.dominated) & applies,
        "heavy_tailed": (above.heavy_tailed | below.heavy_tailed) & applies,
        "vanishing": (abs(total) < 2 * jackknife_error(denominator.samples)) & applies,
        "diverging": np.asarray(diverging) & ~zero,
        "lost": (is_lost(found) | ~(denominator.rounding < LOST * abs(total))) & applies,
        "biased": above.noisy | below.noisy,
    }
    size = np.fmin(np.where(zero, np.inf, above.effective_sample_size), below.effective_sample_size)
    return judged(points, found, Known(marks, size, above.chain_time), marks["lost"] | beyond, zero)


def is_lost(found: Jackknife) -> np.ndarray:
    """Where rounding may spoil both the value and its error."""
    error = jackknife_error(found.samples)
    return ~(found.rounding <= LOST * np.fmax(abs(found.samples[0]), np.where(np.isinf(error), 0, error)))


@np.errstate(all="ignore")
def judged(
    points: np.ndarray,
    found: Jackknife,
    known: Known,
    missing: np.ndarray,
    zero: np.ndarray,
) -> Average:
    """With the `known` marks, and those that its own terms call for."""
    value, error, blocks = found.samples[0], jackknife_error(found.samples), found.blocks
    if found.estimated:  # the blocks may hide the probes' noise by chance, and cannot see the solver's bias
        error = np.hypot(np.maximum(error, np.nan_to_num(found.noise)), np.nan_to_num(found.solver, posinf=np.inf))
    error[np.isinf(error)] = np.nan
    error[error < found.rounding] = 0  # the configurations agree
    applies = ~missing & ~zero
    scatters, fluctuates = (error > 0) & applies, abs(found.fluctuations).sum(axis=0) > found.rounding

    marks = {name: np.broadcast_to(known.marks.get(name, False), points.shape) for name in MARKS}
    tau, names = np.fmax(np.full(points.shape, INDEPENDENT), known.least_time), known.outlier_name
    if len(found.fluctuations):
        tau = np.fmax(tau, np.where(fluctuates, integrated_time(found.fluctuations, blocks.stream_starts), 0))
        rows, is_outlier = _outliers(found.fluctuations)
        names = np.where(marks["outlier"], names, blocks.names[rows])
        marks["outlier"] = (marks["outlier"] | (is_outlier & fluctuates)) & scatters
    too_short = blocks_are_too_short(tau, len(blocks.order), len(blocks))
    marks["autocorrelated"] = (marks["autocorrelated"] | too_short) & applies
    marks["biased"] = (marks["biased"] & (error != 0) & applies) | (~(found.bias <= error) & scatters)
    marks["unconverged"] = marks["unconverged"] | (~(found.tail <= error) & scatters)
    return Average(
        points,
        log_value=np.where(missing, NOTHING, np.log(abs(value)) + found.log_scale + 1j * np.pi * (value < 0)),
        log_error=np.where(missing, np.nan, np.log(error) + found.log_scale),
        effective_sample_size=np.where(missing, np.nan, np.maximum(known.size / (2 * tau), 1)),
        autocorrelation_time=np.where(missing, np.nan, tau),
        probe_share=np.where(scatters, np.minimum((found.noise / error) ** 2, 1), np.nan if found.estimated else 0),
        outlier_name=np.where(marks["outlier"], names, "").astype(object),
        _jackknife=found,
        **marks,  # type: ignore[arg-type]
    )


def _outliers(fluctuations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At each point: the configuration that moves the average most, and whether the average hangs on it.

    The weights cannot show that, since a field of usual weight may have a huge term. Its neighbours that move the
    average at least half as far count with it, as after a rejected update or at a start that is not thermalised.
    """
    count, rows = len(fluctuations), abs(fluctuations).argmax(axis=0)
    relative = fluctuations / np.take_along_axis(fluctuations, rows[None], axis=0)
    together = (relative >= 0.5) & (abs(np.arange(count)[:, None] - rows) <= 2)
    variance = relative.var(axis=0, where=~together) if count > 5 else np.inf
    moves = relative.sum(axis=0, where=together) ** 2 > _OUTLIER_ERRORS**2 * count * variance
    return rows, moves & (_OUTLIER_SCATTER**2 * variance < 1)
