"""Where a truncation's error comes from, and which truncation to choose."""

from functools import lru_cache

import numpy as np
from bokeh.palettes import Viridis256, interp_palette

from windet.analysis.decay import measure_decay
from windet.analysis.error_budget import ErrorBudget
from windet.analysis.truncation_advice import MOST_DELTA, MOST_Q, Advice, cheapest_truncation
from windet.basics.formatting import tolerance_text
from windet.basics.logarithms import relative_error
from windet.results.exact import ExactResult
from windet.results.traces import truncation_terms
from windet_dashboard import exports as export
from windet_dashboard.components.style import BLUE, GREEN, INK, ORANGE, PURPLE, VERMILION
from windet_dashboard.components.widgets import button, legend
from windet_dashboard.content.decay import decay_series
from windet_dashboard.live.axes import Axis
from windet_dashboard.live.plot import Shade
from windet_dashboard.state.curves import Grid, exact_values, grid
from windet_dashboard.state.session import Session
from windet_dashboard.tabs.tab import BEYOND, Headline, View
from windet_dashboard.ui.series import Series, decades, decades_above

ALL_TERMS = truncation_terms(MOST_DELTA, MOST_Q)
_SCALE = Axis("relative error", "log", (-11, 0))
_PALETTE = interp_palette(Viridis256, 11)  # one colour for each decade
_BY_WINDING = interp_palette(("#14263a", BLUE, GREEN, ORANGE, VERMILION, PURPLE, "#6a3d9a"), MOST_Q + 1)
_PARTS = {
    "total": ("whole error", INK, "solid"),
    "from_n": ("from cutting n", BLUE, "dashed"),
    "from_q": ("from cutting q", VERMILION, "dashed"),
}


@lru_cache(maxsize=512)
def budget(det: ExactResult, mu: Grid, delta: int, q_max: int) -> ErrorBudget:
    """As `windet.truncation_error`, with one exact curve for all cells; NaN where traces are missing."""
    (exact, rounding), points = exact_values(det, mu), np.array(mu)
    cut_q = det.truncated(None, q_max).log_det(points)
    both = det.truncated(delta, q_max).log_det(points) if det.can_truncate(delta, q_max) else np.nan * cut_q
    return ErrorBudget(relative_error(both, exact), relative_error(both, cut_q), relative_error(cut_q, exact), rounding)


def map_row(label: str, mu: Grid, errors: ErrorBudget, cut: str) -> Series:
    """An error that is lost in rounding takes the colour of the rounding level."""
    values = {"total": errors.total, "n": errors.from_n, "q": errors.from_q}[cut]
    return Series(label, np.array(mu), decades_above(np.maximum(values, errors.rounding)))


_advice = lru_cache(maxsize=64)(cheapest_truncation)


