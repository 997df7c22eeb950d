"""The numbers behind the first screen, for one operator on one field."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from windet.analysis.interpolation import Interpolated
from windet.basics.logarithms import NOTHING, relative_error
from windet.results.exact import ExactResult
from windet.results.traces import Traces

POOR = 0.01  # an interpolated value with a larger error estimate is not drawn


@dataclass(frozen=True, eq=False)
class Curves:
    """Values that cannot be trusted are NaN. `error` is that of rounding or of the interpolation."""

    mu: np.ndarray
    log_bulk: complex
    log_det: np.ndarray
    log_truncated: np.ndarray
    error: np.ndarray
    traces: Traces
    mu_convergence: float
    kind: Literal["exact", "interpolated"] = "exact"
    has_truncation: bool = True

    @property
    def truncation_error(self) -> np.ndarray:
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
