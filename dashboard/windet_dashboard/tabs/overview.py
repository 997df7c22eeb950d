"""The first screen: the paper's Figs. 2, 3 and 4."""

from dataclasses import replace

import numpy as np

from windet.basics.formatting import roughly
from windet_dashboard import exports as export
from windet_dashboard.components.style import COLOURS, GREY, INK
from windet_dashboard.components.widgets import legend
from windet_dashboard.content.decay import decay_series
from windet_dashboard.content.verdict import verdict
from windet_dashboard.live.plot import Shade
from windet_dashboard.state.curves import Curves, curves_at, grid
from windet_dashboard.state.session import Pending, Session
from windet_dashboard.state.shipped_results import shipped_terms
from windet_dashboard.tabs.tab import BEYOND, Headline, View
from windet_dashboard.ui.series import Series, angle, decades, decades_above, followable_angle

_PAPER = ("paper-1", "paper-2", "paper-3")


def curve_label(curves: Curves) -> str:
    return f"m = {curves.mass:g}" + " (interpolated)" * curves.interpolated


class Overview(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        names = "winding", "phase", "decay", "modulus", "argument", "error"
        winding, phase, decay, modulus, argument, error = map(self.plot, names)
        self._lines = {
            "winding": winding.lines("exact"),
            "phase": phase.lines("exact"),
            "modulus": modulus.lines("exact", 1.3),
            "argument": argument.lines("exact", 1.3),
            "cut modulus": modulus.lines("truncated", 2.6, follow=False),
            "cut argument": argument.lines("truncated", 2.6, follow=False),
            "error": error.lines("truncated"),
        }
        self._decay, self._tolerance = decay.points("terms", 5), error.lines("tolerance", 1, follow=False)
        self._shade = Shade("overview/beyond", winding, phase, modulus, argument, error)
        self._last: dict[int, Curves] = {}

    def draw(self) -> Headline:
        settings, mu = self.settings, grid(*self.settings.mu)
        fresh = [curves_at(self.session, mass, mu) for mass in settings.masses]
        if not any(fresh):
            raise Pending
        # Until its result is there, a mass keeps the curves that its colour had.
        self._last = {i: old for i, new in enumerate(fresh) if (old := new or self._last.get(i))}
        shown = [(curves, COLOURS[i], fresh[i] is None) for i, curves in self._last.items()]
        self._draw_curves(shown[::-1])
        order = sorted(curves.mass for curves, *_ in shown)
        nudges = {mass: 0.7 * (i - (len(order) - 1) / 2) / len(order) for i, mass in enumerate(order)}
        self._decay.show(
            [replace(item, nudge=nudges[entry[0].mass]) for entry in shown for item in self._decay_of(*entry)]
        )
        self._tolerance.show(
            [Series("tolerance", np.array(settings.mu), np.log10([settings.tolerance] * 2), INK, "dotted")]
        )
        limits = {colour: curves.mu_convergence for curves, colour, stale in shown if not stale}
        self._shade.show(list(limits.values()), list(limits))

        sentence = f"The result at m = {settings.mass:g} is not computed yet."
        if fresh[0]:
            sentence = verdict(fresh[0], settings.delta, settings.qmax, settings.tolerance)
        keys = [_key(*entry) for entry in shown]
        return Headline(sentence, legend(*keys, ("dashed", GREY, "truncated"), BEYOND))

    def _draw_curves(self, shown: list[tuple[Curves, str, bool]]) -> None:
        rows = [_series(*entry) for entry in shown]
        for name, layer in self._lines.items():
            layer.show([row[name] for row in rows])

    def _decay_of(self, curves: Curves, colour: str, stale: bool) -> list[Series]:
        session, label = self.session, curve_label(curves)
        problem = session.problem(curves.mass)
        shown, traces = session.terms | session.decay_terms(problem), curves.traces
        if not (stale or curves.interpolated):  # the dropped terms can wait for an idle worker
            det = session.request(problem, session.decay_terms(problem), background=True)
            traces = traces | det.traces if det else traces
        series = decay_series(traces.only(shown), session.terms, label, colour)
        if stale:
            return [replace(item, stale=True) for item in series]
        # The paper's Fig. 3 superimposes three configurations.
        others = [key for key in _PAPER if key != self.settings.config] if self.settings.config in _PAPER else []
        for key, marker in zip(others, ("square", "triangle"), strict=False):
            other = session.problem(curves.mass, session.configurations[key].field)
            if shipped_terms(other.key) and (det := session.known(other)):
                series = decay_series(det.traces.only(shown), session.terms, f"{key}, {label}", colour, marker) + series
        return series

    def python(self) -> list[str]:
        settings, masses = self.settings, self.settings.masses
        return [
            export.field_line(self.session),
            export.mu_line(self.session),
            f"dets = [windet.factorize(field, m{export.operator_arguments(self.session)}) for m in {masses}]",
            "log_w = [det.log_winding(mu) for det in dets]  # ln|W| + iφ",
            "log_det = [det.log_det(mu) for det in dets]",
            f"truncated = [det.truncated(delta={settings.delta}, q_max={settings.qmax}).log_det(mu) for det in dets]",
            "t = [{(n, q): det.winding_trace(n, q) for n in range(8, 0, -1) for q in range(n + 1)} for det in dets]",
        ]


def _key(curves: Curves, colour: str, stale: bool) -> tuple[str, str, str]:
    name = f"m = {curves.mass:g}"
    if stale:
        return "solid faded", colour, f"{name} (stale)"
    if curves.interpolated:
        return ("dotted", colour, f"{name} (interpolated, ±{roughly(curves.error[np.isfinite(curves.log_det)].max())})")
    return "solid", colour, name


def _series(curves: Curves, colour: str, stale: bool) -> dict[str, Series]:
    dash, error = ("dotted", curves.error) if curves.interpolated else ("solid", None)
    exact = Series(curve_label(curves), curves.mu, curves.mu, colour, dash, error=error, stale=stale)
    cut = replace(exact, label=f"{exact.label}, truncated", dash="dashed")
    fastest = np.where(curves.mu < curves.mu_convergence, 3, 0.6)  # a diverging phase would fill the plot
    log_w = curves.log_det - curves.log_bulk
    return {
        "winding": replace(exact, y=decades(log_w)),
        "phase": replace(exact, y=angle(log_w)),
        "modulus": replace(exact, y=decades(curves.log_det)),
        "argument": replace(exact, y=angle(curves.log_det)),
        "cut modulus": replace(cut, y=decades(curves.log_truncated)),
        "cut argument": replace(cut, y=followable_angle(curves.log_truncated, fastest)),
        "error": replace(exact, y=decades_above(curves.truncation_error, curves.error), error=None),
    }
