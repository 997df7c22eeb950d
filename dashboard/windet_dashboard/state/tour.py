"""The steps of the lesson, as static/lesson.toml defines them for the guided tour and for the lesson file."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any
from urllib.parse import parse_qsl

from windet_dashboard.state import url
from windet_dashboard.state.settings import DEFAULTS, TOUR, Settings
from windet_dashboard.state.static_files import static_text
from windet_dashboard.state.tab_contents import TAB_OF_PLOT

_KEPT = "tour", "projector"


@dataclass(frozen=True)
class Step:
    """The head of lesson.toml explains each field."""

    title: str
    text: str
    headline: str
    question: str = ""
    answer: str = ""
    link: str = ""
    picture: str = ""
    control: str = ""
    label: str = ""
    stops: tuple[float, ...] = ()
    cursor: float | None = None
    heights: Mapping[str, Sequence[float]] = field(default_factory=dict)
    legend: Mapping[str, str] = field(default_factory=dict)
    optional: bool = False

    @property
    def start(self) -> float | None:
        """Where its slider starts."""
        return self.settings.get(self.control)

    @cached_property
    def settings(self) -> dict[str, Any]:
        """All that it sets."""
        own = {name: url.parse(name, text) for name, text in parse_qsl(self.link, keep_blank_values=True)}
        tab = {"tab": TAB_OF_PLOT[own["plot"][0]]} if "plot" in own else {}
        return {name: value for name, value in DEFAULTS.items() if name not in _KEPT} | own | tab

    def describes(self, settings: Settings) -> bool:
        """Whether its words are about these settings. A link can change any of them."""
        shown = self.settings if self.settings["plot"] else {}  # a step with its own picture ignores the others
        allowed = {name: [value] for name, value in shown.items() if name != "show"}
        allowed |= {self.control: list(self.stops)} if self.control else {}
        return all(getattr(settings, name) in values for name, values in allowed.items())


_DEFINED = tomllib.loads(static_text("lesson.toml"))
STEPS = {key: Step(**_DEFINED[key]) for key in TOUR}


def settings(key: str | int) -> dict[str, object]:
    """Nothing at 0, where there is no step."""
    return STEPS[key].settings if isinstance(key, str) else {}


def view(settings: Settings) -> str:
    """The tab to show, unless the step has a picture of its own."""
    return "opening" if settings.tour and not STEPS[settings.tour].settings["plot"] else settings.tab
