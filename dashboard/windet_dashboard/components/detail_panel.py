"""The panel that opens above the plots: Table I, Verify, Copy as Python, or a file to save."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from html import escape
from itertools import pairwise

import numpy as np

from windet.basics.errors import WindetError
from windet.basics.formatting import format_bytes, roughly
from windet.basics.logarithms import LOST, relative_error, wrap
from windet.figures.verdict import TABLE_MU, table_one
from windet.report import frame
from windet.report.page import turned_report_html
from windet.results.estimated import EstimatedDeterminant
from windet.results.exact import ExactResult
from windet_dashboard.components import widgets
from windet_dashboard.components.form import Form
from windet_dashboard.components.widgets import box, button, download, html
from windet_dashboard.state.curves import curves_of
from windet_dashboard.state.estimates import current_estimate, finished_estimate
from windet_dashboard.state.exact_results import current_exact, dropped_terms, require_spectrum
from windet_dashboard.state.session import Pending, Session

_COPY = '<button class="copy" onclick="windet.copy(this)">Copy</button>'
_MEANWHILE = {
    "verify": "This recomputes det D by one dense LU of the whole operator, with no expansion.",
    "report": "The report is written once its result is there.",
    "lesson": "The lesson is being written, which takes up to a minute.",
}


def _wrapping_table(header: Sequence[str], rows: Sequence[Sequence[str]], starts: Sequence[int]) -> str:
    """In blocks that begin at these columns. They wrap, since a table that scrolls shows parts of numbers.

    Each block repeats the names in the first column, unless there is surely room for all blocks in one line.
    """
    blocks = (
        frame.table([header[0], *header[start:end]], [[row[0], *row[start:end]] for row in rows])
        for start, end in pairwise([*starts, len(header)])
    )
    titles = [re.sub("<.*?>", "", title) for title in header]
    letters = sum(1 + max(map(len, column)) for column in zip(titles, *rows, strict=True))
    one_line = f"@container (min-width: {letters}ch) {{ table + table tr > :first-child {{ display: none; }} }}"
    return f'<div class="blocks"><style>{one_line}</style>{"".join(blocks)}</div>'


def comparison(dense: complex, ours: complex, rounding: float) -> str:
    def row(name: str, log: complex) -> list[str]:
        return [name, *(f"{part:z.12f}".replace("-", "−") for part in (log.real, complex(wrap(log)).imag))]

    if not rounding < LOST:
        rows, words = [row("Dense LU", dense)], "At this μ rounding has spoilt the value from the spectrum."
    else:
        rows = [row("Dense LU", dense), row("From the spectrum", ours)]
        words = f"Relative difference: <b>{roughly(float(relative_error(ours, dense)))}</b>"
    return f'<div class="beside">{_wrapping_table(["", "ln |det D|", "phase"], rows, [1, 2])}<p>{words}</p></div>'


class DetailPanel:
    def __init__(
        self, session: Session, python: Callable[[], str], stem: Callable[[], str], lesson: Callable[..., str]
    ) -> None:
        self._session, self._python, self._form = session, python, Form(session)
        self._stem, self._lesson, self._content = stem, lesson, html(name="strip-text")
        self._file = "", ""  # the name and the content of what can be saved
        self._point = self._form.slider("point", "Verify at μ", format="0.00", max_width=220)
        self._save = download("Save", "save-report primary", lambda: (self._file[0], self._file[1].encode()))
        close = button("✕", "strip-close close", lambda: session.change(show=""), spoken="Close this panel")
        self.layout = box("strip detail", self._point, self._content, self._save, close)

    def draw(self) -> None:
        shown, self._file = self._session.settings.show, ("", "")
        files = {"report": self._write_report, "lesson": self._write_lesson}
        try:
            content = ({"table": self._table, "verify": self._verify, "python": self._code} | files)[shown]()
        except Pending:
            content = f"<p>{_MEANWHILE[shown]}</p>"
        except WindetError as error:
            content = widgets.problem(str(error))
        self._content.object, self._point.visible = content, shown == "verify"
        self._save.param.update(label=f"Save the {shown}", visible=bool(self._file[0]))
        self._form.sync()

    def _table(self) -> str:
        session = self._session
        mu = tuple(dict.fromkeys([*TABLE_MU, session.settings.mu[1]]))
        by_mass = sorted(session.subjects.items(), key=lambda entry: entry[0].operator.mass)
        header, rows = table_one({name: curves_of(session, subject, mu) for subject, name in by_mass}, mu)
        return _wrapping_table(header, rows, [1, *range(2, len(header), 2)])  # A₀, and then each μ

    def _code(self) -> str:
        return f'<div class="beside"><pre class="scrolls" tabindex="0">{escape(self._python())}</pre>{_COPY}</div>'

    def _verify(self) -> str:
        from windet import reference  # SciPy is slow to import

        session, problem = self._session, self._session.problem()
        require_spectrum(session)
        centre, mu = session.settings.centre, session.settings.point
        cost, key = reference.dense_cost(problem.field.dims, problem.fermion), ("dense", problem.key, centre, mu)
        # A centre rotation multiplies z by a cube root of unity.
        call = partial(
            reference.log_det, problem.field, problem.fermion, mu + 2j * np.pi * centre / (3 * problem.field.dims[3])
        )
        dense, det = session.from_worker("Dense LU", key, call, cost.seconds, cost.memory), current_exact(session)
        if dense is None:
            raise Pending
        return comparison(dense, complex(det.log_det(mu)), float(np.real(det.log_det_error(mu))))

    def _reported(self) -> ExactResult | EstimatedDeterminant:
        session = self._session
        if session.why_estimated():
            if (estimate := current_estimate(session)) and finished_estimate(session, session.subject):
                return estimate
            raise Pending
        terms = session.terms | dropped_terms(session.problem())
        if (det := current_exact(session, terms)).traces.missing(terms):
            raise Pending
        return det

    def _write_report(self) -> str:
        session, settings = self._session, self._session.settings
        name, result = session.configuration.name, self._reported()
        options = {"mu_min": settings.mu[0], "mu_max": settings.mu[1], "tolerance": settings.tolerance}
        options |= {"delta": settings.delta, "q_max": settings.qmax}
        key = "report", session.problem().key, name, settings.centre, *options.values()
        call = partial(turned_report_html, result, session.field, settings.centre, name, **options)
        if (report := session.from_worker("Report", key, call, seconds=3, memory=4e8, private=True)) is None:
            raise Pending
        return self._offer("The report on this field and operator", f"windet-report_{self._stem()}.html", report)

    def _write_lesson(self) -> str:
        lesson = self._session.from_worker("Lesson", "lesson", self._lesson, 15, memory=8e8, reports_progress=True)
        if lesson is None:
            raise Pending
        return self._offer("The lesson", "windet-lesson.html", lesson)

    def _offer(self, subject: str, name: str, content: str) -> str:
        self._file = name, content
        return f"<p>{subject} is ready: {format_bytes(len(content))} that need no server.</p>"
