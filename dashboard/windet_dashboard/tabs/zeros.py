"""The zeros of det D in the complex μ plane: why the phase turns, and why the series ends."""

import math
from collections.abc import Hashable

import numpy as np
from bokeh.palettes import interp_palette

from windet.analysis.phase_map import phase_map
from windet.results.exact import ExactResult
from windet_dashboard import exports as export
from windet_dashboard.components.style import BLUE, INK, VERMILION
from windet_dashboard.components.widgets import legend
from windet_dashboard.content.verdict import limit_sentence
from windet_dashboard.live.axes import Axis
from windet_dashboard.live.plot import Shade
from windet_dashboard.state.curves import exact_curves, grid
from windet_dashboard.state.session import Session
from windet_dashboard.tabs.tab import BEYOND, Headline, View
from windet_dashboard.ui.series import Series, decades_above

_COLUMNS, _ROWS = 420, 400
# Cyclic, and safe for colour blindness: light at 0, through blue or orange to dark at ±π.
_PALETTE = interp_palette(("#4b3f63", "#4f8fc4", "#f7f5f0", "#e08b3d", "#4b3f63"), 256)


def right_edge(det: ExactResult, mu_max: float) -> float:
    """The map reaches the first zeros at least. It grows in coarse steps, to spare work."""
    return math.ceil(4 * max(mu_max, min(det.mu_convergence, 5) + 0.15)) / 4


def count_sentence(det: ExactResult, mu_max: float) -> str:
    sizes, spectrum = abs(det.spectrum.forward), det.spectrum
    level, noise = np.exp(-mu_max * spectrum.nt), 1e3 * spectrum.noise
    passed = np.count_nonzero(sizes > max(level, noise))
    count = f"at least {passed}" if level <= noise and passed < len(sizes) else passed or "none"
    return f"{count} of the {len(sizes)} zeros on this side {'lies' if passed < 2 else 'lie'} before μ = {mu_max:g}."


class Zeros(View):
    columns = "wide-first"

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._plane = plane = self.plot("plane", look="tall")
        self._map = plane.heat(_PALETTE, Axis("φ", "phase", (-np.pi, np.pi)))
        self._drawn: Hashable = None
        self._marks, self._zeros = (plane.lines("marks", 2.4, follow=False), plane.points("zeros", 5.5, follow=False))
        number = self.plot("number")
        turning = self.plot("turning")
        error = self.plot("zeros-error", look="broad")
        self._error = error.lines("truncated")
        self._number = number.lines("exact")
        self._phase, self._truncated = (turning.lines("exact", 1.3), turning.lines("truncated", 2.6, follow=False))
        self._shade = Shade("zeros/beyond", number, turning, error)

    def draw(self) -> Headline:
        settings, det = self.settings, self.session.exact()
        curves = exact_curves(det, grid(*settings.mu), settings.delta, settings.qmax)
        mu, zeros = curves.mu, det.zeros()
        number = np.where(np.isnan(curves.log_det), complex(np.nan, np.nan), det.quark_number(mu))
        self._number.show([Series("real part", mu, number.real), Series("imaginary part", mu, number.imag, VERMILION)])
        self._phase.show([Series("exact", mu, curves.log_det.imag)])
        self._truncated.show([Series("truncated", mu, curves.log_truncated.imag, dash="dashed")])
        self._error.show([Series("error", mu, decades_above(curves.truncation_error, curves.error))])
        self._shade.show([det.mu_convergence])

        corner = complex(right_edge(det, settings.mu[1]), np.pi / det.dims[3])
        self._draw_map(det, corner.real)
        shown = zeros[(zeros.real > -1e-9) & (zeros.real <= corner.real)]
        self._zeros.show([Series("zero", shown.real, shown.imag, INK, hollow=True)])
        limit = Series("μ_c", np.full(2, det.mu_convergence), corner.imag * np.array([-1, 1]), INK, "dashed")
        self._marks.show([limit, Series("μ range", np.array(settings.mu), np.zeros(2), INK)])

        keys = ("ring", INK, "zero"), ("dashed", INK, "μ<sub>c</sub>"), ("solid", INK, "μ range")
        parts = (("solid", BLUE, "Re N, φ"), ("solid", VERMILION, "Im N"), ("dashed", BLUE, "truncated"), BEYOND)
        count = count_sentence(det, settings.mu[1])
        return Headline(
            f"At m = {settings.mass:g}, {count} {limit_sentence(det.mu_convergence)}", legend(*keys, *parts)
        )

    def _draw_map(self, det: ExactResult, right: float) -> None:
        key = "plane", self.session.problem().key, self.settings.centre, right
        seconds = 0.1 + 1e-8 * _COLUMNS * _ROWS * len(det.spectrum.forward)
        result = self.session.derived("Phase map", key, phase_map, det, right, _COLUMNS, _ROWS, seconds=seconds)
        self._plane.waiting = result is None
        if result is not None and key != self._drawn:
            (x, heights, phases), self._drawn = result, key
            rows = [Series(f"Im μ = {y:.6g}", x, row) for y, row in zip(heights, phases, strict=True)]
            self._map(rows, heights[0], heights[-1])

    def python(self) -> list[str]:
        return [
            *export.determinant_lines(self.session),
            export.mu_line(self.session),
            "zeros = det.zeros()",
            "number = det.quark_number(mu)",
            "phase = det.log_det(mu).imag  # it takes any array of complex μ, as for the map",
        ]
