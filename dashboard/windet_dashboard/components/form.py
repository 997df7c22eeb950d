"""Widgets tied to settings: a move goes through `Session.change`, and an error appears beside the widget."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import panel as pn

from windet.basics.formatting import tolerance_text
from windet_dashboard.components import widgets
from windet_dashboard.state.session import Session
from windet_dashboard.state.settings import DECLARED
from windet_dashboard.state.tracks import MASS_STOPS, nearest_stop
from windet_dashboard.state.url import to_text

_TOLERANCES = {tolerance_text(10.0**-k): float(f"1e-{k}") for k in range(1, 9)}
_LONG_STEP = "Shift with an arrow key takes ten steps."

Shown = Callable[[Any], Any]  # the widget's value for the setting's
Change = Callable[[Any], dict[str, object]]  # what the widget's value sets


def _same(value: Any) -> Any:
    return value


def _kept_apart(ends: tuple[float, float], start: float, step: float) -> tuple[float, float]:
    """The two handles of a range can meet, and then stand for one step."""
    low = max(min(ends[0], ends[1] - step), start)
    return round(low, 10), round(max(ends[1], low + step), 10)


@dataclass(frozen=True)
class Tie:
    widget: Any
    setting: str
    shown: Shown = _same
    change: Change | None = None  # if not simply of the setting


class Form:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.ties: list[Tie] = []
        self._messages: dict[tuple[str, ...], pn.pane.HTML] = {}
        self._syncing = False
        self._moved: pn.widgets.Widget | None = None

    def slider(self, name: str, label: str, spoken: str = "", **options: Any) -> Any:
        declared = DECLARED[name]
        (start, end), step = declared.bounds, declared.step or 1
        options |= {"label": label, "start": start, "end": end, "step": step, "sizing_mode": "stretch_width"}
        if isinstance(declared.default, tuple):
            widget = self._widget(pn.widgets.RangeSlider, name, "slider", spoken, **options)
            return self.tie(Tie(widget, name, change=lambda ends: {name: _kept_apart(ends, start, step)}))
        kind = pn.widgets.IntSlider if step == 1 else pn.widgets.FloatSlider
        widget = self._widget(kind, name, "slider", spoken or label, value=start, **options)
        return self.tie(
            Tie(
                widget,
                name,
                shown=lambda value: min(max(value, widget.start), widget.end),
                change=lambda value: {name: round(value, 10) + 0},  # the browser's steps add up to a zero of −1e-16
            )
        )

    def mass_slider(self) -> Any:
        """It counts the stops of the fermion type's track. A mass between or beyond them shows as the nearest."""
        settings = self._session.settings
        widget = self._widget(pn.widgets.IntSlider, "mass", "slider", "Quark mass m", show_value=False)

        def shown(mass: float) -> int:
            self.adjust(widget, end=len(MASS_STOPS[settings.fermion]) - 1)
            return nearest_stop(settings.fermion, mass)

        def change(stop: int) -> dict[str, object]:  # a move may still be under way from another type's longer track
            return {"mass": MASS_STOPS[settings.fermion][min(stop, widget.end)]}

        widget.sizing_mode = "stretch_width"
        return self.tie(Tie(widget, "mass", shown, change))

    def delta_slider(self, label: str) -> Any:
        """Its last stop, one beyond the highest whole number on offer, is ∞."""
        widget = self._widget(pn.widgets.IntSlider, "delta", "slider", label, label=label, sizing_mode="stretch_width")
        return self.tie(
            Tie(
                widget,
                "delta",
                shown=lambda delta: widget.end if delta == math.inf else min(delta, widget.end - 1),
                change=lambda stop: {"delta": math.inf if stop == widget.end else stop},
            )
        )

    def point_slider(self, points: int, label: str) -> Any:
        """Its stops are the `points` of the μ range. A chosen μ between or beyond them shows as the nearest."""
        settings = self._session.settings
        widget = self._widget(pn.widgets.FloatSlider, "point", "slider", label, label=label, format="0.00[000]")

        def shown(point: float) -> float:
            stops, step = np.linspace(*settings.mu, points, retstep=True)
            self.adjust(widget, start=settings.mu[0], end=settings.mu[1], step=float(step))
            return float(stops[abs(stops - point).argmin()])

        widget.sizing_mode = "stretch_width"
        return self.tie(Tie(widget, "point", shown, lambda value: {"point": round(value, 10) + 0}))

    def text(
        self, name: str, label: str, look: str = "", tip: str = "", shown: Shown = to_text, change: Change | None = None
    ) -> pn.widgets.TextInput:
        widget = widgets.styled(
            pn.widgets.TextInput, f"type-{look or name} inline", tip or DECLARED[name].doc, label=label
        )
        return self.tie(Tie(widget, name, shown, change))

    def select(self, name: str, label: str, options: Callable[[], Mapping[str, object]], look: str = "inline") -> Any:
        widget = self._widget(pn.widgets.Select, name, look, label=label, options=dict(options()))

        def shown(value: object) -> object:
            current = dict(options())
            if value not in current.values():  # a link may ask for a value between the options
                current[to_text(value)] = value
            self.adjust(widget, options=current)
            return value

        return self.tie(Tie(widget, name, shown))

    def tolerance(self) -> Any:
        return self.select("tolerance", "Tolerance", lambda: _TOLERANCES)

    def choice(self, name: str, look: str = "segments", change: Change | None = None) -> Any:
        options = dict(DECLARED[name].names)
        widget = self._widget(pn.widgets.RadioButtonGroup, name, look, options=options)
        return self.tie(Tie(widget, name, change=change))

    def switch(self, name: str, label: str, look: str = "") -> pn.widgets.Checkbox:
        return self.tie(Tie(self._widget(pn.widgets.Checkbox, name, look, label=label), name))

    def message(self, *names: str) -> pn.pane.HTML:
        """Where the errors of these settings appear."""
        self._messages[names] = widgets.html(name=f"message error-{names[0]}", visible=False)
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
        """Show the settings. Those in `fixed` are disabled, and show the value given there."""
        settings, errors, fixed = self._session.settings, self._session.errors, fixed or {}
        for tie in self.ties:
            # The widget in the visitor's hand is ahead of us; a wrong text stays, to be corrected.
            refused = tie.setting in errors and not isinstance(tie.widget, pn.widgets.TextInput)
            if tie.widget is not self._moved or refused:
                value = fixed.get(tie.setting, getattr(settings, tie.setting))
                self.adjust(tie.widget, value=tie.shown(value), disabled=tie.setting in fixed)
        for names, pane in self._messages.items():
            text = widgets.problem(" ".join(errors[name] for name in names if name in errors))
            self.adjust(pane, object=text, visible=bool(text))

    def handles(self) -> dict[str, object]:
        """Where each slider stands, by its setting."""
        return {tie.setting: tie.widget.value for tie in self.ties if "slider" in tie.widget.css_classes}

    def tie(self, tie: Tie) -> Any:
        def moved(_: object) -> None:
            if not self._syncing:
                self._moved, value = tie.widget, tie.widget.value
                try:
                    self._session.change(**(tie.change(value) if tie.change else {tie.setting: value}))
                finally:
                    self._moved = None

        tie.widget.param.watch(moved, "value")
        self.ties.append(tie)
        return tie.widget

    @staticmethod
    def _widget(kind: Any, name: str, look: str, spoken: str = "", **options: Any) -> Any:
        declared = DECLARED[name]
        spoken = spoken or ("" if options.get("label") else declared.label)
        tip = f"{declared.doc} {_LONG_STEP}" if look == "slider" else declared.doc
        return widgets.styled(kind, f"set-{name} {look}", tip, spoken, **options)
