"""The first screen from an estimate: always dashed or dotted, and always with its errors."""

import math
from dataclasses import dataclass, replace

import numpy as np

from windet.basics.formatting import roughly, scientific, tolerance_text
from windet.basics.logarithms import NOTHING
from windet.basics.mu import last_good_mu
from windet.drawing.scales import angle, decades, decades_above, followable_angle
from windet.drawing.spec import BEYOND, Figure, Key, Series
from windet.drawing.style import COLOURS
from windet.figures.curves import Curves, Placed
from windet.figures.decay import DECAY
from windet.figures.first_screen import ERROR, PHASE, RATIO, RATIO_PHASE, WINDING
from windet.figures.verdict import cause, estimated_limit_sentence, reach
from windet.results.estimated import EstimatedDeterminant
from windet.results.estimated_traces import WORST_PHASE_ERROR, polar
from windet.results.omitted_terms import BEYOND as BEYOND_RADIUS
from windet.results.omitted_terms import GROWING, NO_RADIUS, NO_TERMS, TruncationError
from windet.results.traces import Cut, truncation_name

_BAND, _DOTTED = Key("band", "one standard error"), Key("dotted", "error, to a factor of 2")
_AT_MOST, _OMITTED = Key("limit", "at most"), Key("triangle", "omitted terms")
_KEYS = {
    **{figure.name: (Key("dashed", "truncated"), _BAND, BEYOND) for figure in (WINDING, PHASE)},
    **{figure.name: (*figure.keys, _BAND) for figure in (RATIO, RATIO_PHASE)},
    DECAY.name: (*DECAY.keys[:2], Key("dotted", "largest")),
    ERROR.name: (_DOTTED, _AT_MOST, _OMITTED, *ERROR.keys),
}


