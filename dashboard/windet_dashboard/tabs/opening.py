"""The steps of the tour that no tab shows. The browser draws their pictures by itself; the average phase is stored."""

from dataclasses import replace

from windet.figures import ensemble
from windet_dashboard.state.lesson_numbers import average_phase
from windet_dashboard.state.settings import DEFAULTS
from windet_dashboard.tabs.tab import Content, Tab


class Opening(Tab):
    idle = tuple(DEFAULTS)

    def draw(self) -> Content:
        if self.settings.tour != "average":
            return Content("", hidden=[ensemble.SIGN])
        return Content("", [replace(ensemble.draw_average(average_phase(self.settings.flavors)), figure=ensemble.SIGN)])

    def caption(self) -> tuple[str, str]:
        species = self.settings.operator.species(self.settings.flavors)
        return f"The confined ensemble · Wilson, m = 0.1 · {species}", f"confined_{self.settings.flavors}"

    def python(self) -> list[str]:
        return [
            f"settings = windet.ensembles.Settings(flavors={self.settings.flavors})",
            "phase = windet_dashboard.example_ensemble('confined').average_phase(np.linspace(0, 1, 51), settings)",
        ]
