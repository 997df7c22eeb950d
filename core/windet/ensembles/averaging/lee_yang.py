"""The zero of Z(μ) = Σ Z^(Q) z^Q that is nearest to μ = 0. It ends the Taylor series of the pressure."""

from dataclasses import replace

import numpy as np

from windet.basics.logarithms import NOTHING
from windet.ensembles.averaging.quantities import canonical
from windet.ensembles.averaging.weighting import Weighting
from windet.ensembles.statistics.average import Average
from windet.ensembles.statistics.derived import Dependence, propagated
from windet.ensembles.statistics.jackknife import jackknife_error
from windet.results.canonical import USUAL_QUARKS

_ROUNDING = 1e-6  # of a root
_MATTERS = 0.25  # of the zero's error: a Z^(Q) that may move it less does not pass its marks on
_PARTS = np.arange(2)  # Re μ and Im μ


@np.errstate(all="ignore")
def lee_yang_zero(weighting: Weighting) -> Average:
    """The zeros come in fours, ±μ and their conjugates. This is the one with Re μ ≥ 0 and Im μ ≥ 0."""
    z_q, nt = canonical(weighting, min(USUAL_QUARKS, weighting.most_quarks)), weighting.nt
    step, own = 3 if weighting.settings.centre_average else 1, z_q.jackknife
    q = z_q.points[::step][np.logical_and.accumulate(~np.isnan(z_q.log_value[::step]))]
    logs = np.log(own.samples[:, q] + 0j) + own.log_scale[q]

    zeros = np.array([_nearest(row, step * nt) for row in logs])
    samples = np.column_stack([zeros.real, zeros.imag]).round(12)  # a zero on the edge of the period stays there
    error = np.hypot.reduce(np.nan_to_num(jackknife_error(samples))) + _ROUNDING

    def stays_with(count: int) -> bool:
        return abs(_nearest(logs[0, :count], step * nt) - zeros[0]) <= error

    # Positive Z^(Q) have no zero at real μ. Negative ones, which only noise gives, make false zeros.
    positive = int(np.logical_and.accumulate((own.samples[:, q] > 0).all(axis=0)).sum())
    is_false = positive < len(q) and ((zeros.imag < _ROUNDING).any() or not stays_with(positive))
    limits = weighting.limits(zeros[0].real)
    if is_false or limits["beyond"]:
        samples[:] = np.nan

    forward, backward = (np.exp(own.log_scale[q] + sign * q * nt * zeros[0]) for sign in (1, -1))
    slopes = -(forward + backward) / (nt * (q * own.samples[0, q]) @ (forward - backward))  # of the zero, by each Z^(Q)
    moves = abs(slopes) * np.exp(z_q.log_error[q] - own.log_scale[q])
    matters = ~(moves < _MATTERS * error) & (q > 0)
    dependences = [
        Dependence(z_q, np.array([slope.real, slope.imag]), _PARTS, [k], passes_marks)
        for k, slope, passes_marks in zip(q, slopes, matters, strict=True)
    ]
    may_vanish = (z_q.log_value.real < z_q.log_error + np.log(2))[q]
    zero = propagated(_PARTS, samples, dependences, like=z_q)
    is_whole = len(q) * step > weighting.most_quarks and not weighting.is_series
    has_value = ~np.isnan(zero.log_value)
    return replace(
        zero,
        vanishing=zero.vanishing | (has_value & (matters & may_vanish).any()),
        negative=np.full(2, is_false),
        lost=np.full(2, not is_false and np.isnan(zeros[0])),
        diverging=zero.diverging | limits["diverging"],
        unconverged=zero.unconverged | (has_value & (not is_whole and not stays_with(len(q) * 3 // 4))),
    )


def _nearest(logs: np.ndarray, period: int) -> complex:
    """Of Σ c[|k|] w^k with w = exp(μ·period), from the ln c[k]. The unit of w keeps them within a double."""
    if len(logs) < 2 or not np.isfinite(log_unit := (logs[0] - logs[-1]).real / (len(logs) - 1)):
        return NOTHING
    k = np.arange(len(logs) - 1, -len(logs), -1)
    scaled = logs[abs(k)] + k * log_unit
    roots = np.roots(np.exp(scaled - scaled.real.max()).real).astype(complex)
    mu = (np.log(roots[roots != 0]) + log_unit) / period
    mu = mu[mu.real > -_ROUNDING]  # their partners at −μ are less precise
    nearest = mu[abs(mu).argmin()] if len(mu) else NOTHING
    return complex(abs(nearest.real) if abs(nearest.real) > _ROUNDING else 0, abs(nearest.imag))
