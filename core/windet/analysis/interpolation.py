"""An exact result at a mass between computed ones. Each value comes with an error.

What is interpolated is the series ln W = −Σ z^q T^(q), term by term, so the values end where it does, at μ_c.
T^(q) falls like exp(−q μ_c Nt), and μ_c moves with the mass, so each term's trend is divided out first.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from windet.analysis.mass_nodes import FEWEST_NODES, NodeWeights
from windet.basics.errors import WindetError
from windet.basics.logarithms import NOTHING, real_log
from windet.fermions import Fermion
from windet.results.exact import ExactResult
from windet.results.spectrum import SCALED_WINDINGS
from windet.results.traces import Cut, Term, Traces

MOST_NODES = 8
POOR = 0.05  # a logarithm with a larger error is not shown. In a phase, that is about a pixel
_WINDINGS = np.arange(SCALED_WINDINGS + 1)
_TERM_SAFETY = 3  # a single T_n^(q) has no others with which its error could average out
_POOR_TERM = 0.3  # one with a larger relative error is left out


@dataclass(frozen=True, eq=False)
class Logarithm:
    """Along μ, with its absolute error. That is infinite where nothing can be said."""

    values: np.ndarray
    error: np.ndarray

    def plus(self, value: np.ndarray | float, error: np.ndarray | float) -> "Logarithm":
        return Logarithm(self.values + value, self.error + error)

    def __getitem__(self, points: slice) -> "Logarithm":
        return Logarithm(self.values[points], self.error[points])

    def over_first(self) -> "Logarithm":
        """At the other points, divided by the first."""
        return self[1:].plus(-self.values[0], self.error[0])


@dataclass(frozen=True, eq=False)
class Interpolated:
    log_bulk_factor: complex
    log_winding: Logarithm
    log_det: Logarithm
    log_truncated: Logarithm
    log_ratio: Logarithm  # det D(μ)/det D(0)
    log_truncated_ratio: Logarithm
    omitted: Logarithm  # ln[truncated/exact], whose error can be far below that of either
    omitted_windings: Logarithm  # the same at Δ = ∞
    has_truncation: bool  # whether the nodes hold its traces
    is_usable: bool  # whether at least det D(0) can be shown
    traces: Traces
    trace_errors: dict[Term, float]
    mu_convergence: float


def can_be_node(det: ExactResult) -> bool:
    """Whether it has a series in q."""
    return det.spectrum.paired and 0 < det.mu_convergence < math.inf


class Interpolator:
    """Prepared once for some nodes and a truncation; then each mass takes about a millisecond."""

    def __init__(self, nodes: Sequence[ExactResult], cut: Cut) -> None:
        self._fermions, self._nt = [det.fermion for det in nodes], nodes[0].dims[3]
        kinds = {(det.digest, det.fermion.kind, det.fermion.csw) for det in nodes}
        if len(set(self._fermions)) < max(len(nodes), FEWEST_NODES) or len(kinds) > 1:
            raise WindetError("Interpolation needs one field and fermion type at four or more different masses.")
        self._radii = np.array([det.mu_convergence for det in nodes])
        # With the phase 0 or π, which rounding could otherwise turn to −π at one of the nodes.
        self._log_bulk = np.array([real_log(det.log_bulk_factor) for det in nodes])
        self._rounding = max(float(det.log_det_error(0)) for det in nodes)
        self._slowest_zeros = max(det.spectrum.slowest_zeros for det in nodes)
        self._complete = np.array([_complete_sums(det) for det in nodes])
        self._kept, self._q_max = np.array([_kept_sums(det, cut) for det in nodes]), cut[1]
        self._terms = sorted(set.intersection(*(set(det.traces.resolved()) for det in nodes)))
        self._traces = np.array([[det.traces[term] for term in self._terms] for det in nodes])

    @np.errstate(all="ignore")
    def at(self, fermion: Fermion, mu: np.ndarray) -> Interpolated:
        weights, mu = NodeWeights(self._fermions, fermion), np.append(0, mu)  # the ratios need μ = 0
        radius, radius_error = weights.interpolate(self._radii)
        # The windings beyond the last are bounded by a geometric series.
        ratio, first = np.exp(self._nt * (abs(mu) - radius + radius_error)), len(_WINDINGS)
        tail = np.where(ratio < 1, 2 * self._slowest_zeros * ratio**first / first / (1 - ratio), np.inf)
        rounding = self._rounding * abs(weights.best).sum()

        def series(sums: np.ndarray, start: int, stop: int) -> Logarithm:
            return self._series(weights, sums, np.arange(start, stop), mu)

        beyond = series(self._complete, self._q_max + 1, first).plus(0, tail + rounding)
        windings = series(self._complete, 1, self._q_max + 1).plus(beyond.values, beyond.error)
        cut_in_n = series(self._kept - self._complete, 0, self._q_max + 1)
        log_bulk, constant = weights.interpolate(self._log_bulk), self._complete[:, 0]
        log_det = windings.plus(*weights.interpolate(self._log_bulk - constant))
        truncated = series(self._kept, 0, self._q_max + 1).plus(log_bulk[0], log_bulk[1] + rounding)
        traces, trace_errors = self._single_terms(weights)
        return Interpolated(
            log_bulk_factor=complex(log_bulk[0]),
            log_winding=windings.plus(*weights.interpolate(-constant))[1:],
            log_det=log_det[1:],
            log_truncated=truncated[1:],
            log_ratio=log_det.over_first(),
            log_truncated_ratio=truncated.over_first(),
            omitted=cut_in_n.plus(-beyond.values, beyond.error)[1:],
            omitted_windings=Logarithm(-beyond.values, beyond.error)[1:],
            has_truncation=not np.isnan(self._kept).any(),
            is_usable=bool(log_det.error[0] < POOR),
            traces=traces,
            trace_errors=trace_errors,
            mu_convergence=float(radius),
        )

    def _series(self, weights: NodeWeights, sums: np.ndarray, q: np.ndarray, mu: np.ndarray) -> Logarithm:
        """−Σ z^q T^(q) over these q and their opposites, from the scaled sums `[node, q]`."""
        q = q[sums[:, q].any(axis=0)]
        value, error, log_unit = _steep(weights, sums[:, q], -q * self._nt * self._radii[:, None])
        forward, backward = (np.exp(log_unit + q * self._nt * side[:, None]) for side in (mu, -mu))
        backward[:, q == 0] = 0
        both, difference = forward + backward, forward - backward
        values, total = -(both @ value.real + 1j * (difference @ value.imag)), both @ error
        return Logarithm(values, np.where(total < np.inf, total, np.inf))

    def _single_terms(self, weights: NodeWeights) -> tuple[Traces, dict[Term, float]]:
        value, error, log_unit = _steep(weights, self._traces)
        values, errors = value * np.exp(log_unit), _TERM_SAFETY * error * np.exp(log_unit)
        good = {self._terms[k]: k for k in np.flatnonzero(errors < _POOR_TERM * abs(values))}
        return Traces({term: values[k] for term, k in good.items()}), {term: errors[k] for term, k in good.items()}


def _steep(weights: NodeWeights, values: np.ndarray, log_units: np.ndarray | float = 0) -> tuple[np.ndarray, ...]:
    """Of `values` × exp(`log_units`): a value, its error, and the logarithm of their unit."""
    trend, log_unit = weights.trend(np.log(np.maximum(abs(values), 1e-300)) + log_units)
    return *weights.interpolate(values * np.exp(log_units - trend)), log_unit


def _complete_sums(det: ExactResult) -> np.ndarray:
    """T^(q) exp(q μ_c Nt), from q = 0 on."""
    return np.append(real_log(det.log_bulk_factor - det.spectrum.log_scale), det.spectrum.scaled_winding_sums)


def _kept_sums(det: ExactResult, cut: Cut) -> np.ndarray:
    """The same as truncated, or NaN if the result lacks the traces."""
    if cut[0] == math.inf:
        return _complete_sums(det) * (cut[1] >= _WINDINGS)
    q, sums = np.arange(cut[1] + 1), np.zeros(len(_WINDINGS), complex)
    kept = det.truncated(*cut).winding_sums if det.can_truncate(*cut) else NOTHING
    with np.errstate(all="ignore"):
        sums[q] = kept * np.exp(q * det.dims[3] * det.mu_convergence)
    return sums
