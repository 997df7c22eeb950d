"""The first screen."""

from dataclasses import replace

from windet.drawing.markup import typeset
from windet.drawing.spec import Key
from windet.drawing.style import COLOURS
from windet.figures import first_screen
from windet.figures.curves import Curves
from windet.figures.decay import OTHER_FIELDS
from windet.figures.first_screen import NamedCurves
from windet.results.traces import Traces
from windet_dashboard import exports
from windet_dashboard.state.catalogue import Configuration
from windet_dashboard.state.curves import curves_of, grid
from windet_dashboard.state.exact_results import (
    FIGURE_3_TERMS,
    ask_for_exact,
    dropped_terms,
    stored_exact,
)
from windet_dashboard.state.nodes import prepare_nodes
from windet_dashboard.state.session import Pending, Session, Subject
from windet_dashboard.state.shipped_results import shipped_terms
from windet_dashboard.tabs.tab import Content, Tab

_PAPER = ("paper-1", "paper-2", "paper-3")


class Overview(Tab):
    hidden_at_first = first_screen.RATIO, first_screen.RATIO_PHASE
    follows = "interpolated"

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._last: dict[str, NamedCurves] = {}  # by colour
        self._beside: dict[Configuration, Traces] = {}  # the other fields of the decay plot
        self._lacks_own = False  # whether pins are drawn without the controls' own curves

    def draw(self) -> Content:
        session, settings, shown = self.session, self.settings, {}
        self._beside, self._lacks_own = {}, False
        for (subject, name), colour in zip(session.subjects.items(), COLOURS, strict=False):
            if curves := curves_of(session, subject, grid(*settings.mu)):
                shown[colour] = NamedCurves(self._with_dropped_terms(subject, curves), name, colour)
            elif colour in self._last:  # until its result is there, a colour keeps the curves that it had
                shown[colour] = replace(self._last[colour], stale=True)
        prepare_nodes(session)
        if all(each.stale for each in shown.values()):
            raise Pending
        self._last = shown

        own, beside = shown.get(COLOURS[0]), None
        self._lacks_own = not own or own.stale
        if own and not own.stale:
            sentence = own.curves.verdict(settings.mass, settings.tolerance)
            if "decay" in settings.plot:
                self._beside = self._other_fields_of_the_paper()
                beside = {item.name: traces for item, traces in self._beside.items()}
        elif session.jobs.status().is_error:
            sentence = f"There is no result at m = {settings.mass:g}."
        else:
            sentence = f"The result at m = {settings.mass:g} is not computed yet."
        keys = [_key(each) for each in shown.values()]
        keys += [Key(shape, typeset(name)) for shape, name in zip(OTHER_FIELDS, beside or (), strict=False)]
        keys += dict.fromkeys(key for each in shown.values() for key in each.curves.keys)
        drawings = first_screen.draw(list(shown.values()), settings.tolerance, beside)
        *others, error = drawings  # its keys depend on the kind of result; those of an estimate include all others
        kinds = [each.curves for each in shown.values()]
        least_exact = min(kinds, key=lambda curves: (curves.has_bulk, curves.kind == "exact"))
        drawings = [*others, replace(error, figure=least_exact.worded(error.figure))]
        if not any(curves.has_truncation for curves in kinds):
            drawings = [first_screen.without_truncation(each) for each in drawings]
        return Content(sentence, drawings, keys, self.undrawn(drawings))

    def _with_dropped_terms(self, subject: Subject, curves: Curves) -> Curves:
        if not curves.has_bulk:  # an estimate comes with the terms that it drops
            return curves
        problem, traces = self.session.problem(subject), curves.traces
        dropped = dropped_terms(problem)
        if curves.kind == "interpolated":
            dropped = FIGURE_3_TERMS  # as far as its nodes have them
        elif not shipped_terms(problem.key) and (det := ask_for_exact(self.session, problem, dropped, background=True)):
            traces |= det.traces
        return replace(curves, traces=traces.only(self.session.terms | dropped))

    def _other_fields_of_the_paper(self) -> dict[Configuration, Traces]:
        """The paper's Fig. 3 superimposes three configurations."""
        session, others = self.session, {}
        for key in _PAPER if self.settings.config in _PAPER else ():
            problem = session.problem(Subject(session.configurations[key], self.settings.operator))
            if key != self.settings.config and shipped_terms(problem.key) and (det := stored_exact(session, problem)):
                shown = session.terms | dropped_terms(problem)
                others[session.configurations[key]] = det.traces.only(shown)
        return others

    def caption(self) -> tuple[str, str]:
        words, stem = super().caption()
        if not self._lacks_own:
            return words, stem
        return f"Only pins, or faded curves of earlier settings · No result is drawn for {words}", f"{stem}_missing"

    def python(self) -> list[str]:
        session, settings = self.session, self.settings
        cut, exact, estimated, terms = f"delta={settings.delta}, q_max={settings.qmax}", [], [], []
        for subject in session.subjects:
            field = exports.field_code(session, subject.configuration)
            curves = curves_of(session, subject, grid(*settings.mu))
            arguments = f"{field}, {exports.operator_arguments(subject.operator)}"
            if session.why_estimated(session.problem(subject)) or (curves and not curves.has_bulk):
                estimated.append(f"    {exports.estimate_call(session, subject)},")
            else:
                exact.append(f"    windet.factorize({arguments}),")
            if curves and curves.has_terms and subject == session.subject:
                traces = self._with_dropped_terms(subject, curves).traces
                terms.append(exports.terms_line("t", "dets[0]" if exact else "estimates[0]", traces))
        for number, (item, traces) in enumerate(self._beside.items(), start=2):
            arguments = f"{exports.field_code(session, item)}, {exports.operator_arguments(settings.operator)}"
            terms += [f"det{number} = windet.factorize({arguments})"]
            terms += [exports.terms_line(f"t{number}", f"det{number}", traces)]
        from_exact = [
            *("dets = [", *exact, "]"),
            "log_w = [det.log_winding(mu) for det in dets]  # ln|W| + iφ",
            "log_det = [det.log_det(mu) for det in dets]",
            f"truncated = [det.truncated({cut}).log_det(mu) for det in dets]",
        ]
        from_estimates = [
            *("estimates = [", *estimated, "]"),
            f"cuts = [each.truncated({cut}) for each in estimates]",
            "estimated_log_w = [(cut.log_winding(mu), cut.log_winding_error(mu)) for cut in cuts]",
            "ratios = [(each.log_ratio(mu), each.log_ratio_error(mu)) for each in [*cuts, *estimates]]",
            "truncation_errors = [cut.truncation_error(mu).values for cut in cuts]",
        ]
        return [
            exports.mu_line(session),
            *(from_exact if exact else []),
            *(from_estimates if estimated else []),
            *terms,
        ]


def _key(result: NamedCurves) -> Key:
    if result.stale:
        return Key("solid faded", f"{typeset(result.name)} (stale)", result.colour)
    return result.curves.key(typeset(result.name), result.colour)
