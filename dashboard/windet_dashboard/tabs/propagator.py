"""The propagator by winding number. Its μ slider only tilts what has been solved once."""

from collections.abc import Hashable
from functools import partial

from windet.compute.propagator import PropagatorProblem
from windet.figures import propagator as figures
from windet.results.propagator import ACCURACY
from windet_dashboard import exports
from windet_dashboard.state.estimates import pace_of
from windet_dashboard.state.session import Pending, Session
from windet_dashboard.tabs.tab import Content, Tab

_SOLVED_TOGETHER = 6, 12  # q_max is rounded up to one of these, so that its slider seldom needs a new solve


class Propagator(Tab):
    idle = "pins", "mu", "delta", "centre"

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.add_tools(self.form.slider("point", "Tilt by μ", format="0.00"), look="sticky")

    def draw(self) -> Content:
        session, settings, exact = self.session, self.settings, self.session.problem()
        cache = session.service.cache if session.service.runner.is_local else None
        problem = PropagatorProblem(exact.field, exact.fermion, (0, 0, 0, 0), self._solved, cache)
        if (pace := pace_of(session, exact.field, exact.fermion)) is None:
            raise Pending
        cost = problem.cost(pace)
        solve = partial(session.from_worker, seconds=cost.seconds, memory=cost.memory, reports_progress=True)
        key: Hashable = problem.key
        if (unrolled := solve("Propagator", ("unrolled", key), problem.unrolled)) is None:
            raise Pending
        if unrolled.error > ACCURACY:  # memory may have been short then; with no more of it, the job finds its cache
            key = key, problem.affordable_margin()
            unrolled = solve("Propagator", ("unrolled", key), problem.unrolled) or unrolled
        unrolled, mu = unrolled.up_to(settings.qmax), settings.point
        drawings = [figures.draw_map(unrolled, mu), figures.draw_slices(unrolled, mu)]
        job = "Direct solves", ("compared", key), problem.compare
        if self.is_in_view(figures.PARTIAL_SUMS.name) and (compared := solve(*job)):
            drawings.append(figures.draw_partial_sums(compared, settings.qmax, unrolled.mu_convergence, mu))
        return Content(figures.sentence(unrolled, settings.mass, mu), drawings)

    def fixed(self) -> dict[str, object]:
        fixed = super().fixed()
        return fixed | {"centre": 0} if "centre" in fixed else fixed

    @property
    def _solved(self) -> int:
        return min(each for each in _SOLVED_TOGETHER if each >= self.settings.qmax)

    def caption(self) -> tuple[str, str]:
        (words, stem), mu = super().caption(), self.settings.point
        return f"{words} · |q| ≤ {self.settings.qmax} · μ = {mu:g}", f"{stem}_mu{mu:g}"

    def python(self) -> list[str]:
        settings = self.settings
        return [
            f"field = {exports.field_code(self.session, self.session.configuration, centre=False)}",
            f"s = windet.propagator(field, {exports.operator_arguments(settings.operator)}, q_max={self._solved})",
            "once_around = s.winding(1)  # [t, z, y, x, sink, source]",
            f"log_squares = s.unrolled().up_to({settings.qmax}).log_tilted({settings.point!r})  # [time, x]",
            "mu, errors = s.compare()  # of s.at(mu, q_max) against s.at(mu)",
        ]
