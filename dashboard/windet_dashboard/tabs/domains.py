"""The paper's Fig. 1 for the current lattice, and how the shortest loops depend on the mass."""

import numpy as np
import panel as pn

from windet_dashboard import exports as export
from windet_dashboard.components.style import BLUE, GREEN, VERMILION
from windet_dashboard.components.widgets import box, html, legend
from windet_dashboard.content.drawing import four_domains
from windet_dashboard.state.curves import curves_at
from windet_dashboard.state.session import Pending, Session
from windet_dashboard.tabs.tab import Headline, View
from windet_dashboard.ui.series import Series

_STORY = """<h2>How det D falls apart</h2>
<p class="prose">Integrate out the quarks in Λ⁽¹⁾ and Λ⁽³⁾, then in Λ⁽²⁾, then in Λ⁽⁴⁾. Loops that never join
Λ⁽²⁾ to Λ⁽⁴⁾ give four real determinants. Their product is A<sub>0</sub>.</p>
<p class="prose">All other loops are chains of H<sub>0</sub>, H<sub>+1</sub> and H<sub>−1</sub>:</p>
<p class="prose equation">W = det[1 − H<sub>0</sub> − z H<sub>+1</sub> − H<sub>−1</sub>/z]</p>
<p class="prose">The fugacity z = e<sup>μN<sub>t</sub></sup> counts how often a loop winds.</p>"""
_TRACES = (("|Tr H₊₁|", 1, BLUE), ("|Tr H₀|", 0, GREEN))


class Domains(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._drawing = html(name="drawing", sizing_mode="stretch_both")
        plot = self.plot("loops")
        self._nodes, self._here = plot.points("nodes", 5), plot.points("here", size=11)

    def cards(self) -> list[pn.viewable.Viewable]:
        return [
            box("card tall broad", self._drawing, sizing_mode="stretch_both"),
            box("card form", html(_STORY)),
            self.plots[0].card,
        ]

    def draw(self) -> Headline:
        nt, mass = self.session.field.dims[3], self.settings.mass
        self._drawing.object = four_domains(nt)
        curves = curves_at(self.session, mass, (0.0,))
        if curves is None:
            raise Pending
        nodes = [det for det in self.session.nodes() if det.can_truncate(0, 1)]
        masses = np.array([det.fermion.mass for det in nodes])
        self._nodes.show(
            [Series(name, masses, np.abs([det.traces[1, q] for det in nodes]), colour) for name, q, colour in _TRACES]
        )
        resolved = curves.traces.resolved()
        here = {q: abs(curves.traces[1, q]) if (1, q) in resolved else np.nan for q in (0, 1)}
        mark = " (interpolated)" * curves.interpolated
        self._here.show(
            [
                Series(name + mark, np.array([mass]), np.array([here[q]]), colour, hollow=curves.interpolated)
                for name, q, colour in _TRACES
            ]
        )
        total = f"At m = {mass:g}{mark}, those in H₊₁ add up to |Tr H₊₁| = {here[1]:.4g}."
        keys = (
            ("solid", GREEN, "H<sub>0</sub> turns back"),
            ("solid", BLUE, "H<sub>+1</sub> winds forward"),
            ("solid", VERMILION, "H<sub>−1</sub> winds backward"),
        )
        return Headline(
            f"A path that winds once takes {nt} hops or more. " + (total if np.isfinite(here[1]) else ""),
            legend(*keys),
        )

    def python(self) -> list[str]:
        return [
            *export.determinant_lines(self.session),
            "h = det.matrices()",
            "loops = {k: abs(h[k].trace()) for k in (1, 0)}",
        ]
