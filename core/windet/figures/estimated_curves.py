"""The first screen from an estimate: always dashed or dotted, and always with its errors."""

import math
from dataclasses import dataclass, replace

import numpy as np

from windet.basics.formatting import error_text, scientific, tolerance_text
from windet.basics.logarithms import NOTHING
from windet.drawing.scales import decades, decades_above, followable_angle
from windet.drawing.spec import BEYOND, Figure, Key, Series
from windet.drawing.style import COLOURS
from windet.figures.curves import Curves, Placed, turns_of
from windet.figures.first_screen import AT_MOST, ERROR, PHASE, RATIO, RATIO_PHASE, WINDING, bound_series
from windet.figures.verdict import cause, estimated_limit_sentence, how_far, reach
from windet.results.estimated import EstimatedDeterminant
from windet.results.estimated_traces import WORST_PHASE_ERROR, polar
from windet.results.omitted_terms import BEYOND as BEYOND_RADIUS
from windet.results.omitted_terms import GROWING, NO_RADIUS, NO_TERMS, TruncationError
from windet.results.traces import Cut, truncation_name

_BAND, _DOTTED = Key("band", "one standard error"), Key("dotted", "to a factor of 2")
_OMITTED = Key("triangle", "omitted terms")
_KEYS = {
    **{figure.name: (Key("dashed", "truncated"), _BAND, BEYOND) for figure in (WINDING, PHASE)},
    **{figure.name: (*figure.keys, _BAND) for figure in (RATIO, RATIO_PHASE)},
    ERROR.name: (_DOTTED, AT_MOST, _OMITTED, *ERROR.keys),
}


@dataclass(frozen=True, eq=False)
class EstimatedCurves(Curves):
    """Each of `logs` is a logarithm along μ and then its deviations. They end where the series does."""

    result: EstimatedDeterminant
    logs: dict[str, np.ndarray]  # "winding" and "ratio" as truncated, and the "whole" ratio; those that it has
    error: TruncationError
    at_infinity: EstimatedDeterminant  # the estimate that says how far Δ = ∞ would hold

    @classmethod
    def of(
        cls,
        result: EstimatedDeterminant,
        mu: np.ndarray,
        cut: Cut,
        at_infinity: EstimatedDeterminant | None = None,
        is_interpolated: bool = False,
    ) -> "EstimatedCurves":
        traces, radius, is_complete = result.traces, result.mu_convergence, cut[0] == math.inf
        logs = dict.fromkeys(["ratio"] if is_complete else ["winding", "ratio"], np.full((2, len(mu)), NOTHING))
        error = TruncationError.unknown(mu.shape, NO_TERMS)
        if result.can_truncate(*cut):
            truncation, converges = result.truncated(*cut), abs(mu) < (radius or traces.rough_radius)
            logs = {quantity: np.where(converges, truncation.rows(quantity, mu), NOTHING) for quantity in logs}
            error = truncation.truncation_error(mu)
        logs["whole"] = result.untruncated("ratio", mu)
        turns = turns_of(np.where(np.isnan(logs["whole"][0]), logs["ratio"][0], logs["whole"][0]))
        return cls(
            *(mu, cut, traces.significant, radius, turns, result, logs, error, at_infinity or result),
            kind="estimated, interpolated" if is_interpolated else "estimated",
            has_bulk=False,
            has_terms=bool(traces.terms),
            term_errors=traces.errors,
            keys=(_BAND,),
        )

    def worded(self, figure: Figure) -> Figure:
        return replace(figure, keys=_KEYS.get(figure.name, figure.keys))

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
        source = "an estimate" if self.kind == "estimated" else "an interpolated estimate"
        at, cut = f"At m = {mass:g}, in {source} from {self.result.probes} probes,", truncation_name(*self.cut)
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
            reason = reason or f"its error, about {error_text(error.values[0], tolerance)}, is too near the tolerance"
            claim = "cannot be judged " + ("without μ_c" if reason == NO_RADIUS else f"at μ = {mu[0]:g}: {reason}")
        else:
            claim = reach(mu, good, ~good & ~bad, f"{tolerance_text(tolerance)} of the complete one")
            if first and bad.any():
                claim += f", and is not at μ = {mu[bad.argmax()]:.3g}"
            elif first and (inside := untrusted & (error.reasons != BEYOND_RADIUS)).any():
                claim += f", and cannot be trusted at μ = {mu[inside.argmax()]:.3g}"
            elif first and reason:
                claim += f"; further on it cannot be judged, since {reason.partition(';')[0]}"
        if self.cut[0] != math.inf and self.at_infinity.can_truncate(math.inf, self.cut[1]):
            complete_holds = self.at_infinity.truncated(math.inf, self.cut[1]).truncation_error(mu).upper <= tolerance
            if complete_holds[0] and not (good[0] or untrusted[0]):
                limit = f"With Δ = ∞ it holds {how_far(mu, complete_holds, is_sharp=False)}."
            elif complete_holds[0]:
                limit = cause(mu, untrusted, complete_holds, True, limit, is_sharp=False)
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
        size = f", {'|W| ' if has_w else ''}±{100 * error:.2g}% at μ = {self.mu[point]:.3g}"
        return Key("dashed", f"{name} ({self.kind}{size if colour == COLOURS[0] and error < 0.5 else ''})", colour)


def limit_series(error: TruncationError, look: Series) -> list[Series]:
    """Where the error has no number: its upper bound; or without one, the least size of the first omitted terms."""
    at_most, omitted = _limits(error)
    return bound_series(at_most, look, AT_MOST) + bound_series(omitted, look, _OMITTED)


def limit_keys(error: TruncationError) -> list[Key]:
    return [key for key, values in zip((AT_MOST, _OMITTED), _limits(error), strict=True) if (values > 0).any()]


def _limits(error: TruncationError) -> tuple[np.ndarray, np.ndarray]:
    wanted, bounded = np.isnan(error.values) & (error.reasons != BEYOND_RADIUS), error.upper < 1
    return np.where(wanted & bounded, error.upper, np.nan), np.where(wanted & ~bounded, error.least_omitted, np.nan)
