"""What all tabs have in common."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import panel as pn

from windet.analysis.truncation_goal import MOST_DELTA
from windet.basics.errors import WindetError
from windet.drawing.live.axes import Axes
from windet.drawing.live.plot import LivePlot
from windet.drawing.markup import typeset
from windet.drawing.spec import Drawing, Figure, Key
from windet.fermions import KINDS, MOST_FLAVORS, WILSON
from windet.gauge.smearing import NO_SMEARING, Smearing
from windet.results.traces import truncation_name
from windet_dashboard.components.card import Card
from windet_dashboard.components.form import Form
from windet_dashboard.components.widgets import box
from windet_dashboard.exports import file_stem, links_hash, smearing_stem
from windet_dashboard.state.session import Session
from windet_dashboard.state.settings import DEFAULTS
from windet_dashboard.state.tab_contents import FIGURES
from windet_dashboard.state.tracks import live_stops

PROJECTOR_SCALE = 1.3  # as in page.css


@dataclass(frozen=True)
class Content:
    """What a tab shows for the current settings. A plot that has no drawing here is faded."""

    sentence: str  # plain text
    drawings: Sequence[Drawing] = ()
    keys: Sequence[Key] = ()  # that its plots share
    hidden: Sequence[Figure] = ()  # with no drawings and none given, the same as before


class Tab:
    """A subclass makes its `tools` once, and says in `draw` what there is to see."""

    idle: ClassVar[tuple[str, ...]] = ()  # the settings that do nothing here
    follows: ClassVar[str] = ""  # at which masses it needs no job: those "computed", or "interpolated" ones too
    hidden_at_first: ClassVar[Sequence[Figure]] = ()
    folded: ClassVar[tuple[str, ...]] = ()  # the cards that are seen only when enlarged, or beside such

    def __init__(self, session: Session) -> None:
        self.session, self.settings, self.form = session, session.settings, Form(session)
        self.name, self.content = type(self).__name__.lower(), Content("")
        self._figures = {figure.name: figure for figure in FIGURES[self.name]}
        self._axes = Axes(PROJECTOR_SCALE if self.settings.projector else 1)
        self._hidden = self.hidden_at_first
        self.cards: dict[str, Card] = {}
        self.others: dict[str, pn.viewable.Viewable] = {}  # cards that hold no plot
        self._species: dict[str, pn.widgets.Select] = {}
        self.order = list(self._figures)
        self.offered: list[str] = []  # the cards that there are for the current settings
        self._grid = box("grid", sizing_mode="stretch_both")
        self.layout = box("view", self._grid, sizing_mode="stretch_both")

    def draw(self) -> Content:
        """Raises `Pending` while a result is missing."""
        raise NotImplementedError

    def python(self) -> list[str]:
        """Lines that give the plotted numbers."""
        raise NotImplementedError

    def on_progress(self) -> None:
        """Called several times a second while jobs run."""

    def show(self, content: Content) -> None:
        """Cards are built when they are first seen. Then they stay: one that came back would keep its old ranges."""
        self.content, drawings = content, {drawing.figure.name: drawing for drawing in content.drawings}
        if content.drawings:
            self._hidden = content.hidden
        hidden = {figure.name for figure in content.hidden or self._hidden}
        self.offered = [name for name in self.order if name not in hidden]
        enlarged = [name for name in self.settings.plot if name in self.offered]
        unfolded = [name for name in self.offered if name not in self.folded]
        seen = [*enlarged, *self.companions(enlarged)] if enlarged else unfolded
        for name in seen:
            if name in self._figures:
                if name not in self.cards:
                    self.cards[name] = self.make_card(self._figures[name])
                self.cards[name].show(drawings.get(name))
        for name, card in self.cards.items():
            card.set_visible(name in seen)
        for name, pane in self.others.items():
            self.form.adjust(pane, visible=name in seen)
        panes = self.others | {name: card.pane for name, card in self.cards.items()}
        look = "enlarged" if enlarged or len(seen) == 1 else f"{self.name} cards-{len(seen)}"
        look += " accompanied" if self.companions(enlarged) else ""
        self.form.adjust(
            self._grid,
            objects=[panes[name] for name in dict.fromkeys([*enlarged, *self.order]) if name in panes],
            css_classes=["grid", *look.split()],
        )
        for name, select in self._species.items():
            self.form.adjust(select, visible=name in self.settings.count)
        self.form.sync(self.fixed())

    def make_card(self, figure: Figure) -> Card:
        return Card(figure, LivePlot(figure, self._axes))

    def companions(self, enlarged: Sequence[str]) -> Sequence[str]:
        """The cards that stay in view beside these."""
        return ()

    def is_in_view(self, plot: str) -> bool:
        """False while only others are enlarged."""
        return plot in self.settings.plot or not self.settings.plot

    def undrawn(self, drawings: Sequence[Drawing]) -> list[Figure]:
        """The figures of this tab that are not among `drawings`."""
        drawn = {each.figure.name for each in drawings}
        return [figure for name, figure in self._figures.items() if name not in drawn]

    def add_tools(self, *tools: pn.viewable.Viewable, look: str = "") -> None:
        self.layout.insert(-1, box(f"tools of-tab {look}", *tools))

    def species(self, tastes: Sequence[int]) -> list[pn.widgets.Select]:
        """The number of flavours; or for staggered quarks, one of these numbers of `tastes`."""

        def select(name: str, counts: Sequence[int]) -> pn.widgets.Select:
            def options() -> dict[str, int]:
                traits = KINDS["staggered" if name == "tastes" else WILSON]
                return {traits.species(count): count for count in sorted({*counts, getattr(self.settings, name)})}

            return self.form.select(name, "", options)

        self._species = {"flavors": select("flavors", range(1, MOST_FLAVORS + 1)), "tastes": select("tastes", tastes)}
        return [*self._species.values()]

    def fixed(self) -> dict[str, object]:
        """The settings whose controls are disabled, each with the value to show."""
        in_a_panel = {"table": ("mass", "pins", "mu", "centre"), "verify": ("mass", "centre"), "report": DEFAULTS}
        used = in_a_panel.get(self.settings.show, ())
        return {name: getattr(self.settings, name) for name in self.idle if name not in used}

    def live_stops(self) -> Mapping[str, np.ndarray]:
        """By slider. A tab whose results are of its own kind says nothing."""
        with suppress(WindetError):
            return live_stops(self.session, self.follows == "interpolated") if self.follows else {}
        return {}

    @property
    def most_delta(self) -> int:
        return MOST_DELTA

    @property
    def smearing(self) -> Smearing:
        return NO_SMEARING if "stout" in self.fixed() else self.settings.smearing

    @property
    def roughened(self) -> str:
        """The warning of a smearing that has lowered the plaquette of the field in view."""
        with suppress(WindetError):
            return "" if "config" in self.fixed() else self.session.field.origin.roughened
        return ""

    def legend(self) -> list[Key]:
        """The keys that its plots share, and the smearing."""
        keys = [Key("none", f"Smeared: {self.smearing}")] if self.smearing else []
        if self.roughened:
            keys.append(Key("none", f'<b class="error">{typeset(self.roughened)}</b>'))
        return [*self.content.keys, *keys]

    def about(self) -> dict[str, object]:
        """All that decides the plotted numbers."""
        chosen, settings = self.session.configuration, {name: getattr(self.settings, name) for name in DEFAULTS}
        notes = {"notes": self.roughened} if self.roughened else {}
        links = links_hash(self.session, 0 if "centre" in self.fixed() else self.settings.centre)
        return {"configuration": chosen.label} | links | settings | notes

    def caption(self) -> tuple[str, str]:
        """What a saved figure shows: as a line under it, and as a part of its file name."""
        settings, chosen, operator = self.settings, self.session.configuration, self.settings.operator
        words, parts = [chosen.label], [chosen.key if chosen.shipped else chosen.name]
        if smearing := self.smearing:
            words, parts = [*words, str(smearing)], [*parts, smearing_stem(smearing)]
        if self.fixed().get("centre", settings.centre):
            words, parts = [*words, f"centre turned by {settings.centre}/3"], [*parts, f"centre{settings.centre}"]
        if "mass" not in self.idle:
            words, parts = [*words, str(operator)], [*parts, operator.kind, f"m{operator.mass:g}"]
        if "delta" not in self.idle:
            words = [*words, truncation_name(settings.delta, settings.qmax)]
            parts = [*parts, f"d{settings.delta}q{settings.qmax}"]
        return " · ".join(words), file_stem(*parts)
