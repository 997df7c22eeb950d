"""Where a truncation's error comes from, and which truncation to choose."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from windet.analysis.error_budget import error_budgets
from windet.analysis.truncation_advice import advise, furthest_reach, judge_of
from windet.analysis.truncation_goal import MOST_DELTA, MOST_Q, Advice, Goal
from windet.drawing.spec import Drawing, Key, Series
from windet.drawing.style import INK
from windet.figures import laboratory
from windet.figures.decay import drawn_decay
from windet.figures.estimated_curves import EstimatedCurves, limit_keys, limit_series
from windet.results.result import Result
from windet.results.traces import Cut, Traces, truncation_name, truncation_terms
from windet_dashboard import exports
from windet_dashboard.components.widgets import button
from windet_dashboard.state.curves import grid
from windet_dashboard.state.estimates import current_estimate
from windet_dashboard.state.exact_results import current_exact, dropped_terms
from windet_dashboard.state.session import Session
from windet_dashboard.tabs.tab import Content, Tab

ALL_TERMS = truncation_terms(MOST_DELTA, MOST_Q)
_USELESS = 0.1


@dataclass(frozen=True)
class _Extras:
    """What only an exact result has, or only an estimate."""

    drawings: Sequence[Drawing]
    sentence: str
    keys: Sequence[Key] = ()
    limits: Sequence[Series] = ()


@lru_cache(maxsize=64)
def offer(det: Result, mu: tuple[float, float], tolerance: float) -> tuple[str, dict[str, Any]]:
    """The advice in words, and the settings that follow it. Where the range is too wide, a part of it is offered."""
    goal = Goal(mu[1], tolerance, mu[0], MOST_Q)
    advice, _ = advise([judge_of(det, goal)])
    if (settings := _settings(advice)) or not (reached := furthest_reach(det, goal)):
        return advice.message, settings
    end, shorter = reached
    why = f"No shown truncation reaches μ = {mu[1]:g}."
    if (radius := det.mu_convergence) is not None and mu[1] >= radius:
        why = "The series diverges beyond μ_c " + (
            f"≈ {radius:.2f}." if det.provenance["estimated"] else f"= {radius:.3f}."
        )
    return f"{shorter.message} {why}", _settings(shorter) | {"mu": (mu[0], end)}


def _settings(advice: Advice) -> dict[str, Any]:
    if advice.delta is not None:
        return {"delta": advice.delta, "qmax": advice.q_max}
    if advice.complete:
        return {"delta": math.inf, "qmax": advice.complete["qmax"]}
    return {}


class Laboratory(Tab):
    idle = ("pins",)
    follows = "computed"

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._offered: dict = {}
        self._delta_of_map, self._traces = self.settings.delta, Traces()
        self._apply = button(
            "Apply", "apply primary", lambda: session.change(**self._offered), "Take the truncation named above."
        )
        self.add_tools(
            self.form.tolerance(),
            self._apply,
            self.form.choice("cut", "segments tight"),
        )

    def draw(self) -> Content:
        session, settings = self.session, self.settings
        cut, mu = (settings.delta, settings.qmax), np.array(grid(*settings.mu))
        self._apply.disabled = True
        det, own = self._estimated(cut, mu) if session.why_estimated() else self._exact(cut, mu)

        cuts = [(each, cut[1]) for each in laboratory.DELTAS] + [(cut[0], each) for each in range(1, MOST_Q + 1)]
        budgets, count = error_budgets(det, mu, cuts), len(laboratory.DELTAS)
        part, by_q = "total" if settings.cut == "total" else f"from_{settings.cut}", budgets[count:]
        if part == "total" and all((each.total > _USELESS).all() for each in by_q):  # the map would be one colour
            by_q = error_budgets(det, mu, [(math.inf, each) for each in range(1, MOST_Q + 1)])
        self._delta_of_map = by_q[0].delta
        drawings = [
            laboratory.draw_map(laboratory.BY_DELTA, budgets[:count], part, cut),
            laboratory.draw_map(laboratory.BY_Q, by_q, part, cut),
            laboratory.draw_sources(budgets[cuts.index(cut)], settings.tolerance, own.limits),
            *own.drawings,
        ]

        advice, offered = offer(det, settings.mu, settings.tolerance)
        label = f"Apply {truncation_name(offered['delta'], offered['qmax'])}" if offered else "Apply"
        label += f", μ ≤ {offered['mu'][1]:g}" if "mu" in offered else ""
        self._offered = offered
        self._apply.param.update(label=label, disabled=not offered)
        sentence = f"At m = {settings.mass:g}: {advice} {own.sentence}".strip()
        return Content(sentence, drawings, own.keys, self.undrawn(drawings))

    def _exact(self, cut: Cut, mu: np.ndarray) -> tuple[Result, _Extras]:
        session, det = self.session, current_exact(self.session)
        dropped = dropped_terms(session.problem())
        # One job at a time: first the current truncation, then the whole table.
        if det.can_truncate(*cut):
            whole = current_exact(session, ALL_TERMS | dropped)
            det = whole if whole.can_truncate(MOST_DELTA, MOST_Q) else det
        self._traces = traces = det.traces.only(session.terms | dropped)
        rate = laboratory.draw_rate(traces, cut, f"m = {self.settings.mass:g}")
        return det, _Extras([rate, *laboratory.draw_factors(det, mu, cut[1])], str(drawn_decay(traces) or ""))

    def _estimated(self, cut: Cut, mu: np.ndarray) -> tuple[Result, _Extras]:
        result, label = current_estimate(self.session), f"m = {self.settings.mass:g} (estimated)"
        error, traces = EstimatedCurves.of(result, mu, cut).error, result.traces
        self._traces = traces.significant
        drawings = [laboratory.draw_rate(traces.significant, cut, label, traces.errors)] if traces.terms else []
        keys = [
            Key(
                "none",
                "Estimated, to a factor of two. Where noise hides the whole error, the maps show its upper bound.",
            ),
            *limit_keys(error),
        ]
        return result, _Extras(drawings, "", keys, limit_series(error, Series("whole error", mu, mu, INK)))

    def python(self) -> list[str]:
        session, settings, delta = self.session, self.settings, self.settings.delta
        advice = f"advice = windet.cheapest_truncation(det, mu[-1], {settings.tolerance!r}, mu_min=mu[0])"
        if session.why_estimated():
            budget = f"budget = windet.truncation_error(det, mu, {delta}, {settings.qmax})"
            return [
                f"det = {exports.estimate_call(session, session.subject)}",
                exports.mu_line(session),
                advice,
                budget,
                exports.terms_line("t", "det", self._traces),
            ]
        return [
            *exports.determinant_lines(session),
            exports.mu_line(session),
            advice,
            f"by_delta = [windet.truncation_error(det, mu, delta, {settings.qmax}) for delta in [*range(7), np.inf]]",
            f"by_q = [windet.truncation_error(det, mu, {self._delta_of_map}, q_max) for q_max in range(1, 13)]",
            f"factors = [det.truncated(np.inf, q).log_factor(q, mu) for q in range({settings.qmax + 1})]",
            exports.terms_line("t", "det", self._traces),
        ]
