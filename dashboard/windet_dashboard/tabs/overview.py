"""The first screen."""

from dataclasses import replace

import numpy as np

from windet.basics.formatting import roughly
from windet.figures import first_screen
from windet.figures.curves import Curves
from windet.figures.estimate import BAND_KEY
from windet.figures.first_screen import Entry
from windet.figures.spec import Key
from windet.figures.style import COLOURS
from windet.figures.verdict import verdict
from windet.results.traces import Traces
from windet_dashboard import exports
from windet_dashboard.components.banner import typeset
from windet_dashboard.state.curves import curves_of, grid
from windet_dashboard.state.estimates import is_usual
from windet_dashboard.state.session import Pending, Session, Subject
from windet_dashboard.state.shipped_results import shipped_terms
from windet_dashboard.tabs.tab import Content, Tab

_PAPER = ("paper-1", "paper-2", "paper-3")
_ESTIMATE_KEYS = BAND_KEY, Key("dotted", "estimated error, to a factor of two")


class Overview(Tab):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._last: dict[str, Entry] = {}  # by colour

    def draw(self) -> Content:
        session, settings, entries = self.session, self.settings, {}
        for (subject, name), colour in zip(session.subjects.items(), COLOURS, strict=False):
            if curves := curves_of(session, subject, grid(*settings.mu)):
                entries[colour] = Entry(self._with_dropped_terms(subject, curves), name, colour)
            elif colour in self._last:  # until its result is there, a colour keeps the curves that it had
                entries[colour] = replace(self._last[colour], stale=True)
        if all(entry.stale for entry in entries.values()):
            raise Pending
        self._last = entries
        session.prepare_nodes()

        sentence, beside = f"The result at m = {settings.mass:g} is not computed yet.", {}
        if (own := entries.get(COLOURS[0])) and not own.stale:
            sentence = verdict(own.curves, settings.mass, settings.delta, settings.qmax, settings.tolerance)
            beside = self._other_fields_of_the_paper() if "decay" in (settings.plot or ["decay"]) else {}
        keys = [_key(entry) for entry in entries.values()]
        keys += [Key(shape, typeset(name)) for shape, name in zip(("square", "triangle"), beside, strict=False)]
        estimated = [bool(entry.curves.estimate) for entry in entries.values()]
        hidden = [
            figure for figure in first_screen.FIGURES if all(estimated) and figure not in first_screen.WITHOUT_BULK
        ]
        drawings = first_screen.draw(list(entries.values()), session.terms, settings.tolerance, beside)
        return Content(sentence, drawings, [*keys, *_ESTIMATE_KEYS * any(estimated)], hidden)

    def _with_dropped_terms(self, subject: Subject, curves: Curves) -> Curves:
        if curves.estimate:
            return curves
        problem, traces = self.session.problem(subject), curves.traces
        dropped = self.session.decay_terms(problem)
        if curves.kind == "exact" and (det := self.session.request(problem, dropped, background=True)):
            traces |= det.traces
        return replace(curves, traces=traces.only(self.session.terms | dropped))

    def _other_fields_of_the_paper(self) -> dict[str, Traces]:
        """The paper's Fig. 3 superimposes three configurations."""
        session, others = self.session, {}
        for key in _PAPER if self.settings.config in _PAPER else ():
            problem = session.problem(Subject(session.configurations[key], self.settings.operator))
            if key != self.settings.config and shipped_terms(problem.key) and (det := session.known(problem)):
                shown = session.terms | session.decay_terms(problem)
                others[session.configurations[key].name] = det.traces.only(shown)
        return others

    def python(self) -> list[str]:
        session, settings = self.session, self.settings
        cut, exact, estimated = f"delta={settings.delta}, q_max={settings.qmax}", [], []
        for subject in session.subjects:
            field, curves = (
                exports.field_code(session, subject.configuration),
                curves_of(session, subject, grid(*settings.mu)),
            )
            arguments = f"{field}, {exports.operator_arguments(subject.operator)}"
            if session.is_too_large(session.problem(subject)) or (curves and curves.estimate):
                estimated.append(f"    windet.estimate({arguments}{'' if is_usual(session) else ', ' + cut}),")
            else:
                exact.append(f"    windet.factorize({arguments}),")
        highest = max(session.decay_terms(session.problem()))[0]
        from_exact = [
            *("dets = [", *exact, "]"),
            "log_w = [det.log_winding(mu) for det in dets]  # ln|W| + iφ",
            "log_det = [det.log_det(mu) for det in dets]",
            f"truncated = [det.truncated({cut}).log_det(mu) for det in dets]",
            f"t = {{(n, q): dets[0].winding_trace(n, q) for n in range({highest}, 0, -1) for q in range(n + 1)}}",
        ]
        from_estimates = [
            *("estimates = [", *estimated, "]"),
            f"cuts = [each.truncated({cut}) for each in estimates]",
            "estimated_log_w = [(cut.log_winding(mu), cut.log_winding_error(mu)) for cut in cuts]",
            "truncation_errors = [cut.truncation_error(mu).values for cut in cuts]",
        ]
        return [exports.mu_line(session), *from_exact * bool(exact), *from_estimates * bool(estimated)]


def _key(entry: Entry) -> Key:
    name, curves = typeset(entry.name), entry.curves
    if entry.stale:
        return Key("solid faded", f"{name} (stale)", entry.colour)
    if curves.estimate:
        error = curves.estimate.modulus_error[0]  # as a number too, since a band can be thinner than its line
        how = f", |W| ±{100 * error:.2g}% at μ = {curves.mu[0]:g}" if entry.colour == COLOURS[0] and error < 0.5 else ""
        return Key("dashed", f"{name} (estimated{how})", entry.colour)
    if curves.kind == "interpolated":
        return Key(
            "dotted",
            f"{name} (interpolated, ±{roughly(curves.error[np.isfinite(curves.log_det)].max())})",
            entry.colour,
        )
    return Key("solid", name, entry.colour)
