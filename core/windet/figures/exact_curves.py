"""The first screen from an exact result, or interpolated between exact ones."""

import math
from dataclasses import dataclass, replace

import numpy as np

from windet.analysis.interpolation import Interpolated
from windet.basics.formatting import roughly, scientific, tolerance_text
from windet.basics.logarithms import NOTHING, relative_error
from windet.drawing.scales import angle, decades, decades_above, followable_angle
from windet.drawing.spec import Key, Series
from windet.figures.curves import Curves, Placed
from windet.figures.first_screen import ARGUMENT, ERROR, MODULUS, PHASE, RATIO, RATIO_PHASE, WINDING
from windet.figures.verdict import cause, limit_sentence, reach
from windet.results.exact import ExactResult
from windet.results.traces import Cut, truncation_name

POOR = 0.01  # an interpolated value with a larger error is not drawn


@dataclass(frozen=True, eq=False)
class ExactCurves(Curves):
    """Values that cannot be trusted are NaN. `error` is that of rounding or of the interpolation."""

    mu_convergence: float
    log_bulk: complex
    log_det: np.ndarray
    log_truncated: np.ndarray
    error: np.ndarray
    has_truncation: bool
    result: ExactResult | None = None  # unless it is interpolated

    @classmethod
    def of(cls, det: ExactResult, mu: np.ndarray, cut: Cut) -> "ExactCurves":
        (log_det, error), held = det.trusted_log_det(mu), det.can_truncate(*cut)
        truncated = det.truncated(*cut).log_det(mu) if held else np.full(len(mu), NOTHING)
        return cls(mu, cut, det.traces, det.mu_convergence, det.log_bulk_factor, log_det, truncated, error, held, det)

    @classmethod
    def interpolated(cls, guess: Interpolated, mu: np.ndarray, cut: Cut, held: bool) -> "ExactCurves | None":
        """None if no value is good enough to draw."""
        good, truncation_good = guess.log_det_error < POOR, guess.log_truncated_error < POOR
        if not good.any():
            return None
        log_det = np.where(good, guess.log_det, NOTHING)
        truncated = np.where(truncation_good, guess.log_truncated, NOTHING)
        error = np.fmax(guess.log_det_error, np.where(truncation_good, guess.log_truncated_error, 0))
        values = guess.log_bulk_factor, log_det, truncated, error, held
        return cls(mu, cut, guess.traces, guess.mu_convergence, *values, kind="interpolated")

    def at(self, det: ExactResult, cut: Cut) -> "ExactCurves":
        """For another truncation of the same result."""
        return replace(self, cut=cut, result=det, log_truncated=det.truncated(*cut).log_det(self.mu))

    @property
    def truncation_error(self) -> np.ndarray:
        return relative_error(self.log_truncated, self.log_det)

    @property
    def phase(self) -> np.ndarray:
        return angle(self.log_det, unwound=True)

    def series(self, look: Series, as_ratio: bool, unwound: bool) -> Placed:
        exact = look if self.kind == "exact" else replace(look, error=self.error)
        cut = replace(exact, label=f"{exact.label}, truncated", dash="dashed")
        fastest = np.where(self.mu < self.mu_convergence, 3, 0.6)  # a diverging phase would fill the plot
        log_w, log_det, truncated = self.log_det - self.log_bulk, self.log_det, self.log_truncated
        modulus, phase, layer = (RATIO, RATIO_PHASE, "whole") if as_ratio else (MODULUS, ARGUMENT, "exact")
        if as_ratio and self.result and self.has_truncation:
            log_det, truncated = log_det - self.result.log_det(0), self.result.truncated(*self.cut).log_ratio(self.mu)
        elif as_ratio:  # only a range that starts at μ = 0 has what to divide by
            log_det, truncated = (log - (NOTHING if self.mu[0] else log[0]) for log in (log_det, truncated))
        return {
            (WINDING, "exact"): [replace(exact, y=decades(log_w))],
            (PHASE, "exact"): [replace(exact, y=angle(log_w, unwound))],
            (modulus, layer): [replace(exact, y=decades(log_det))],
            (modulus, "truncated"): [replace(cut, y=decades(truncated))],
            (phase, layer): [replace(exact, y=angle(log_det, unwound))],
            (phase, "truncated"): [replace(cut, y=followable_angle(truncated, unwound, fastest))],
            (ERROR, "truncated"): [replace(look, y=decades_above(self.truncation_error, self.error))],
        }

    def verdict(self, mass: float, tolerance: float) -> str:
        cut, limit = truncation_name(*self.cut), limit_sentence(self.mu_convergence)
        at = f"At m = {mass:g}," if self.kind == "exact" else f"At m = {mass:g} ({self.kind}),"
        if not self.has_truncation:
            return f"{at} the traces for {cut} are not computed yet. {limit}"
        # Where either curve is unknown, nothing is claimed.
        unknown = np.isnan(self.log_det) | (self.error > tolerance)
        unknown |= np.isnan(self.log_truncated) & (self.kind == "interpolated")
        within = f"{tolerance_text(tolerance)} of the exact one"
        claim = reach(self.mu, self.truncation_error <= tolerance, unknown, within)
        return f"{at} the truncated determinant ({cut}) {claim}. {self.what_ends_it(tolerance)}"

    def what_ends_it(self, tolerance: float) -> str:
        """Which sum fails first, in words."""
        limit = limit_sentence(self.mu_convergence)
        if not (self.result and self.has_truncation and self.error[0] < tolerance and self.mu[0] < self.mu_convergence):
            return limit
        complete = self.result.truncated(math.inf, self.cut[1]).log_det(self.mu)
        fails, in_n = (~(relative_error(self.log_truncated, other) <= tolerance) for other in (self.log_det, complete))
        return cause(self.mu, fails, relative_error(complete, self.log_det) <= tolerance, bool(in_n[0]), limit)

    def table_cells(self) -> list[str]:
        bulk, digits = self.log_bulk, 4 if self.kind == "exact" else 3
        logs = [bulk.real, *(log for value in self.log_det.real for log in (value, value - bulk.real))]
        cells = [scientific(log, digits) for log in logs]
        cells[0] = "−" * bool(round(bulk.imag)) + cells[0]
        return [cell if self.kind == "exact" or cell == "—" else f"≈ {cell}" for cell in cells]

    def key(self, name: str, colour: str) -> Key:
        if self.kind == "exact":
            return Key("solid", name, colour)
        return Key("dotted", f"{name} ({self.kind}, ±{roughly(self.error[np.isfinite(self.log_det)].max())})", colour)
