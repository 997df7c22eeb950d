"""The sentence above the plots, the legend, and what is being computed."""

import re
from html import escape

import panel as pn
from panel.viewable import Viewer

from windet_dashboard.components.widgets import box, button, html, problem
from windet_dashboard.state.job_requests import Status
from windet_dashboard.state.session import Session
from windet_dashboard.tabs.tab import Headline


class Banner(Viewer):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._shown = session, Status()
        self._text, self._status = html(name="verdict"), html(name="status", sizing_mode=None)
        self._button = button("", "job", self._act, visible=False)

    def draw(self, headline: Headline, is_error: bool) -> None:
        sentence = re.sub(r"\b(μ|q|c)_(c|max|sw)\b", r"\1<sub>\2</sub>", escape(headline.sentence))
        sentence = sentence.replace("^(Q)", "<sup>(Q)</sup>")
        sentence = re.sub(" ([=≤]) ", "\N{NO-BREAK SPACE}\\1\N{NO-BREAK SPACE}", sentence)
        body = f'<p class="sentence{" error" * is_error}" role="status"><span>{sentence}</span></p>'
        if errors := self._session.url_errors:
            body = problem("Part of this link was ignored. " + " ".join(errors)) + body
        self._text.object = body + (headline.legend or '<div class="legend"></div>')

    def draw_status(self) -> None:
        status = self._session.needs.status()
        if status == self._shown:
            return
        self._shown = status
        bar = "" if status.fraction is None else f'<progress value="{status.fraction:.2f}"></progress>'
        text = f'<div class="job">{escape(status.text)}{bar}</div>' if status.text else ""
        self._status.object = problem(status.text) if status.is_error else text
        label = "Try again" if status.is_error and status.action else status.action
        self._button.param.update(
            label=label, visible=bool(label), color="primary" if label == "Compute" else "default"
        )

    def _act(self) -> None:
        (self._session.needs.cancel if self._shown.action == "Cancel" else self._session.approve)()
        self._session.on_change()

    def __panel__(self) -> pn.Column:
        return box("banner", self._text, box("row jobs", self._status, self._button, sizing_mode=None))
