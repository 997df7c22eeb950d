"""How well one truncation holds on each member."""

from __future__ import annotations  # so that help() shows the names of types

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace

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


def check_truncation(
    members: Sequence[Member], mu: np.ndarray, delta: float, q_max: int, known: Arrays | None
) -> TruncationCheck:
    """At some real μ. `known` has the members' exact ln det D there and its rounding, if the averages took them."""
    for det in members:
        require_traces(det, delta, q_max)
    rows = zip(members, zip(*known, strict=True) if known else [None] * len(members), strict=True)
    errors, floors = map(np.array, zip(*(_member_error(det, mu, delta, q_max, row) for det, row in rows), strict=True))
    radii = np.array([det.mu_convergence for det in members])
    return TruncationCheck(mu, np.median(errors, axis=0), errors.max(axis=0), floors.max(axis=0), radii, errors)


def joined(pieces: Sequence[TruncationCheck]) -> TruncationCheck:
    """One check at the μ of all."""
    along_mu = [each.name for each in fields(TruncationCheck) if each.name != "mu_convergence"]
    return replace(pieces[0], **{name: np.hstack([getattr(piece, name) for piece in pieces]) for name in along_mu})


@np.errstate(invalid="ignore")
def _member_error(det: Member, mu: np.ndarray, delta: float, q_max: int, known: Arrays | None) -> Arrays:
    """The error at each μ, and the level below which it is noise or only a bound."""
    if isinstance(det, ExactResult):
        (exact, rounding), truncated = known or log_det(det, mu, None), det.truncated(delta, q_max).log_det(mu)
        errors = np.where(np.isfinite(truncated), relative_error(truncated, exact), np.inf)
        return np.where(rounding < LOST, errors, np.nan), rounding
    error = det.truncated(delta, q_max).truncation_error(mu)
    bound, unresolved = np.where(np.isfinite(error.upper), error.upper, np.nan), np.isnan(error.values)
    return np.where(unresolved, bound, error.values), np.where(unresolved, np.nextafter(error.upper, np.inf), 0)
