"""What all tabs have in common."""

from dataclasses import dataclass

import panel as pn
from panel.viewable import Viewer

from windet.analysis.truncation_advice import MOST_DELTA
from windet.results.canonical import MOST_FLAVORS
from windet_dashboard.components import widgets
from windet_dashboard.components.form import Form
from windet_dashboard.components.style import GREY, PROJECTOR_SCALE
from windet_dashboard.exports import about_settings
from windet_dashboard.live.plot import Plot
from windet_dashboard.state.session import Session

BEYOND = "shade", GREY, "μ &gt; μ<sub>c</sub>"  # an entry of the legend


@dataclass(frozen=True)
class Headline:
    sentence: str  # plain text
    legend: str = ""  # markup


class View(Viewer):
    """A subclass builds its plots and `tools` once, and fills them in `draw`."""

    columns: int | str = 3

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session, self.settings, self.form = session, session.settings, Form(session)
        self.plots: list[Plot] = []
        self.tools: list[pn.viewable.Viewable] = []

    def plot(self, name: str, look: str = "") -> Plot:
        self.plots.append(Plot(name, PROJECTOR_SCALE if self.settings.projector else 1, look))
        return self.plots[-1]

    def species(self) -> pn.widgets.Select:
        """The power of the determinant, named for the quarks that it describes."""
        powers = range(1, MOST_FLAVORS + 1)
        return self.form.select("flavors", "", lambda: {self.settings.operator().species(n): n for n in powers})

    def fixed(self) -> dict[str, object]:
        """The settings that do nothing here, each with the value that the plots have. Their controls are disabled."""
        return {}

    @property
    def most_delta(self) -> int:
        return MOST_DELTA

    def cards(self) -> list[pn.viewable.Viewable]:
        return [plot.card for plot in self.plots]

    def draw(self) -> Headline:
        """Show the current settings. Raises `Pending` while a result is missing."""
        raise NotImplementedError

    def python(self) -> list[str]:
        """Lines that give the plotted numbers."""
        raise NotImplementedError

    def about(self) -> dict[str, object]:
        """All that decides the plotted numbers."""
        return about_settings(self.session)

    def on_progress(self) -> None:
        """Called several times a second while jobs run."""

    def __panel__(self) -> pn.Column:
        tools = [widgets.box("tools", *self.tools)] if self.tools else []
        grid = widgets.box(f"grid columns-{self.columns}", *self.cards(), sizing_mode="stretch_both")
        return widgets.box("view", *tools, grid, sizing_mode="stretch_both")
