"""How well one truncation holds on each member."""

from __future__ import annotations  # so that help() shows the names of types

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from windet.basics.logarithms import LOST, relative_error
from windet.ensembles.averaging.member import Arrays, Member, log_det, require_traces
from windet.results.exact import ExactResult


@dataclass(frozen=True, eq=False)
class TruncationCheck:
    """|truncated/exact − 1| of det D over the configurations. Below `rounding` the figures are noise.

    Where an estimate cannot resolve its error, an upper bound stands in, and `rounding` is raised above that bound.
    Where it has no bound either, as near its μ_c, the figures are NaN.
    """

    mu: np.ndarray
    median: np.ndarray
    worst: np.ndarray
    rounding: np.ndarray
    mu_convergence: np.ndarray  # μ_c of each configuration
    errors: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))  # [configuration, μ]

    @property
    def resolved(self) -> np.ndarray:
        """Where `worst` is a measured error, and neither noise nor an upper bound."""
        return self.worst >= self.rounding

    def __repr__(self) -> str:
        limits = f"μ_c from {self.mu_convergence.min():.3f} to {self.mu_convergence.max():.3f}"
        return f"<TruncationCheck {len(self.mu_convergence)} configurations, {len(self.mu)} μ, {limits}>"


def check_truncation(members: Sequence[Member], chunks: list[np.ndarray], delta: float, q_max: int) -> TruncationCheck:
    """At the real μ of all `chunks`."""
    for det in members:
        require_traces(det, delta, q_max)
    mu, start = np.hstack(chunks), 0
    errors, (median, rounding) = np.empty((len(members), len(mu))), np.empty((2, len(mu)))
    for chunk in chunks:
        columns, start = slice(start, start + len(chunk)), start + len(chunk)
        errors[:, columns], floors = np.array([_member_error(det, chunk, delta, q_max) for det in members]).swapaxes(
            0, 1
        )
        median[columns], rounding[columns] = np.median(errors[:, columns], axis=0), floors.max(axis=0)
    radii = np.array([det.mu_convergence for det in members])
    return TruncationCheck(mu, median, errors.max(axis=0), rounding, radii, errors)


@np.errstate(invalid="ignore")
def _member_error(det: Member, mu: np.ndarray, delta: float, q_max: int) -> Arrays:
    """The error at each μ, and the level below which it is noise or only a bound."""
    if isinstance(det, ExactResult):
        (exact, rounding), truncated = log_det(det, mu, None), det.truncated(delta, q_max).log_det(mu)
        errors = np.where(np.isfinite(truncated), relative_error(truncated, exact), np.inf)
        return np.where(rounding < LOST, errors, np.nan), rounding
    error = det.truncated(delta, q_max).truncation_error(mu)
    bound, unresolved = np.where(np.isfinite(error.upper), error.upper, np.nan), np.isnan(error.values)
    return np.where(unresolved, bound, error.values), np.where(unresolved, np.nextafter(error.upper, np.inf), 0)