class Laboratory(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        names = "by-delta", "by-q", "sources", "fit", "factors", "build"
        by_delta, by_q, sources, decay, factors, build = map(self.plot, names)
        self._maps = [plot.heat(_PALETTE, _SCALE) for plot in (by_delta, by_q)]
        self._rows = [plot.lines("chosen", 1, follow=False, is_data=False) for plot in (by_delta, by_q)]
        self._sources, self._tolerance = sources.lines("errors"), sources.lines("tolerance", 1, follow=False)
        self._terms, self._fit = decay.points("terms"), decay.lines("fit", 1.3)
        self._factors = factors.lines("factors", 1.5)
        self._exact, self._partial = build.lines("exact", 3.5), build.lines("partial", 1.3, follow=False)
        self._shade = Shade("laboratory/beyond", by_delta, by_q, sources, factors, build)

        self._advice = Advice("")
        self._apply = button(
            "Apply", "apply primary", lambda: session.change(delta=self._advice.delta, qmax=self._advice.q_max)
        )
        tolerances = {tolerance_text(10.0**-k): float(f"1e-{k}") for k in range(1, 9)}
        cuts = {"Whole error": "total", "From cutting n": "n", "From cutting q": "q"}
        self.tools = [
            self.form.select("tolerance", "Tolerance", lambda: tolerances),
            self._apply,
            self.form.choice("cut", cuts, "segments tight"),
        ]

    def draw(self) -> Headline:
        settings, mu = self.settings, grid(*self.settings.mu)
        self._apply.disabled = True
        # One job at a time: first the current truncation, then the whole table.
        problem, det = self.session.problem(), self.session.exact()
        figure = self.session.decay_terms(problem)
        if det.can_truncate(settings.delta, settings.qmax):
            whole = self.session.exact(ALL_TERMS)
            det = whole if whole.can_truncate(MOST_DELTA, MOST_Q) else det
        self._draw_errors(det, mu)
        self._draw_factors(det, mu)
        self._shade.show([det.mu_convergence])

        traces = det.traces.only(self.session.terms | figure)
        self._terms.show(decay_series(traces, self.session.terms, f"m = {settings.mass:g}", BLUE))
        decay = None if traces.missing(figure) else measure_decay(traces, figure)
        n, largest = np.array(list(decay.largest.items()) if decay else np.empty((0, 2))).T
        self._fit.show([Series("largest term", n, np.log10(largest), INK)])

        self._advice = advice = _advice(det, settings.mu[1], settings.tolerance, settings.mu[0])
        label = "Apply" if advice.delta is None else f"Apply Δ = {advice.delta}, q ≤ {advice.q_max}"
        self._apply.param.update(label=label, disabled=advice.delta is None)
        rate = f" {decay}" if decay else ""
        keys = [(dash, colour, name) for name, colour, dash in _PARTS.values()]
        return Headline(f"At m = {settings.mass:g}: {advice.message}{rate}", legend(*keys, BEYOND))

    def _draw_errors(self, det: ExactResult, mu: Grid) -> None:
        settings = self.settings
        delta, q_max, cut, ends = settings.delta, settings.qmax, settings.cut, np.array(settings.mu)
        by_delta = [map_row(f"Δ = {d}", mu, budget(det, mu, d, q_max), cut) for d in range(MOST_DELTA + 1)]
        by_q = [map_row(f"q_max = {q}", mu, budget(det, mu, delta, q), cut) for q in range(1, MOST_Q + 1)]
        self._maps[0](by_delta, 0, MOST_DELTA)
        self._maps[1](by_q, 1, MOST_Q)
        for layer, row in zip(self._rows, (delta, q_max), strict=True):
            corners = ends[[0, 1, 1, 0, 0]], row + np.array([-0.5, -0.5, 0.5, 0.5, -0.5])
            layer.show([Series("current", *corners, "white")])
        errors, parts = budget(det, mu, delta, q_max), []
        for part, (name, colour, dash) in _PARTS.items():
            parts.append(
                Series(name, np.array(mu), decades_above(getattr(errors, part), errors.rounding), colour, dash)
            )
        self._sources.show(parts)
        self._tolerance.show([Series("tolerance", ends, np.log10([settings.tolerance] * 2), INK, "dotted")])

    def _draw_factors(self, det: ExactResult, mu: Grid) -> None:
        points, factors, products = np.array(mu), [], []
        for q in range(self.settings.qmax + 1):
            cut = det.truncated(None, q)
            factors.append(Series(f"q = {q}", points, decades_above(abs(cut.log_factor(q, points))), _BY_WINDING[q]))
            products.append(Series(f"|q| ≤ {q}", points, decades(cut.log_winding(points)), _BY_WINDING[q]))
        self._factors.show(factors)
        self._exact.show([Series("exact", points, decades(exact_values(det, mu)[0] - det.log_bulk_factor), "#b9c2cc")])
        self._partial.show(products)

    def python(self) -> list[str]:
        settings = self.settings
        return [
            *export.determinant_lines(self.session),
            export.mu_line(self.session),
            f"advice = windet.cheapest_truncation(det, mu[-1], {settings.tolerance!r}, mu_min=mu[0])",
            f"by_delta = [windet.truncation_error(det, mu, delta, {settings.qmax}) for delta in range(7)]",
            f"by_q = [windet.truncation_error(det, mu, {settings.delta}, q_max) for q_max in range(1, 13)]",
            f"factors = [det.truncated(None, q).log_factor(q, mu) for q in range({settings.qmax + 1})]",
        ]
