"""Widgets tied to settings: a move goes through `Session.change`, and an error appears beside the widget."""

from collections.abc import Callable, Mapping
from typing import Any

import panel as pn

from windet_dashboard.components import widgets
from windet_dashboard.state.session import Session
from windet_dashboard.state.settings import to_text


class Form:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._ties: list[tuple[pn.widgets.Widget, str, Callable[[Any], Any]]] = []
        self._messages: dict[tuple[str, ...], pn.pane.HTML] = {}
        self._syncing = False
        self._moved: pn.widgets.Widget | None = None

    def slider(self, name: str, label: str, start: float, end: float, step: float = 1, **options: Any) -> Any:
        kind: Any = pn.widgets.IntSlider if step == 1 else pn.widgets.FloatSlider
        options |= {"label": label, "start": start, "end": end, "step": step, "sizing_mode": "stretch_width"}
        widget = widgets.styled(kind, f"set-{name}", value=start, **options)
        return self._tie(widget, name, lambda value: min(max(value, widget.start), widget.end))

    def span(self, name: str, label: str, start: float, end: float, step: float) -> pn.widgets.RangeSlider:
        options = {"label": label, "start": start, "end": end, "step": step, "sizing_mode": "stretch_width"}
        return self._tie(widgets.styled(pn.widgets.RangeSlider, f"set-{name}", format="0.00", **options), name)

    def text(self, name: str, label: str) -> pn.widgets.TextInput:
        return self._tie(widgets.styled(pn.widgets.TextInput, f"type-{name} inline", label=label), name, to_text)

    def select(self, name: str, label: str, options: Callable[[], Mapping[str, object]], look: str = "inline") -> Any:
        widget = widgets.styled(pn.widgets.Select, f"set-{name} {look}", label=label, options=dict(options()))

        def shown(value: object) -> object:
            current = dict(options())
            if value not in current.values():  # a link may ask for a value between the options
                current[to_text(value)] = value
            self.adjust(widget, options=current)
            return value

        return self._tie(widget, name, shown)

    def choice(self, name: str, options: Mapping[str, object], look: str = "segments") -> Any:
        return self._tie(widgets.styled(pn.widgets.RadioButtonGroup, f"set-{name} {look}", options=dict(options)), name)

    def switch(self, name: str, label: str) -> pn.widgets.Checkbox:
        return self._tie(widgets.styled(pn.widgets.Checkbox, f"set-{name}", label=label), name)

    def message(self, *names: str) -> pn.pane.HTML:
        """Where the errors of these settings appear."""
        self._messages[names] = widgets.html(name=f"error-{names[0]}", visible=False)
        return self._messages[names]

    def adjust(self, widget: pn.viewable.Viewable, **values: Any) -> None:
        """Change a widget without taking that for the visitor's move."""
        changed = {name: value for name, value in values.items() if getattr(widget, name) != value}
        if changed:
            self._syncing = True
            try:
                widget.param.update(**changed)
            finally:
                self._syncing = False

    def sync(self, fixed: Mapping[str, object] | None = None) -> None:
        """Show the settings; and disabled, the values that are `fixed`."""
        fixed = fixed or {}
        settings, errors = self._session.settings, self._session.errors
        for widget, name, shown in self._ties:
            # The widget in the visitor's hand is ahead of us; a wrong text stays, to be corrected.
            if widget is not self._moved or (name in errors and not isinstance(widget, pn.widgets.TextInput)):
                self.adjust(widget, value=shown(fixed.get(name, getattr(settings, name))), disabled=name in fixed)
        for names, pane in self._messages.items():
            text = widgets.problem(" ".join(errors[name] for name in names if name in errors))
            if text != pane.object:
                pane.param.update(object=text, visible=bool(text))

    def _tie(self, widget: Any, name: str, shown: Callable[[Any], Any] = lambda value: value) -> Any:
        def moved(_: object) -> None:
            if not self._syncing:
                self._moved = widget
                try:
                    self._session.change(**{name: widget.value})
                finally:
                    self._moved = None

        widget.param.watch(moved, "value")
        self._ties.append((widget, name, shown))
        return widget
