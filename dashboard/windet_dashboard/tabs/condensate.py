"""The condensate against the boundary angle, and the dressed Polyakov loop beside the thin one."""

import numpy as np

from windet.basics.formatting import roughly
from windet.gauge.field import GaugeField
from windet.results import condensate as dual
from windet_dashboard import exports as export
from windet_dashboard.components.style import BLUE, GREEN, VERMILION
from windet_dashboard.components.widgets import legend
from windet_dashboard.state.session import Pending, Session
from windet_dashboard.tabs.tab import Headline, View
from windet_dashboard.ui.series import Series

ANGLES = np.linspace(0, 2 * np.pi, 121)
_POOR = 1e-3  # a larger relative error bound is not drawn
_BESIDE = {"confined-1": GREEN, "deconfined-1": VERMILION}
_CENTRE = np.exp(2j * np.pi * np.arange(3) / 3)


def with_images(label: str, value: complex, colour: str) -> list[Series]:
    """A point in the complex plane, and hollow its two images under the centre."""
    images = value * _CENTRE
    rotated = Series(f"{label}, rotated", images[1:].real, images[1:].imag, colour, hollow=True)
    return [rotated, Series(label, images[:1].real, images[:1].imag, colour)]


def _mean(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return known.mean() if known.size else np.nan


class Condensate(View):
    columns = 2

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        whole, dressed, varying, thin = map(self.plot, ("sigma", "dressed", "variation", "thin"))
        self._whole, self._varying = whole.lines("curves"), varying.lines("curves")
        self._dressed, self._thin = dressed.points("loops", 10), thin.points("loops", 10)
        for plot in (dressed, thin):
            plot.figure.match_aspect = True

    def draw(self) -> Headline:
        session, settings = self.session, self.settings
        chosen = session.configuration
        fields = [(chosen.name if chosen.shipped else "Your configuration", session.field, BLUE)]
        for key, colour in _BESIDE.items():
            if (item := session.configurations[key]) is not chosen:
                fields.append((item.name, item.field, colour))
        results = [(name, field, colour, self._condensate(field)) for name, field, colour in fields]
        if (own := results[0][3]) is None:
            raise Pending

        whole, varying, dressed, thin = [], [], [], []
        for name, field, colour, result in results[::-1]:
            if result:
                (values, errors), (loop, error) = result.at_angle(ANGLES), result.dual()
                values = np.where(errors < _POOR * abs(values), values, np.nan)
                whole.append(Series(name, ANGLES, values, colour, error=errors))
                varying.append(Series(name, ANGLES, values - _mean(values[:-1]), colour, error=errors))
                dressed += with_images(name, loop, colour) if error < 10 * _POOR * abs(loop) else []
                thin += with_images(name, field.polyakov * _CENTRE[settings.centre], colour)
        for layer, series in zip(
            (self._whole, self._varying, self._dressed, self._thin), (whole, varying, dressed, thin), strict=True
        ):
            layer.show(series)

        (loop, error), at = own.dual(), f"At m = {settings.mass:g}"
        sentence = f"{at} the dressed loop Σ₁ cannot be resolved: its error bound is {roughly(error)}."
        if error < 10 * _POOR * abs(loop):
            sentence = (
                f"{at} this configuration has |Σ₁| = {abs(loop):.3g} and |P| = {abs(session.field.polyakov):.3g}. "
                "A centre rotation turns both by the same angle."
            )
        return Headline(sentence, legend(*(("solid", colour, name) for name, _, colour in fields)))

    def _condensate(self, field: GaugeField) -> dual.Condensate | None:
        fermion, session = self.settings.operator(), self.session
        dets = [session.request(session.problem(near.mass, field), frozenset()) for near in dual.neighbours(fermion)]
        return dual.Condensate(fermion, list(filter(None, dets))) if all(dets) else None

    def python(self) -> list[str]:
        return [
            export.field_line(self.session),
            f"result = windet.condensate(field, {self.settings.mass!r}{export.operator_arguments(self.session)})",
            f"sigma, sigma_error = result.at_angle(np.linspace(0, 2 * np.pi, {len(ANGLES)}))",
            "dressed, dressed_error = result.dual()",
            "thin = field.polyakov",
        ]
