"""The condensate on the current field, beside a confined and a deconfined one."""

from collections import defaultdict

import numpy as np

from windet.drawing.markup import typeset
from windet.drawing.spec import Drawing, Figure, Key, Series
from windet.drawing.style import BLUE, GREEN, VERMILION
from windet.figures import condensate
from windet.results.condensate import Condensate as Result
from windet.results.condensate import neighbours
from windet_dashboard import exports
from windet_dashboard.state.catalogue import Configuration
from windet_dashboard.state.exact_results import ask_for_exact, require_spectrum
from windet_dashboard.state.session import Pending, Subject
from windet_dashboard.tabs.tab import Content, Tab

_BESIDE = {"confined-1": GREEN, "deconfined-1": VERMILION}


class Condensate(Tab):
    idle = "pins", "mu", "delta", "qmax"

    def draw(self) -> Content:
        session, chosen = self.session, self.session.configuration
        require_spectrum(session)
        colours = {session.configurations[key]: colour for key, colour in _BESIDE.items()}
        colours = {item: colour for item, colour in colours.items() if item is not chosen} | {chosen: BLUE}
        results = {item: self._condensate(item) for item in reversed(colours)}  # the visitor's own is asked for first
        if (own := results[chosen]) is None:
            raise Pending

        series: dict[Figure, list[Series]] = defaultdict(list)
        for item, colour in colours.items():
            if result := results[item]:
                whole, varying = condensate.curve_series(result, item.short_name, colour)
                polyakov = session.field_of(item).polyakov * np.exp(2j * np.pi * self.settings.centre / 3)
                series[condensate.SIGMA].append(whole)
                series[condensate.VARIATION].append(varying)
                series[condensate.DRESSED] += condensate.dressed_series(result, item.short_name, colour)
                series[condensate.THIN] += condensate.loop_series(polyakov, item.short_name, colour)
        drawings = [Drawing(figure, dict.fromkeys(figure.layers, each)) for figure, each in series.items()]
        keys = [Key("solid", typeset(item.short_name), colour) for item, colour in reversed(colours.items())]
        keys += condensate.gap_keys([*series[condensate.SIGMA], *series[condensate.VARIATION]])
        why = _why_larger({item: result for item, result in results.items() if result})
        return Content(condensate.sentence(own, session.field.polyakov) + why, drawings, keys)

    def _condensate(self, item: Configuration) -> Result | None:
        operator, session = self.settings.operator, self.session
        dets = [
            ask_for_exact(session, session.problem(Subject(item, near)), frozenset()) for near in neighbours(operator)
        ]
        return Result(operator, list(filter(None, dets))) if all(dets) else None

    def python(self) -> list[str]:
        return [
            exports.field_line(self.session),
            f"result = windet.condensate(field, {exports.operator_arguments(self.settings.operator)})",
            f"sigma, sigma_error = result.at_angle(np.linspace(0, 2 * np.pi, {len(condensate.ANGLES)}))",
            "variation = sigma - result.mean()[0]",
            "dressed, dressed_error = result.dual()",
            "thin = field.polyakov",
        ]


def _why_larger(results: dict[Configuration, Result]) -> str:
    """Σ₁ is an order parameter, so a large one on a confined field needs a word."""
    sizes = {item.key: abs(result.dual()[0]) for item, result in results.items()}
    confined = (item for item in results if item.key.startswith("confined"))
    if not (larger := next((item for item in confined if sizes[item.key] > sizes.get("deconfined-1", np.inf)), None)):
        return ""
    return (
        f" {larger.name} has a larger |Σ₁| than the deconfined field: for light quarks Σ rests on the lowest "
        "eigenvalues, which on a confined field lie near zero and move with α. Only the average over confined fields "
        "vanishes."
    )
