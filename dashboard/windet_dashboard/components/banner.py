"""The sentence above the plots, the legend that they share, and what is being computed."""

from collections.abc import Sequence
from html import escape

from windet.drawing.markup import legend, typeset
from windet.drawing.spec import Key
from windet_dashboard.components.widgets import box, button, html, problem
from windet_dashboard.state.job_requests import Status
from windet_dashboard.state.session import Session


class Banner:
    def __init__(self, session: Session) -> None:
        self._session, self._shown = session, Status()
        self.text, self._status = html(name="verdict"), html(name="status", sizing_mode=None)
        self._button = button("", "job", self._on_click, visible=False)
        self.layout = box("banner", self.text, box("row jobs", self._status, self._button, sizing_mode=None))

    def draw(self, sentence: str, keys: Sequence[Key], is_error: bool, notice: str) -> None:
        body = f'<p class="sentence{" error" if is_error else ""}" role="status"><span>{typeset(sentence)}</span></p>'
        if notice:
            body = f'<p class="notice" role="status">{escape(notice)}</p>{body}'
        if errors := self._session.url_errors:
            body = problem("Part of this link was ignored. " + " ".join(errors)) + body
        self.text.object = body + legend(keys)

    def draw_status(self) -> None:
        status = self._session.jobs.status()
        if status == self._shown:
            return
        self._shown = status
        done = status.fraction
        bar = "" if done is None else f'<progress aria-label="Progress" value="{done:.2f}"></progress>'
        text = f'<div class="running"><span>{typeset(status.text)}</span>{bar}</div>' if status.text else ""
        self._status.object = problem(status.text) if status.is_error else text
        beside = ["beside-status"] if status.text else []  # the legend makes room
        self.text.css_classes = ["text", "verdict", *beside]
        label = "Try again" if status.is_error and status.action else status.action
        self._button.param.update(
            label=label, visible=bool(label), color="primary" if label == "Compute" else "default"
        )

    def _on_click(self) -> None:
        (self._session.jobs.cancel if self._shown.action == "Cancel" else self._session.approve)()
        self._session.on_change()
