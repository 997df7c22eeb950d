"""The first screen from an estimate: always dashed or dotted, and always with its errors."""

from dataclasses import dataclass, replace

import numpy as np

from windet.basics.formatting import roughly, scientific, tolerance_text
from windet.basics.logarithms import NOTHING
from windet.figures.curves import Curves, Placed
from windet.figures.decay import DECAY
from windet.figures.first_screen import ERROR, PHASE, WINDING
from windet.figures.scales import decades, decades_above, followable_angle
from windet.figures.spec import BEYOND, Figure, Key, Series
from windet.figures.style import COLOURS
from windet.figures.verdict import estimated_limit_sentence, reach
from windet.results.estimated import EstimatedDeterminant
from windet.results.estimated_traces import WORST_PHASE_ERROR
from windet.results.omitted_terms import NO_RADIUS, NO_TERMS, TruncationError
from windet.results.traces import Cut, truncation_name

_BAND, _DOTTED = Key("band", "one standard error"), Key("dotted", "estimated error, to a factor of two")
_WORDED = {
    **{figure: replace(figure, keys=(Key("dashed", "truncated"), _BAND, BEYOND)) for figure in (WINDING, PHASE)},
    DECAY: replace(DECAY, keys=(*DECAY.keys[:2], Key("dotted", "largest"))),
    ERROR: replace(ERROR, hint="From the next terms. In a gap it cannot be told.", keys=(_DOTTED, *ERROR.keys)),
}


@dataclass(frozen=True, eq=False)
class EstimatedCurves(Curves):
    """The truncated ln W, with the standard errors of ln|W| and of its phase. They end where the series does."""

    result: EstimatedDeterminant
    log_winding: np.ndarray
    modulus_error: np.ndarray
    phase_error: np.ndarray
    error: TruncationError

    @classmethod
    def of(cls, result: EstimatedDeterminant, mu: np.ndarray, cut: Cut) -> "EstimatedCurves":
        traces, radius, nothing = result.traces, result.mu_convergence, np.full(len(mu), NOTHING)
        log_w, *errors = nothing, nothing.real, nothing.real
        error = TruncationError.unknown(mu.shape, NO_TERMS)
        if result.can_truncate(*cut):
            (log_w, *errors), error = traces.polar_winding(mu, *cut), result.truncated(*cut).truncation_error(mu)
        log_w = np.where(abs(mu) < (radius or traces.rough_radius), log_w, NOTHING)
        values = mu, cut, traces.significant, radius, result, log_w, errors[0], errors[1], error
        return cls(*values, kind="estimated", term_errors=traces.errors, keys=(_BAND, _DOTTED))

    def worded(self, figure: Figure) -> Figure:
        return _WORDED[figure]

    def series(self, look: Series) -> Placed:
        cut = replace(look, label=f"{look.label}, truncated", dash="dashed")
        angles = np.where(self.phase_error < WORST_PHASE_ERROR, followable_angle(self.log_winding), np.nan)
        lines = {
            WINDING: replace(cut, y=decades(self.log_winding), error=self.modulus_error / np.log(10)),
            PHASE: replace(cut, y=angles, error=self.phase_error),
        }
        placed = {(figure, layer): line for figure, line in lines.items() for layer in ("band", "truncated")}
        return placed | {(ERROR, "truncated"): replace(look, y=decades_above(self.error.values))}

    def verdict(self, mass: float, tolerance: float) -> str:
        """It claims only what holds at three standard errors."""
        at, cut = f"At m = {mass:g}, in an estimate from {self.result.probes} probes,", truncation_name(*self.cut)
        mu, error, limit = self.mu, self.error, estimated_limit_sentence(self.result)
        if not self.result.can_truncate(*self.cut):
            return f"{at} the terms for {cut} are not included. {limit}"
        good, bad = error.upper <= tolerance, error.lower > tolerance
        first = int(good.argmin())
        reason = str(error.reasons[first])
        if first == 0 and not good[0] and not bad[0]:
            reason = reason or f"its error, about {roughly(float(error.values[0]))}, is too near the tolerance"
            claim = "cannot be judged " + ("without μ_c" if reason == NO_RADIUS else f"at μ = {mu[0]:g}: {reason}")
        else:
            claim = reach(mu, good, ~good & ~bad, f"{tolerance_text(tolerance)} of the complete one")
            if first and bad.any():
                claim += f", and is not at μ = {mu[bad.argmax()]:.3g}"
            elif first and reason:
                claim += f"; further on it cannot be judged, since {reason.partition(';')[0]}"
        return f"{at} the truncated determinant ({cut}) {claim}. {limit}"

    def table_cells(self) -> list[str]:
        cells = ["—"]
        for log, error in zip(self.log_winding.real, self.modulus_error, strict=True):
            cells += ["—", f"≈ {scientific(log)} ± {100 * error:.2g}%" if np.isfinite(log) and error < 0.5 else "—"]
        return cells

    def key(self, name: str, colour: str) -> Key:
        error = self.modulus_error[0]  # as a number too, since a band can be thinner than its line
        size = f", |W| ±{100 * error:.2g}% at μ = {self.mu[0]:g}" if colour == COLOURS[0] and error < 0.5 else ""
        return Key("dashed", f"{name} (estimated{size})", colour)
