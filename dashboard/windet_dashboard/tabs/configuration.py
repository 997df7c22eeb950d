"""The current configuration's card, uploads, and the heat bath."""

from contextlib import suppress
from html import escape

import numpy as np

from windet.basics.errors import WindetError
from windet.factorization.cost import Cost
from windet.figures import field as figures
from windet.gauge.field import GaugeField, format_dims
from windet.gauge.formats import encode
from windet.report import frame
from windet.results.batches import Radius
from windet.solver.cost import USUAL_PACE
from windet_dashboard import exports
from windet_dashboard.components.generator import Generator
from windet_dashboard.components.uploader import Uploader
from windet_dashboard.components.widgets import box, button, download, html
from windet_dashboard.state.estimates import USUAL_CUT, estimation_of
from windet_dashboard.state.incoming_files import in_the_forms_words
from windet_dashboard.state.session import DEFAULT_TERMS, Session
from windet_dashboard.tabs.tab import Content, Tab

_MADE_WITH = {"ACTION": "", "BETA": "β = ", "KAPPA": "κ = ", "TWISTED_MASS": "twisted mass ", "SEED": "seed "}


def facts(name: str, field: GaugeField, polyakov: complex, costs: dict[str, str], note: str) -> str:
    origin, header = field.origin, field.origin.header
    made = [f"{words}{header[key]}" for key, words in _MADE_WITH.items() if key in header]
    rows = {
        "Extents": format_dims(field.dims),
        "Format": origin.format,
        "Verified": ", ".join(origin.checks),
        "Made with": ", ".join(made),
        "Smearing": origin.smearing,
        "Plaquette": f"{field.plaquette:z.6f}",
        "Polyakov loop": f"{polyakov.real:z.4f} {polyakov.imag:+z.4f}i".replace("-", "−"),
        **costs,
        "Note": note,
    }
    entries = frame.facts({key: value for key, value in rows.items() if value})
    return f'<h2 class="name">{escape(name)}</h2>{entries}'


class Configuration(Tab):
    idle = "mass", "pins", "mu", "delta", "qmax"

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._facts, self._uploader = html(name="facts"), Uploader(session)
        self._generator = session.keep(Generator)
        self._remove = button("Remove", "remove", self._remove_current, "Take this configuration off the server.")
        self._save = download("Download as NERSC", "nersc", self._file, "The links, as the plots use them.")
        self.others = {
            "facts": box("card form", self._facts, box("row", self._save, self._remove)),
            "upload": self._uploader.layout(),
            "generate": self._generator.layout(),
        }
        self.order = ["facts", "local", "upload", "generate", "plaquette", "polyakov"]

    def draw(self) -> Content:
        session, chosen = self.session, self.session.configuration
        # These work on, whether or not the smeared links can be had.
        self._remove.visible = chosen.key in session.uploads.items
        self._uploader.draw()
        self._generator.draw()
        try:
            field = session.field
        except WindetError:
            self._facts.object, self._save.disabled = "", True
            raise
        loops = field.local_polyakov * np.exp(2j * np.pi * self.settings.centre / 3)
        costs = {}
        try:
            problem = session.problem()
            costs["Exact result"] = f"{problem.cost(DEFAULT_TERMS)} for each mass"
            if session.why_estimated(problem) or session.is_slow(problem, DEFAULT_TERMS):
                estimation = estimation_of(session, session.subject, USUAL_CUT)
                cost = Cost.together(
                    [estimation.cost(piece) for piece in estimation.pieces(Radius(USUAL_PACE.rough_radius))]
                )
                costs["Estimate"] = f"{cost} on one core, for heavy quarks"
        except WindetError as error:
            costs["Estimate" if costs else "Exact result"] = str(error)
        note = " ".join(field.origin.notes)
        note = in_the_forms_words(note) if chosen.key in session.uploads.items else note
        self._facts.object, self._save.disabled = facts(chosen.name, field, loops.mean(), costs, note), False
        return Content(
            "Inspect the current configuration, drop in the files that your own code wrote, or make a new one.",
            [figures.draw_loops(loops), *figures.draw_history(self._generator.history())],
        )

    def on_progress(self) -> None:
        with suppress(WindetError):  # the page has already said why there is nothing to show
            self.show(self.draw())

    def _file(self) -> tuple[str, bytes]:
        return f"{self.caption()[1]}.nersc", encode(self.session.field.centre_rotated(self.settings.centre), "nersc")

    def _remove_current(self) -> None:
        self.session.uploads.remove(self.settings.config)
        self.session.change()

    def python(self) -> list[str]:
        return [exports.field_line(self.session), "plaquette, loops = field.plaquette, field.local_polyakov"]
