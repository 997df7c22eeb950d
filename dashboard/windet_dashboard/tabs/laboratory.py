"""Where a truncation's error comes from, and which truncation to choose."""

from functools import lru_cache
from typing import Any

import numpy as np

from windet.analysis.decay import measure_decay
from windet.analysis.error_budget import error_budgets
from windet.analysis.truncation_advice import cheapest_truncation, furthest_reach
from windet.analysis.truncation_goal import MOST_DELTA, MOST_Q
from windet.basics.formatting import tolerance_text
from windet.figures import laboratory
from windet.results.exact import ExactResult
from windet.results.traces import truncation_terms
from windet_dashboard import exports
from windet_dashboard.components.widgets import button
from windet_dashboard.state.curves import grid
from windet_dashboard.state.session import Session
from windet_dashboard.tabs.tab import Content, Tab

ALL_TERMS = truncation_terms(MOST_DELTA, MOST_Q)
_TOLERANCES = {tolerance_text(10.0**-k): float(f"1e-{k}") for k in range(1, 9)}


@lru_cache(maxsize=64)
def offer(det: ExactResult, mu: tuple[float, float], tolerance: float) -> tuple[str, dict[str, Any]]:
    """The advice in words, and the settings that follow it. Where the range is too wide, a part of it is offered."""
    advice = cheapest_truncation(det, mu[1], tolerance, mu[0])
    if advice.delta is not None:
        return advice.message, {"delta": advice.delta, "qmax": advice.q_max}
    if (reached := furthest_reach(det, mu[1], tolerance, mu[0])) is None:
        return advice.message, {}
    end, shorter = reached
    why = f"No shown truncation reaches μ = {mu[1]:g}"
    if mu[1] >= det.mu_convergence:
        why = f"The series diverges beyond μ_c = {det.mu_convergence:.3f}"
    return f"{shorter.message} {why}.", {"mu": (mu[0], end), "delta": shorter.delta, "qmax": shorter.q_max}


class Laboratory(Tab):
    idle = ("pins",)

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._offered: dict = {}
        self._apply = button(
            "Apply", "apply primary", lambda: session.change(**self._offered), "Take the truncation named above."
        )
        self.add_tools(
            self.form.select("tolerance", "Tolerance", lambda: _TOLERANCES),
            self._apply,
            self.form.choice("cut", "segments tight"),
        )

    def draw(self) -> Content:
        session, settings = self.session, self.settings
        delta, q_max, mu = settings.delta, settings.qmax, np.array(grid(*settings.mu))
        self._apply.disabled = True
        det = session.exact()
        # One job at a time: first the current truncation, then the whole table.
        if det.can_truncate(delta, q_max) and (whole := session.exact(ALL_TERMS)).can_truncate(MOST_DELTA, MOST_Q):
            det = whole

        cuts = [(each, q_max) for each in range(MOST_DELTA + 1)] + [(delta, each) for each in range(1, MOST_Q + 1)]
        budgets = error_budgets(det, mu, cuts)
        by_delta, by_q = dict(enumerate(budgets[: MOST_DELTA + 1])), dict(enumerate(budgets[MOST_DELTA + 1 :], start=1))
        part = "total" if settings.cut == "total" else f"from_{settings.cut}"
        dropped = session.decay_terms(session.problem())
        traces = det.traces.only(session.terms | dropped)
        drawings = [
            laboratory.draw_map(laboratory.BY_DELTA, by_delta, part, delta),
            laboratory.draw_map(laboratory.BY_Q, by_q, part, q_max),
            laboratory.draw_sources(by_delta[delta], settings.tolerance),
            laboratory.draw_rate(traces, (delta, q_max), f"m = {settings.mass:g}"),
            *laboratory.draw_factors(det, mu, q_max),
        ]

        advice, self._offered = offer(det, settings.mu, settings.tolerance)
        label = "Apply Δ = {delta}, q ≤ {qmax}".format(**self._offered) if self._offered else "Apply"
        label += f", μ ≤ {self._offered['mu'][1]:g}" if "mu" in self._offered else ""
        self._apply.param.update(label=label, disabled=not self._offered)
        decay = None if traces.missing(dropped) else measure_decay(traces, dropped)
        return Content(f"At m = {settings.mass:g}: {advice} {decay or ''}".strip(), drawings)

    def python(self) -> list[str]:
        settings = self.settings
        return [
            *exports.determinant_lines(self.session),
            exports.mu_line(self.session),
            f"advice = windet.cheapest_truncation(det, mu[-1], {settings.tolerance!r}, mu_min=mu[0])",
            f"by_delta = [windet.truncation_error(det, mu, delta, {settings.qmax}) for delta in range(7)]",
            f"by_q = [windet.truncation_error(det, mu, {settings.delta}, q_max) for q_max in range(1, 13)]",
            f"factors = [det.truncated(None, q).log_factor(q, mu) for q in range({settings.qmax + 1})]",
        ]
