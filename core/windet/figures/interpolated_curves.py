"""The first screen at a mass between exact results: dotted, and with an error at every point."""

from dataclasses import dataclass, replace

import numpy as np

from windet.analysis.interpolation import POOR, Interpolated, Logarithm
from windet.basics.formatting import error_text
from windet.basics.logarithms import NOTHING
from windet.drawing.scales import decades_above
from windet.drawing.spec import Figure, Key, Series
from windet.figures.curves import Placed
from windet.figures.exact_curves import ExactCurves, Judged
from windet.figures.first_screen import AT_MOST, ERROR, PHASE, WINDING, bound_series
from windet.figures.verdict import limit_sentence
from windet.results.traces import Cut

_TELLING_BOUND = 0.1  # on the truncation error


@dataclass(frozen=True, eq=False, kw_only=True)
class InterpolatedCurves(ExactCurves):
    guess: Interpolated

    @classmethod
    def between(cls, guess: Interpolated, mu: np.ndarray, cut: Cut, turns: float) -> "InterpolatedCurves | None":
        """None if not even det D(0) is good enough to draw."""
        if not guess.is_usable:
            return None
        log_det, truncated = _drawn(guess.log_det), _drawn(guess.log_truncated)
        return cls(
            *(mu, cut, guess.traces, guess.mu_convergence, turns),
            *(guess.log_bulk_factor, log_det, truncated, guess.log_det.error),
            has_truncation=guess.has_truncation,
            kind="interpolated",
            term_errors=guess.trace_errors,
            guess=guess,
        )

    @property
    def log_winding(self) -> np.ndarray:
        return _drawn(self.guess.log_winding)

    def log_ratios(self) -> tuple[np.ndarray, np.ndarray]:
        return _drawn(self.guess.log_ratio), _drawn(self.guess.log_truncated_ratio)

    def series(self, look: Series, as_ratio: bool, unwound: bool) -> Placed:
        """No line draws its `error`. It is the relative one that the CSV promises, and not in the units of y."""
        guess, placed = self.guess, {}
        whole = guess.log_ratio if as_ratio else guess.log_det
        truncated = guess.log_truncated_ratio if as_ratio else guess.log_truncated
        for (figure, layer), (item,) in super().series(look, as_ratio, unwound).items():
            of_det = truncated if layer == "truncated" else whole
            error = (guess.log_winding if figure in (WINDING, PHASE) else of_det).error
            placed[figure, layer] = [replace(item, error=np.expm1(np.minimum(error, 1)))]
        values, margin = _truncation_error(guess.omitted)
        with np.errstate(all="ignore"):  # good to a factor of two, or else only a bound
            line = replace(look, y=decades_above(values, 2 * margin), error=margin / values)
        bounds = np.where(np.isnan(line.y) & (values + margin < _TELLING_BOUND), values + margin, np.nan)
        return placed | {(ERROR, "truncated"): [line], (ERROR, "limits"): bound_series(bounds, look, AT_MOST)}

    def worded(self, figure: Figure) -> Figure:
        return replace(figure, keys=(AT_MOST, *ERROR.keys)) if figure.name == ERROR.name else figure

    @np.errstate(all="ignore")
    def judged(self, tolerance: float) -> Judged:
        def holds_and_fails(omitted: Logarithm) -> tuple[np.ndarray, np.ndarray]:
            values, margin = _truncation_error(omitted)
            return values + margin <= tolerance, values - margin > tolerance

        whole, from_q = self.guess.omitted, self.guess.omitted_windings
        holds, fails = holds_and_fails(whole)
        from_n = Logarithm(whole.values - from_q.values, whole.error + from_q.error)
        return Judged(holds, ~holds & ~fails, holds_and_fails(from_q)[0], bool(holds_and_fails(from_n)[1][0]))

    @property
    def limit(self) -> str:
        return limit_sentence(self.mu_convergence, "≈")

    def key(self, name: str, colour: str) -> Key:
        """With the error at one μ, since it grows towards μ_c."""
        point = int(abs(self.mu - self.mu_convergence / 2).argmin())
        error = self.error[point]
        size = f", ±{error_text(error, tolerance=0.01)} at μ = {self.mu[point]:.2g}" if error < POOR else ""
        return Key("dotted", f"{name} (interpolated{size})", colour)


def _drawn(log: Logarithm) -> np.ndarray:
    return np.where(log.error < POOR, log.values, NOTHING)


@np.errstate(all="ignore")
def _truncation_error(omitted: Logarithm) -> tuple[np.ndarray, np.ndarray]:
    """|truncated/exact − 1|, and the most by which it may be off."""
    return abs(np.expm1(omitted.values)), np.exp(omitted.values.real) * np.expm1(omitted.error)
