"""What sets the fields of an ensemble apart, as numbers and in words: their weights and their truncation errors."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from windet.basics.formatting import error_text, printable, scientific, tolerance_text
from windet.basics.logarithms import LOST
from windet.ensembles.averaging.averages import Ensemble
from windet.ensembles.averaging.settings import Settings
from windet.ensembles.averaging.summary import Part, Summary, exact_parts, exact_weighting, summary_of
from windet.ensembles.averaging.truncation_check import MemberErrors
from windet.ensembles.averaging.weighting import Weighting
from windet.results.omitted_terms import MU_CONVERGENCE_ERROR
from windet.results.traces import truncation_name


@dataclass(frozen=True, eq=False)
class Untruncated:
    """The slow part of `Members`, which Δ and q_max do not change. The fields are all of one kind.

    The rows of each array are the fields, and the columns are μ. `weight_errors` are those of estimated `log_weights`.
    """

    parts: list[Part]
    log_weights: np.ndarray
    weight_errors: np.ndarray

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, ensemble: Ensemble, mu: np.ndarray, settings: Settings, quarks: int | None = None) -> Self:
        weighting = exact_weighting(ensemble, settings)
        log_weights = weighting.log_weights(mu)  # first, so that the parts find the determinants at these μ
        if ensemble.estimated:
            noise, tail = _weight_errors(weighting, mu)
            weight_errors = np.hypot(noise, tail)
            log_weights[~(tail < 1)] = np.nan  # as for a single estimate
        else:
            weight_errors = np.full_like(log_weights, np.nan)
            log_weights[~(weighting.log_dets(mu)[1] < LOST)] = np.nan
        return cls([*exact_parts(ensemble, weighting, mu, quarks)], log_weights, weight_errors)


@dataclass(frozen=True, eq=False)
class Members:
    """A summary with each field's weight and truncation error.

    That error is below `upper`, and above `lower` unless omitted terms cancel. `errors` is NaN where there are only
    those bounds.
    """

    summary: Summary
    log_weights: np.ndarray
    weight_errors: np.ndarray
    errors: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def of(cls, ensemble: Ensemble, settings: Settings, exact: Untruncated) -> Self:
        chunks: list[MemberErrors] = []
        summary = summary_of(ensemble, settings, exact.parts, chunks.append)
        sizes, floors, lower, upper = map(np.hstack, zip(*chunks, strict=True))
        return cls(
            summary, exact.log_weights, exact.weight_errors, np.where(sizes > floors, sizes, np.nan), lower, upper
        )


def _weight_errors(weighting: Weighting, mu: np.ndarray) -> np.ndarray:
    """From the probes, and from the tail in q. The images of a centre average share both, so their errors are added."""
    weights = weighting.determinants([mu])
    probes = weights.probes
    assert probes
    shares = np.exp(weights.log_sizes - np.logaddexp.reduce(weights.log_sizes, axis=1, keepdims=True))
    noise = np.sqrt(np.fmax(probes.variance - probes.phase_variance, 0))
    tails = [probes.shifts(row, 0).tail[0] for row in range(len(noise))]
    return (shares * np.array([noise, tails])).sum(axis=2)


class MembersAt:
    """The members at the one of their μ that is nearest to `mu`. On each, the truncation `holds`, `breaks` or neither.

    `sizes` are the errors; in the place of a number, the lower bound if it breaks, and else the upper one.
    """

    @np.errstate(all="ignore")
    def __init__(self, members: Members, mu: float, tolerance: float) -> None:
        summary = members.summary
        column = int(abs(summary.check.mu - mu).argmin())
        self.ensemble, self.settings, self.tolerance = summary.ensemble, summary.settings, tolerance
        self.mu, self.limits = float(summary.check.mu[column]), summary.check.mu_convergence
        self.names, self.estimated = [printable(name) for name in self.ensemble.names], self.ensemble.estimated

        errors, lower, upper = (each[:, column] for each in (members.errors, members.lower, members.upper))
        self.holds = upper <= tolerance
        self.breaks = ~self.holds & (lower > tolerance)
        self.at_least = np.isnan(errors) & self.breaks & np.isfinite(lower)
        self.at_most = np.isnan(errors) & ~self.breaks & np.isfinite(upper)
        self.sizes = np.select([~np.isnan(errors), self.breaks, self.at_most], [errors, lower, upper], np.nan)

        logs, self.weight_errors = members.log_weights[:, column], members.weight_errors[:, column]
        known = logs[np.isfinite(logs)]
        self.log_weights = logs - np.logaddexp.reduce(known) + np.log(len(known))  # over their mean

    def worst_first(self) -> list[int]:
        """The rows: those that break the truncation, those not judged, and the rest; each by falling error."""
        return np.lexsort((self.limits, -self.sizes, self.holds, ~self.breaks)).tolist()

    def sentence(self) -> str:
        count, broken = len(self.names), int(self.breaks.sum())
        tolerance, name = tolerance_text(self.tolerance), truncation_name(self.settings.delta, self.settings.q_max)
        fails = f"cannot be trusted to {tolerance}" if self.estimated else f"is off by more than {tolerance}"
        unjudged = count - broken - int(self.holds.sum())
        beyond = int((self.limits + self.estimated * MU_CONVERGENCE_ERROR <= self.mu).sum())

        def fields(number: int, negated: bool = False) -> str:
            if count == 1:
                return "this field"
            if number == count:
                return f"any of the {count} fields" if negated else f"all {count} fields"
            return f"{number} of the {count} fields"

        outcome = f"is within {tolerance} on {fields(count)}"
        if broken:
            outcome = f"{fails} on {fields(broken, negated=self.estimated)}"
            outcome += f", and cannot be judged on {unjudged}" if unjudged else ""
        elif unjudged:
            outcome = f"cannot be judged on {fields(unjudged, negated=True)}"
            outcome += f", and is within {tolerance} on the others" if unjudged < count else ""
        diverges = f" The series diverges on {beyond} field{'s' if beyond > 1 else ''}." if beyond else ""
        return f"At μ = {self.mu:g}, the truncation ({name}) {outcome}.{diverges}"

    def cells(self, row: int) -> list[str]:
        """One field's truncation error, μ_c, weight and Polyakov loop, as text."""
        about, size, loop = "≈ " if self.estimated else "", self.sizes[row], self.ensemble.polyakov[row]
        if self.at_most[row]:
            error = f"≤ {error_text(size, 0)}"
        elif np.isfinite(size):
            error = ("≳ " if self.at_least[row] else about) + (scientific(np.log(size), 2) if size else "0")
        else:
            error = "diverges" if self.breaks[row] else "—"
        limit = f"{about}{self.limits[row]:.{2 if self.estimated else 3}f}" if np.isfinite(self.limits[row]) else "∞"
        log_weight = self.log_weights[row]
        weight = about + scientific(log_weight, 2 if self.estimated else 3) if np.isfinite(log_weight) else "—"
        polyakov = f"{loop.real:z.3f} {'−' if loop.imag < 0 else '+'} {abs(loop.imag):.3f}i".replace("-", "−")
        return [error, limit, weight, polyakov]