@dataclass(frozen=True, eq=False)
class EstimatedCurves(Curves):
    """Each of `logs` is a logarithm along μ and then its deviations. They end where the series does."""

    result: EstimatedDeterminant
    logs: dict[str, np.ndarray]  # "winding" and "ratio" as truncated, and the "whole" ratio; those that it has
    error: TruncationError

    @classmethod
    def of(cls, result: EstimatedDeterminant, mu: np.ndarray, cut: Cut) -> "EstimatedCurves":
        traces, radius, is_complete = result.traces, result.mu_convergence, cut[0] == math.inf
        logs = dict.fromkeys(["ratio"] if is_complete else ["winding", "ratio"], np.full((2, len(mu)), NOTHING))
        error = TruncationError.unknown(mu.shape, NO_TERMS)
        if result.can_truncate(*cut):
            truncation, converges = result.truncated(*cut), abs(mu) < (radius or traces.rough_radius)
            logs = {quantity: np.where(converges, truncation.rows(quantity, mu), NOTHING) for quantity in logs}
            error = truncation.truncation_error(mu)
        logs["whole"] = result.untruncated("ratio", mu)
        return cls(
            *(mu, cut, traces.significant, radius, result, logs, error),
            kind="estimated",
            has_bulk=False,
            has_terms=bool(traces.terms),
            term_errors=traces.errors,
            keys=(_BAND, _DOTTED, *limit_keys(error)),
        )

    def worded(self, figure: Figure) -> Figure:
        return replace(figure, keys=_KEYS[figure.name])

    @property
    def phase(self) -> np.ndarray:
        whole, truncated = (angle(self.logs[name][0], unwound=True) for name in ("whole", "ratio"))
        return np.where(np.isnan(whole), truncated, whole)

    def series(self, look: Series, as_ratio: bool, unwound: bool) -> Placed:
        cut, placed = replace(look, label=f"{look.label}, truncated", dash="dashed"), {}
        places = {
            "winding": (WINDING, PHASE, cut, ("band", "truncated")),
            "ratio": (RATIO, RATIO_PHASE, cut, ("truncated",)),
            "whole": (RATIO, RATIO_PHASE, look, ("band", "whole")),
        }
        for quantity, rows in self.logs.items():
            (modulus, phase, style, layers), (log, modulus_error, phase_error) = places[quantity], polar(rows)
            angles = np.where(phase_error < WORST_PHASE_ERROR, followable_angle(log, unwound), np.nan)
            for layer in layers:
                placed[modulus, layer] = [replace(style, y=decades(log), error=modulus_error / np.log(10))]
                placed[phase, layer] = [replace(style, y=angles, error=phase_error)]
        line = replace(look, y=decades_above(self.error.values))
        return placed | {(ERROR, "truncated"): [line], (ERROR, "limits"): limit_series(self.error, look)}

    def verdict(self, mass: float, tolerance: float) -> str:
        """It claims only what holds at three standard errors."""
        at, cut = f"At m = {mass:g}, in an estimate from {self.result.probes} probes,", truncation_name(*self.cut)
        mu, error, limit = self.mu, self.error, estimated_limit_sentence(self.result)
        if not self.result.can_truncate(*self.cut):
            return f"{at} the terms for {cut} are not included. {limit}"
        good, bad, untrusted = error.upper <= tolerance, error.lower > tolerance, error.untrusted(tolerance)
        first = int(good.argmin())
        reason = str(error.reasons[first])
        if first == 0 and untrusted[0] and not bad[0]:
            too_large = f"the first omitted terms exceed {tolerance_text(tolerance)}"
            why = reason if reason in (GROWING, BEYOND_RADIUS) else too_large
            claim = f"cannot be trusted even at μ = {mu[0]:g}: {why}"
        elif first == 0 and not good[0] and not bad[0]:
            reason = reason or f"its error, about {roughly(float(error.values[0]))}, is too near the tolerance"
            claim = "cannot be judged " + ("without μ_c" if reason == NO_RADIUS else f"at μ = {mu[0]:g}: {reason}")
        else:
            claim = reach(mu, good, ~good & ~bad, f"{tolerance_text(tolerance)} of the complete one")
            if first and bad.any():
                claim += f", and is not at μ = {mu[bad.argmax()]:.3g}"
            elif first and (inside := untrusted & (error.reasons != BEYOND_RADIUS)).any():
                claim += f", and cannot be trusted at μ = {mu[inside.argmax()]:.3g}"
            elif first and reason:
                claim += f"; further on it cannot be judged, since {reason.partition(';')[0]}"
        if self.cut[0] != math.inf and self.result.can_truncate(math.inf, self.cut[1]):
            complete_holds = self.result.truncated(math.inf, self.cut[1]).truncation_error(mu).upper <= tolerance
            if complete_holds[0] and not (good[0] or untrusted[0]):
                limit = f"With Δ = ∞ it holds up to μ = {last_good_mu(mu, complete_holds):.2f}."
            elif complete_holds[0]:
                limit = cause(mu, untrusted, complete_holds, True, limit)
        return f"{at} the truncated determinant ({cut}) {claim}. {limit}"

    def table_cells(self) -> list[str]:
        cells, rows = ["—"], self.logs.get("winding", np.full((2, len(self.mu)), NOTHING))
        for log, error, _ in zip(*polar(rows), strict=True):
            cells += ["—", f"≈ {scientific(log.real)} ± {100 * error:.2g}%" if error < 0.5 else "—"]
        return cells

    def key(self, name: str, colour: str) -> Key:
        """With an error as a number too, since a band can be thinner than its line."""
        has_w = "winding" in self.logs
        point = 0 if has_w else int(abs(self.mu - (self.mu_convergence or 0) / 2).argmin())
        error = polar(self.logs["winding" if has_w else "ratio"])[1][point]
        size = f", {'|W| ' * has_w}±{100 * error:.2g}% at μ = {self.mu[point]:.3g}"
        return Key("dashed", f"{name} (estimated{size if colour == COLOURS[0] and error < 0.5 else ''})", colour)


def limit_series(error: TruncationError, look: Series) -> list[Series]:
    """Where the error has no number: its upper bound; or without one, the least size of the first omitted terms."""
    at_most, omitted, points = *_limits(error), slice(None, None, max(len(look.x) // 25, 1))
    return [
        replace(
            look, label=f"{look.label}, {key.text}", x=look.x[points], y=decades_above(values)[points], marker=marker
        )
        for key, values, marker in ((_AT_MOST, at_most, "inverted_triangle"), (_OMITTED, omitted, "triangle"))
        if (values > 0).any()
    ]


def limit_keys(error: TruncationError) -> list[Key]:
    return [key for key, values in zip((_AT_MOST, _OMITTED), _limits(error), strict=True) if (values > 0).any()]


def _limits(error: TruncationError) -> tuple[np.ndarray, np.ndarray]:
    wanted, bounded = np.isnan(error.values) & (error.reasons != BEYOND_RADIUS), error.upper < 1
    return np.where(wanted & bounded, error.upper, np.nan), np.where(wanted & ~bounded, error.least_omitted, np.nan)
