"""The zeros of det D in the complex μ plane."""

from functools import partial

from windet.analysis.phase_map import phase_map
from windet.drawing.spec import Map
from windet.figures import zeros
from windet.figures.verdict import limit_sentence
from windet_dashboard import exports
from windet_dashboard.state.curves import exact_curves, grid
from windet_dashboard.state.exact_results import current_exact
from windet_dashboard.tabs.tab import Content, Tab

_COLUMNS, _ROWS = 420, 400


class Zeros(Tab):
    idle = ("pins",)
    follows = "computed"

    def draw(self) -> Content:
        session, settings, det = self.session, self.settings, current_exact(self.session)
        curves = exact_curves(det, grid(*settings.mu), settings.delta, settings.qmax)
        drawings, right = zeros.draw_curves(det, curves, settings.tolerance), zeros.right_edge(det, settings.mu[1])
        key = ("plane", session.problem().key, settings.centre, right)
        call = partial(phase_map, det, right, _COLUMNS, _ROWS)
        seconds = 0.1 + 4e-9 * _COLUMNS * _ROWS * len(det.spectrum.forward)
        if phases := session.from_worker("Phase map", key, call, seconds):
            drawings.insert(0, zeros.draw_plane(det, curves.mu, Map(*phases)))
        count = zeros.count_sentence(det, settings.mu[1])
        limit = curves.what_ends_it(settings.tolerance)
        if limit_sentence(det.mu_convergence) not in limit:  # μ_c is not to blame, and the error plot needs a word
            limit = f"The truncation fails even at μ = {settings.mu[0]:g}. {limit}"
        return Content(f"At m = {settings.mass:g}, {count} {limit}", drawings)

    def python(self) -> list[str]:
        return [
            *exports.determinant_lines(self.session),
            exports.mu_line(self.session),
            "zeros = det.zeros()",
            "number = det.quark_number(mu)",
            "phase = det.log_det(mu).imag  # it takes any array of complex μ, as for the map",
        ]
