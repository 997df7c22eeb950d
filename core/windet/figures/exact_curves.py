"""The first screen from an exact result."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from windet.basics.formatting import scientific, tolerance_text
from windet.basics.logarithms import NOTHING, relative_error
from windet.drawing.scales import angle, decades, decades_above, followable_angle
from windet.drawing.spec import Key, Series
from windet.figures.curves import Curves, Placed, turns_of
from windet.figures.first_screen import ARGUMENT, ERROR, MODULUS, PHASE, RATIO, RATIO_PHASE, WINDING
from windet.figures.verdict import NO_ROOM, cause, limit_sentence, reach
from windet.results.exact import ExactResult
from windet.results.traces import Cut, truncation_name


class Judged(NamedTuple):
    """A truncation against a tolerance, along μ."""

    holds: np.ndarray
    unknown: np.ndarray
    complete_holds: np.ndarray  # the same q_max at Δ = ∞
    n_fails: bool  # the cut in n alone, at the first μ


@dataclass(frozen=True, eq=False)
class ExactCurves(Curves):
    """Values that cannot be trusted are NaN. `error` is that of `log_det`."""

    mu_convergence: float
    log_bulk: complex
    log_det: np.ndarray
    log_truncated: np.ndarray
    error: np.ndarray
    result: ExactResult | None = None  # unless it is interpolated

    @classmethod
    def of(cls, det: ExactResult, mu: np.ndarray, cut: Cut) -> "ExactCurves":
        (log_det, error), held = det.trusted_log_det(mu), det.can_truncate(*cut)
        truncated = det.truncated(*cut).log_det(mu) if held else np.full(len(mu), NOTHING)
        about = mu, cut, det.traces, det.mu_convergence, turns_of(log_det)
        return cls(*about, det.log_bulk_factor, log_det, truncated, error, det, has_truncation=held)

    def at(self, det: ExactResult, cut: Cut) -> "ExactCurves":
        """For another truncation of the same result."""
        return replace(self, cut=cut, result=det, log_truncated=det.truncated(*cut).log_det(self.mu))

    @property
    def log_winding(self) -> np.ndarray:
        return self.log_det - self.log_bulk

    @property
    def truncation_error(self) -> np.ndarray:
        return relative_error(self.log_truncated, self.log_det)

    @property
    def limit(self) -> str:
        return limit_sentence(self.mu_convergence)

    def log_ratios(self) -> tuple[np.ndarray, np.ndarray]:
        """det D(μ)/det D(0), whole and truncated."""
        assert self.result
        truncated = self.result.truncated(*self.cut).log_ratio(self.mu) if self.has_truncation else self.log_truncated
        return self.log_det - self.result.log_det(0), truncated

    def series(self, look: Series, as_ratio: bool, unwound: bool) -> Placed:
        cut = replace(look, label=f"{look.label}, truncated", dash="dashed")
        fastest = np.where(self.mu < self.mu_convergence, 3, 0.6)  # a diverging phase would fill the plot
        log_w, log_det, truncated = self.log_winding, self.log_det, self.log_truncated
        modulus, phase, layer = (RATIO, RATIO_PHASE, "whole") if as_ratio else (MODULUS, ARGUMENT, "exact")
        if as_ratio:
            log_det, truncated = self.log_ratios()
        return {
            (WINDING, "exact"): [replace(look, y=decades(log_w))],
            (PHASE, "exact"): [replace(look, y=angle(log_w, unwound))],
            (modulus, layer): [replace(look, y=decades(log_det))],
            (modulus, "truncated"): [replace(cut, y=decades(truncated))],
            (phase, layer): [replace(look, y=angle(log_det, unwound))],
            (phase, "truncated"): [replace(cut, y=followable_angle(truncated, unwound, fastest))],
            (ERROR, "truncated"): [replace(look, y=decades_above(self.truncation_error, self.error))],
        }

    def judged(self, tolerance: float) -> Judged:
        assert self.result
        complete = self.result.truncated(math.inf, self.cut[1]).log_det(self.mu)
        return Judged(
            holds=self.truncation_error <= tolerance,
            unknown=np.isnan(self.log_det) | (self.error > tolerance),
            complete_holds=relative_error(complete, self.log_det) <= tolerance,
            n_fails=not relative_error(self.log_truncated[0], complete[0]) <= tolerance,
        )

    def verdict(self, mass: float, tolerance: float) -> str:
        cut = truncation_name(*self.cut)
        at = f"At m = {mass:g}," if self.kind == "exact" else f"At m = {mass:g} ({self.kind}),"
        if not self.has_truncation:
            return f"{at} the traces for {cut} are not computed yet. {self.limit}"
        judged = self.judged(tolerance)
        claim = reach(self.mu, judged.holds, judged.unknown, f"{tolerance_text(tolerance)} of the exact one")
        return f"{at} the truncated determinant ({cut}) {claim}. {self.what_ends_it(tolerance)}"

    def what_ends_it(self, tolerance: float) -> str:
        """Which sum fails first, in words."""
        if not (self.has_truncation and self.mu[0] < self.mu_convergence) or self.mu_convergence < NO_ROOM:
            return self.limit
        holds, unknown, complete_holds, n_fails = self.judged(tolerance)
        if unknown[0] or (self.error[0] > tolerance and not complete_holds[0]):
            return self.limit
        return cause(self.mu, ~holds & ~unknown, complete_holds, n_fails, self.limit, is_sharp=self.kind == "exact")

    def table_cells(self) -> list[str]:
        bulk, digits = self.log_bulk, 4 if self.kind == "exact" else 3
        logs = [bulk.real, *np.column_stack([self.log_det.real, self.log_winding.real]).ravel()]
        cells = [scientific(log, digits) for log in logs]
        cells[0] = ("−" if round(bulk.imag) else "") + cells[0]
        return [cell if self.kind == "exact" or cell == "—" else f"≈ {cell}" for cell in cells]

    def key(self, name: str, colour: str) -> Key:
        return Key("solid", name, colour)
