"""The strips above the plots: the tour, Table I, Verify and Copy as Python."""

from collections.abc import Callable
from html import escape

import numpy as np
import panel as pn
from panel.viewable import Viewer

from windet import reference
from windet.basics.errors import WindetError
from windet.basics.formatting import roughly, scientific
from windet.basics.logarithms import LOST, relative_error, wrap
from windet_dashboard.components import widgets
from windet_dashboard.components.form import Form
from windet_dashboard.components.widgets import box, button, html
from windet_dashboard.state import tour
from windet_dashboard.state.curves import Curves, Grid, curves_at
from windet_dashboard.state.session import Pending, Session
from windet_dashboard.state.settings import MOST_MU, TOUR_STEPS

TABLE_MU = (0.0, 0.1, 0.2)
_COPY = '<button class="copy" onclick="windet.copy(this)">Copy</button>'


def table_one(rows: dict[float, Curves | None], mu: Grid) -> str:
    """The paper's Table I. ≈ marks an interpolated mass."""
    header = ["m", "A<sub>0</sub>", *(f"|{x}| <small>μ = {value:g}</small>" for value in mu for x in ("det D", "W"))]
    body = []
    for mass, curves in sorted(rows.items()):
        cells = ["…"] * (1 + 2 * len(mu))
        if curves:
            bulk, digits = curves.log_bulk, 3 if curves.interpolated else 4
            logs = [log for value in curves.log_det.real for log in (value, value - bulk.real)]
            cells = [
                "−" * bool(round(bulk.imag)) + scientific(bulk.real, digits),
                *(scientific(log, digits) for log in logs),
            ]
            cells = [f"≈ {cell}" if curves.interpolated and cell != "—" else cell for cell in cells]
        body.append([f"{mass:g}", *cells])
    return widgets.table(header, body)


def comparison(dense: complex, ours: complex, rounding: float) -> str:
    def row(name: str, log: complex) -> list[str]:
        return [name, *(f"{part:z.12f}".replace("-", "−") for part in (log.real, complex(wrap(log)).imag))]

    if not rounding < LOST:
        rows, words = [row("Dense LU", dense)], "At this μ rounding has spoilt the value from the spectrum."
    else:
        rows = [row("Dense LU", dense), row("From the spectrum", ours)]
        words = f"Relative difference: <b>{roughly(float(relative_error(ours, dense)))}</b>"
    return f'<div class="beside">{widgets.table(["", "ln |det D|", "phase"], rows)}<p>{words}</p></div>'


class Strips(Viewer):
    def __init__(self, session: Session, python: Callable[[], str]) -> None:
        super().__init__()
        self._session, self._python, self._form = session, python, Form(session)
        settings = session.settings
        self._step, self._content = html(name="tour-text"), html(name="strip-text")
        self._back = button("Back", "tour-back", lambda: session.change(tour=settings.tour - 1))
        self._next = button(
            "Next", "tour-next primary", lambda: session.change(tour=(settings.tour + 1) % (TOUR_STEPS + 1))
        )
        self._point = self._form.slider("point", "Verify at μ", 0, MOST_MU, 0.01, format="0.00", max_width=220)
        leave = button("✕", "tour-close close", lambda: session.change(tour=0))
        close = button("✕", "strip-close close", lambda: session.change(show=""))
        self._tour = box("strip tour", self._step, self._back, self._next, leave, visible=False)
        self._strip = box("strip", self._point, self._content, close, visible=False)

    def draw(self, has_field: bool) -> None:
        """Table I and Verify are about one field, so they wait while the tab is not."""
        settings, adjust = self._session.settings, self._form.adjust
        adjust(self._tour, visible=settings.tour > 0)
        showing = bool(settings.show) and (has_field or settings.show == "python")
        adjust(self._strip, visible=showing)
        if settings.tour:
            step = tour.STEPS[settings.tour - 1]
            text = (
                f'<b>{settings.tour} of {TOUR_STEPS} · {step.title}.</b> {step.text}<p class="ask">{step.question}</p>'
            )
            adjust(self._step, object=text)
            adjust(self._back, disabled=settings.tour == 1)
            adjust(self._next, label="Finish" if settings.tour == TOUR_STEPS else "Next")
        if showing:
            adjust(self._point, visible=settings.show == "verify")
            self._form.sync()
            try:
                content = {"table": self._table, "verify": self._verify, "python": self._code}[settings.show]()
            except Pending:
                content = "<p>This recomputes det D by one dense LU of the whole operator, with no expansion.</p>"
            except WindetError as error:
                content = widgets.problem(str(error))
            adjust(self._content, object=content)

    def _table(self) -> str:
        settings = self._session.settings
        mu = tuple(dict.fromkeys([*TABLE_MU, settings.mu[1]]))
        return table_one({mass: curves_at(self._session, mass, mu) for mass in settings.masses}, mu)

    def _code(self) -> str:
        return f'<div class="beside"><pre>{escape(self._python())}</pre>{_COPY}</div>'

    def _verify(self) -> str:
        session, settings = self._session, self._session.settings
        problem, mu = session.problem(), settings.point
        cost, field = (
            reference.dense_cost(problem.field.dims, problem.fermion),
            problem.field.centre_rotated(settings.centre),
        )
        key, call = (("dense", problem.key, settings.centre, mu), (reference.log_det, field, problem.fermion, mu))
        dense = session.derived("Dense LU", key, *call, seconds=cost.seconds, memory=cost.memory)
        det = session.exact()
        if dense is None:
            raise Pending
        return comparison(dense, complex(det.log_det(mu)), float(np.real(det.log_det_error(mu))))

    def __panel__(self) -> pn.Column:
        return box("strips", self._tour, self._strip)
