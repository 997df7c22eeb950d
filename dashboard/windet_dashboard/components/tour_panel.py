"""The current step of the guided tour."""

from windet_dashboard.components.widgets import box, button, html
from windet_dashboard.state.session import Session
from windet_dashboard.state.tour import STEPS


class TourPanel:
    def __init__(self, session: Session) -> None:
        settings = self._settings = session.settings
        self._text = html(name="tour-text")
        self._back = button("Back", "tour-back", lambda: session.change(tour=settings.tour - 1))
        self._next = button(
            "Next", "tour-next primary", lambda: session.change(tour=(settings.tour + 1) % (len(STEPS) + 1))
        )
        leave = button("✕", "tour-close close", lambda: session.change(tour=0), spoken="Close the tour")
        self.layout = box("strip tour", self._text, box("row steps", self._back, self._next, leave, sizing_mode=None))

    def draw(self) -> None:
        number = self._settings.tour
        step = STEPS[number - 1]
        self._text.object = (
            f'<b>{number} of {len(STEPS)} · {step.title}.</b> {step.text}<p class="ask">{step.question}</p>'
        )
        self._back.disabled = number == 1
        self._next.label = "Finish" if number == len(STEPS) else "Next"
