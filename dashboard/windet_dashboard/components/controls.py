"""The controls on the left."""

import io
from collections.abc import Callable, Mapping
from functools import partial

import panel as pn
from panel.viewable import Viewer

from windet.analysis.interpolation import NODE_MASSES
from windet.analysis.truncation_advice import MOST_DELTA, MOST_Q
from windet_dashboard.components.form import Form
from windet_dashboard.components.style import COLOURS, GREY
from windet_dashboard.components.widgets import box, button, html, styled
from windet_dashboard.state.session import Session
from windet_dashboard.state.settings import DEFAULTS, MOST_MU, MOST_PINS

PAPER_PRESET = {name: DEFAULTS[name] for name in ("tour", "fermion", "mass", "pins", "mu", "delta", "qmax")} | {
    "config": "paper-1",
    "centre": 0,
    "gauge": False,
    "tab": "overview",
    "show": "table",
}


class Controls(Viewer):
    def __init__(self, session: Session, csv: Callable[[], str]) -> None:
        super().__init__()
        self._session, self._form = session, Form(session)
        form, settings = self._form, session.settings
        config = form.select("config", "Configuration", self._options, look="wide")
        self._csw = form.text("csw", "Clover coefficient")
        self._pins = [button("", f"chip unpin-{i}", partial(self._unpin, i)) for i in range(MOST_PINS)]
        self._pin = button("Pin", "pin", lambda: session.change(pins=(*settings.pins, settings.mass)))
        strips = {"Table I": "table", "Copy as Python": "python", "Verify": "verify"}
        download = styled(
            pn.widgets.FileDownload,
            "csv",
            label="Save CSV",
            filename="windet.csv",
            callback=lambda: io.BytesIO(csv().encode("utf-8-sig")),
        )
        self._delta = form.slider("delta", "Extra orders Δ", 0, MOST_DELTA)
        self._strips = {key: button(label, f"open-{key}", partial(self._toggle, key)) for label, key in strips.items()}
        self._layout = box(
            "sidebar",
            box(
                "group",
                config,
                form.choice("fermion", {"Wilson": "wilson", "Clover": "clover", "Staggered": "staggered"}),
                self._csw,
                form.message("fermion", "csw", "config"),
                button("The paper’s lattice", "preset wide", lambda: session.change(**PAPER_PRESET)),
            ),
            box(
                "group",
                box("row", form.text("mass", "Quark mass m"), self._pin),
                form.slider("mass", "", NODE_MASSES[0], NODE_MASSES[-1], 0.005, show_value=False),
                box("row wrap", *self._pins),
                form.message("mass", "pins"),
                form.span("mu", "μ range", 0, MOST_MU, 0.01),
                form.message("mu"),
            ),
            box(
                "group",
                self._delta,
                form.slider("qmax", "Highest winding qₘₐₓ", 1, MOST_Q),
            ),
            box(
                "group",
                box(
                    "row", html("Centre rotation"), form.choice("centre", {"0": 0, "+⅓": 1, "−⅓": 2}, "segments tight")
                ),
                form.switch("gauge", "Random gauge transformation"),
            ),
            box(
                "actions",
                *self._strips.values(),
                download,
            ),
        )

    def draw(self, fixed: Mapping[str, object], most_delta: int) -> None:
        settings = self._session.settings
        self._form.adjust(self._delta, end=most_delta)
        self._form.adjust(self._pin, disabled="pins" in fixed)
        for key in "table", "verify":
            self._form.adjust(self._strips[key], disabled="config" in fixed)
        self._form.adjust(self._csw, visible=settings.fermion == "clover")
        for index, chip in enumerate(self._pins):
            self._form.adjust(chip, visible=index < len(settings.pins) and "pins" not in fixed)
        for chip, mass in zip(self._pins, settings.pins, strict=False):
            colour = COLOURS[settings.masses.index(mass)] if mass != settings.mass else GREY
            self._form.adjust(chip, label=f"{mass:g} ✕", styles={"--chip": colour})
        self._form.sync(fixed)

    def _options(self) -> dict[str, str]:
        options: dict[str, str] = {}
        for key, item in self._session.configurations.items():
            options[item.label if item.label not in options else f"{item.label} {key}"] = key
        return options

    def _unpin(self, index: int) -> None:
        self._session.change(pins=[mass for i, mass in enumerate(self._session.settings.pins) if i != index])

    def _toggle(self, strip: str) -> None:
        self._session.change(show="" if self._session.settings.show == strip else strip)

    def __panel__(self) -> pn.Column:
        return self._layout
