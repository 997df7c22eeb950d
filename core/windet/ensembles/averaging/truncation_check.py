"""How well one truncation holds on each member."""

from __future__ import annotations  # so that help() shows the names of types

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import NamedTuple

import numpy as np

from windet.basics.logarithms import LOST, relative_error
from windet.ensembles.averaging.corrected import require_terms
from windet.ensembles.averaging.determinants import Series, Spectra
from windet.ensembles.averaging.member import Member, by_kind
from windet.results.traces import Cut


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


class MemberErrors(NamedTuple):
    """Of a truncation, as `[member, μ]`. It is below `upper`, and above `lower` unless omitted terms cancel."""

    sizes: np.ndarray  # below `floors`, only noise or a bound
    floors: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


@np.errstate(invalid="ignore")
def member_errors(
    members: Sequence[Member], mu: np.ndarray, cut: Cut, known: tuple[np.ndarray, ...] = ()
) -> MemberErrors:
    """At some real μ. If the averages took them, the truncated ln det D, the exact one and its rounding are `known`."""
    (exact, estimated), table = by_kind(members), np.empty((4, len(members), len(mu)))
    if rows := [*exact]:
        if known:
            truncated, logs, rounding = (each[rows] for each in known)
        else:
            truncated = Series.truncated(exact.values(), cut).log_det(mu)[0]
            logs, rounding = Spectra(exact.values()).log_det(mu)
        errors = np.where(np.isfinite(truncated), relative_error(truncated, logs), np.inf)
        errors[~(rounding < LOST)] = np.nan
        table[:, rows] = errors, rounding, errors - rounding, errors + rounding
    for row, det in estimated.items():
        require_terms(det, *cut)
        error = det.truncated(*cut).truncation_error(mu)
        bound, unresolved = np.where(np.isfinite(error.upper), error.upper, np.nan), np.isnan(error.values)
        floor = np.where(unresolved, np.nextafter(error.upper, np.inf), 0)
        lower = np.where(error.diverges, np.inf, np.fmax(error.lower, error.least_omitted))
        table[:, row] = np.where(unresolved, bound, error.values), floor, lower, error.upper
    return MemberErrors(*table)


def check_of(found: MemberErrors, mu: np.ndarray, radii: np.ndarray) -> TruncationCheck:
    errors = found.sizes.copy()  # a view would keep the bounds in memory
    return TruncationCheck(mu, np.median(errors, axis=0), errors.max(axis=0), found.floors.max(axis=0), radii, errors)


def joined_checks(pieces: Sequence[TruncationCheck]) -> TruncationCheck:
    """One check at the μ of all."""
    along_mu = [each.name for each in fields(TruncationCheck) if each.name != "mu_convergence"]
    return replace(pieces[0], **{name: np.hstack([getattr(piece, name) for piece in pieces]) for name in along_mu})
