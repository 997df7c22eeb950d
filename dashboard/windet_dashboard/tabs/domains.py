"""The paper's Fig. 1 for the current lattice, and how the shortest loops depend on the mass."""

import numpy as np

from windet.drawing.markup import legend
from windet.figures import domains
from windet_dashboard import exports
from windet_dashboard.components.card import head
from windet_dashboard.components.widgets import box, html
from windet_dashboard.state.curves import curves_of
from windet_dashboard.state.nodes import exact_nodes, prepare_nodes
from windet_dashboard.state.session import Pending, Session
from windet_dashboard.state.tab_contents import SCENE
from windet_dashboard.tabs.tab import Content, Tab

_STORY = """<h2>How det D falls apart</h2>
<p class="prose">Integrate out the quarks in Λ⁽¹⁾ and Λ⁽³⁾, then in Λ⁽²⁾, then in Λ⁽⁴⁾. Loops that never join
Λ⁽²⁾ to Λ⁽⁴⁾ give four real determinants. Their product is A<sub>0</sub>.</p>
<p class="prose">All other loops are chains of H<sub>0</sub>, H<sub>+1</sub> and H<sub>−1</sub>:</p>
<p class="prose equation">W = det[1 − H<sub>0</sub> − z H<sub>+1</sub> − H<sub>−1</sub>/z]</p>
<p class="prose">The fugacity z = e<sup>μN<sub>t</sub></sup> counts how often a loop winds.</p>"""


class Domains(Tab):
    idle = "pins", "mu", "delta", "qmax", "centre"
    follows = "interpolated"

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._scene = html(name="drawing", sizing_mode="stretch_both")
        title = html(head(SCENE, domains.TITLE, domains.HINT))
        self.others = {
            SCENE: box(
                f"card of-{SCENE}", title, self._scene, html(legend(domains.PATH_KEYS)), sizing_mode="stretch_both"
            ),
            "story": box("card form", html(_STORY)),
        }
        self.order = [*self.others, *self.order]

    def draw(self) -> Content:
        session, nt, mass = self.session, self.session.field.dims[3], self.settings.mass
        self._scene.object = domains.for_the_lesson() if self.settings.tour else domains.four_domains(nt)
        curves = curves_of(session, session.subject, (0.0,))
        prepare_nodes(session)
        if curves is None:
            raise Pending
        nodes = exact_nodes(session, session.subject, session.terms).values()
        lightest = min(mass, 0) if self.settings.tour else -np.inf  # the lesson has not come to light quarks yet
        shown = [det for det in nodes if det.can_truncate(0, 1) and det.fermion.mass >= lightest]
        drawing = domains.draw_loops(shown, mass, curves)
        sentence = f"A path that winds once takes {nt} hops or more."
        if np.isfinite(size := 10 ** drawing.series["here"][0].y[0]):
            how = "" if curves.kind == "exact" else f" ({curves.kind})"
            sentence += f" At m = {mass:g}{how}, those in H₊₁ add up to |Tr H₊₁| = {size:.4g}."
        return Content(sentence, [drawing])

    def python(self) -> list[str]:
        return [
            *exports.determinant_lines(self.session),
            "h = det.matrices()",
            "loops = {k: abs(h[k].trace()) for k in (1, 0)}",
        ]
