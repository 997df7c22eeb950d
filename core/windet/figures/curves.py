"""The numbers behind the first screen, for one operator on one field."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from windet.analysis.interpolation import Interpolated
from windet.basics.logarithms import NOTHING, relative_error
from windet.results.estimated import EstimatedDeterminant
from windet.results.estimated_traces import NO_TERMS, TruncationError
from windet.results.exact import ExactResult
from windet.results.traces import Term, Traces

POOR = 0.01  # an interpolated value with a larger error estimate is not drawn


@dataclass(frozen=True, eq=False)
class EstimatedCurves:
    """What an estimate has in the place of det D."""

    result: EstimatedDeterminant
    log_winding: np.ndarray  # truncated
    modulus_error: np.ndarray  # of ln|W|
    phase_error: np.ndarray
    truncation_error: TruncationError

    @property
    def term_errors(self) -> Mapping[Term, float]:
        return self.result.traces.errors

    @property
    def reach(self) -> float:
        """The |μ| up to which it is drawn."""
        return self.result.mu_convergence or self.result.traces.falling_reach


@dataclass(frozen=True, eq=False)
class Curves:
    """Values that cannot be trusted are NaN. `error` is that of rounding or of the interpolation.

    An estimate has no A₀, so all that holds det D is NaN, and its own curves are in `estimate`. Its `traces` are the
    terms that stand clear of zero, and its `mu_convergence` is NaN if that is not known.
    """

    mu: np.ndarray
    log_bulk: complex
    log_det: np.ndarray
    log_truncated: np.ndarray
    error: np.ndarray
    traces: Traces
    mu_convergence: float
    kind: Literal["exact", "interpolated", "estimated"] = "exact"
    has_truncation: bool = True
    estimate: EstimatedCurves | None = None

    @property
    def truncation_error(self) -> np.ndarray:
        if self.estimate:
            return self.estimate.truncation_error.values
        return relative_error(self.log_truncated, self.log_det)

    @classmethod
    def exact(cls, det: ExactResult, mu: np.ndarray, delta: int, q_max: int) -> "Curves":
        complete = det.can_truncate(delta, q_max)
        truncated = det.truncated(delta, q_max).log_det(mu) if complete else np.full(len(mu), NOTHING)
        log_det, error = det.trusted_log_det(mu)
        return cls(
            mu, det.log_bulk_factor, log_det, truncated, error, det.traces, det.mu_convergence, "exact", complete
        )

    @classmethod
    def interpolated(cls, guess: Interpolated, mu: np.ndarray, has_truncation: bool) -> "Curves | None":
        """None if no value is good enough to draw."""
        good, truncation_good = guess.log_det_error < POOR, guess.log_truncated_error < POOR
        if not good.any():
            return None
        return cls(
            mu,
            guess.log_bulk_factor,
            np.where(good, guess.log_det, NOTHING),
            np.where(truncation_good, guess.log_truncated, NOTHING),
            np.fmax(guess.log_det_error, np.where(truncation_good, guess.log_truncated_error, 0)),
            guess.traces,
            guess.mu_convergence,
            "interpolated",
            has_truncation,
        )

    @classmethod
    def estimated(cls, result: EstimatedDeterminant, mu: np.ndarray, delta: int, q_max: int) -> "Curves":
        nothing, traces = np.full(len(mu), NOTHING), result.traces
        if held := result.can_truncate(delta, q_max):
            left_out = traces.truncation_error(mu, delta, q_max, result.mu_convergence)
            own = EstimatedCurves(result, *traces.polar_winding(mu, delta, q_max), left_out)
        else:
            left_out = TruncationError.unknown(mu.shape, NO_TERMS)
            own = EstimatedCurves(result, nothing, nothing.real, nothing.real, left_out)
        radius = math.nan if result.mu_convergence is None else result.mu_convergence
        return cls(mu, NOTHING, nothing, nothing, nothing.real, traces.measured, radius, "estimated", held, own)
