"""The current configuration's card, uploads, and the heat bath."""

import io
from html import escape

import numpy as np
import panel as pn

from windet.basics.errors import WindetError
from windet.gauge.field import GaugeField, format_dims
from windet.gauge.formats import encode
from windet_dashboard import exports as export
from windet_dashboard.components.generator import Generator
from windet_dashboard.components.style import BLUE, GREY, VERMILION
from windet_dashboard.components.uploader import Uploader
from windet_dashboard.components.widgets import box, button, html, legend, styled
from windet_dashboard.state.session import Session
from windet_dashboard.tabs.tab import Headline, View
from windet_dashboard.ui.series import Series

_MOST_LOOPS = 4096


def facts(name: str, field: GaugeField, polyakov: complex, cost: str) -> str:
    origin, header = field.origin, field.origin.header
    made = (
        f"{header['ACTION']}, β = {header['BETA']}, seed {header['SEED']}"
        if {"ACTION", "BETA", "SEED"} <= set(header)
        else ""
    )
    rows = {
        "Extents": format_dims(field.dims),
        "Format": origin.format,
        "Verified": ", ".join(origin.checks),
        "Made with": made,
        "Plaquette": f"{field.plaquette:z.6f}",
        "Polyakov loop": f"{polyakov.real:z.4f} {polyakov.imag:+z.4f}i".replace("-", "−"),
        "One mass": cost,
        "Note": " ".join(origin.notes),
    }
    entries = "".join(f"<dt>{key}</dt><dd>{escape(value)}</dd>" for key, value in rows.items() if value)
    return f'<h2 class="name">{escape(name)}</h2><dl>{entries}</dl>'


class Configuration(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        loops = self.plot("local")
        loops.figure.match_aspect = True
        self._border, self._loops = loops.lines("border", 1, is_data=False), loops.points("loops", 4)
        self._mean = loops.points("mean", 11)
        plaquette = self.plot("plaquette")
        polyakov = self.plot("polyakov")
        self._plaquette, self._polyakov = plaquette.lines("history", 1.3), polyakov.lines("history", 1.3)
        self._facts, self._uploader, self._generator = (
            html(name="facts"),
            Uploader(session),
            session.keep("generator", Generator),
        )
        self._remove = button("Remove", "remove", self._remove_current)
        self._download = styled(
            pn.widgets.FileDownload,
            "nersc",
            label="Download as NERSC",
            filename="configuration.nersc",
            callback=self._file,
        )

    def cards(self) -> list[pn.viewable.Viewable]:
        card = box("card form", self._facts, box("row", self._download, self._remove))
        return [
            card,
            self.plots[0].card,
            self._uploader.__panel__(),
            self._generator.__panel__(),
            self.plots[1].card,
            self.plots[2].card,
        ]

    def draw(self) -> Headline:
        session, chosen = self.session, self.session.configuration
        turn = np.exp(2j * np.pi * self.settings.centre / 3)
        mean, loops = session.field.polyakov * turn, session.field.local_polyakov.ravel() * turn
        loops = loops[:: -(-len(loops) // _MOST_LOOPS)]
        try:
            cost = str(session.problem().cost(session.terms))
        except WindetError as error:
            cost = str(error)
        self._facts.object = facts(chosen.name, session.field, mean, cost)
        self._remove.visible = chosen.key in session.shelf.items
        # The trace of an SU(3) matrix stays within this deltoid.
        phase = np.exp(1j * np.linspace(0, 2 * np.pi, 121))
        border = (2 * phase + phase**-2) / 3
        self._border.show([Series("limit for SU(3)", border.real, border.imag, GREY)])
        self._loops.show([Series("P(x)", loops.real, loops.imag)])
        self._mean.show([Series("mean", np.array([mean.real]), np.array([mean.imag]), VERMILION)])
        self._uploader.draw()
        self.on_progress()
        keys = ("dot", BLUE, "loop at one site"), ("dot", VERMILION, "their mean")
        return Headline(
            "Inspect the current configuration, drop in the files that your own code wrote, or make a new one.",
            legend(*keys),
        )

    def on_progress(self) -> None:
        history = self._generator.history()
        sweeps = np.array([sweep.number for sweep in history], float)
        self._plaquette.show([Series("plaquette", sweeps, np.array([sweep.plaquette for sweep in history]))])
        self._polyakov.show([Series("|P|", sweeps, np.array([abs(sweep.polyakov) for sweep in history]), VERMILION)])

    def _file(self) -> io.BytesIO:
        return io.BytesIO(encode(self.session.field.centre_rotated(self.settings.centre), "nersc"))

    def _remove_current(self) -> None:
        self.session.shelf.remove(self.settings.config)
        self.session.change(config=next(iter(self.session.configurations)))

    def python(self) -> list[str]:
        return [export.field_line(self.session), "plaquette, loops = field.plaquette, field.local_polyakov"]
