"""The controls on the left. On a small screen they sit at the bottom, where those of class "more" fold away."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

import numpy as np
import panel as pn
from bokeh.models import CustomJSTickFormatter

from windet.basics.errors import WindetError
from windet.drawing.markup import as_label
from windet.drawing.style import COLOURS, GREY
from windet.fermions import Fermion
from windet.results.sampling import Sampling
from windet_dashboard.components.form import Form
from windet_dashboard.components.widgets import box, button, download, html
from windet_dashboard.state.choices import in_words
from windet_dashboard.state.session import Session
from windet_dashboard.state.settings import DECLARED, DEFAULTS, Pin
from windet_dashboard.state.tracks import landing_mass, onto_track

PAPER_PRESET = {
    name: DEFAULTS[name]
    for name in ("tour", "tab", "plot", "fermion", "stout", "mu", "delta", "qmax", "centre", "gauge")
} | {"config": "paper-1", "mass": 0.05, "pins": (Pin(0.1), Pin(0.2)), "show": "table"}
_PANELS = {
    "table": ("Table I", "A₀, |det D| and |W| at a few μ, as in the paper’s Table I."),
    "verify": ("Verify", "Check det D against one dense LU of the whole operator."),
    "python": ("Copy as Python", "A few lines that give this tab’s numbers."),
    "report": ("Report", "One HTML file with the verdict and the plots, to send to a colleague."),
}
_KAPPA = "The usual hopping parameter, κ = 1/(2m + 8). The paper’s κ is twice this."
_PLAIN_TRACK = {"--track": "initial", "--filled": "initial"}  # the browser keeps a variable that is only left out


def _track(live: np.ndarray) -> dict[str, str]:
    """inputs.css lays this over a striped track. Each stop has the stretch that is nearest to it."""
    starts = np.flatnonzero(np.diff(live, prepend=not live[0]))
    edges = 100 * np.clip((np.append(starts, len(live)) - 0.5) / (len(live) - 1), 0, 1)
    colours = ["var(--live)" if live[start] else "transparent" for start in starts]
    stretches = [f"{colours[k]} {edges[k]:.4g}% {edges[k + 1]:.4g}%" for k in range(len(starts))]
    return {"--track": f"linear-gradient(to right, {', '.join(stretches)}), var(--stripes)", "--filled": "hidden"}


class Controls:
    def __init__(self, session: Session, csv: Callable[[], tuple[str, bytes]]) -> None:
        self._session, self.form = session, Form(session)
        form, settings = self.form, session.settings

        def end_of_range(index: int, label: str, look: str) -> pn.widgets.TextInput:
            def change(text: str) -> dict[str, object]:
                ends: list[object] = list(settings.mu)
                ends[index] = text.replace(",", ".")
                return {"mu": ends}

            return form.text("mu", label, look, shown=lambda ends: f"{ends[index]:.10g}", change=change)

        self._csw = form.text("csw", "Clover coefficient", "csw more")
        self._rho = form.text("rho", "ρ")
        self._smearing = box("row", form.text("stout", "Stout steps"), self._rho)
        self._kappa = form.text(
            "mass",
            "κ",
            "kappa more",
            _KAPPA,
            shown=lambda mass: f"{1 / (2 * mass + 8):.6g}",
            change=lambda text: {"kappa": text},
        )
        self._kappa_hint = html('<p class="hint flush">κ = 1/(2m + 8); the paper’s κ is twice that.</p>', "more")
        tip = "Take the quarks that the header records."
        self._offer = button("", "offer wide", lambda: session.change(**self._recorded()), tip, visible=False)
        self._pin = button("Pin", "pin more", self._pin_current, DECLARED["pins"].doc)
        self._chips, self._delta = box("row wrap chips more"), form.delta_slider("Extra orders Δ")
        self._tracks = {"mass": form.mass_slider(), "delta": self._delta}
        self._tracks["qmax"] = form.slider("qmax", "Highest winding qₘₐₓ")
        self._stripes = html('<p class="hint flush"><i class="key stripes"></i>not computed yet</p>', "stripes-key")
        self._buttons: list[pn.widgets.Button] = []
        self._panels = {
            key: button(label, f"open-{key}", partial(self._toggle, key), tip) for key, (label, tip) in _PANELS.items()
        }
        preset = "Danzer and Gattringer’s Table I and Figs. 2 to 4, on an 8³×4 field of their ensemble."
        self.layout = box(
            "sidebar",
            box(
                "group subject more",
                form.select("config", "Configuration", self._options, look="wide"),
                form.choice("fermion", change=self._other_fermions),
                self._csw,
                self._smearing,
                form.message("fermion", "csw", "config", "stout", "rho"),
            ),
            box(
                "group",
                box("row", form.text("mass", "Mass m"), self._kappa),
                self._tracks["mass"],
                self._kappa_hint,
                self._offer,
                self._chips,
                form.message("mass", "kappa", "pins"),
            ),
            box(
                "group",
                box("row", end_of_range(0, "μ from", "mu-from"), end_of_range(1, "to", "mu-to")),
                form.slider("mu", "", "μ range", show_value=False),
                form.message("mu"),
            ),
            box("group pair", self._delta, self._tracks["qmax"], self._stripes),
            box(
                "group symmetries more",
                box("row", html("Centre rotation"), form.choice("centre", "segments tight")),
                form.switch("gauge", "Random gauge transformation"),
            ),
            box(
                "actions more",
                button("The paper’s lattice", "preset", lambda: session.change(**PAPER_PRESET), preset),
                *self._panels.values(),
                download("Save CSV", "csv", csv, "Every curve of this tab, with the settings."),
            ),
        )

    def draw(self, fixed: Mapping[str, object], most_delta: int, live: Mapping[str, np.ndarray]) -> None:
        """`fixed` holds the settings that do nothing on this tab, and `live` the stops that need no job."""
        form, traits = self.form, self._session.settings.operator.traits
        if self._delta.end != most_delta + 1:
            names = CustomJSTickFormatter(code=f"return tick > {most_delta} ? '∞' : tick.toFixed()")
            form.adjust(self._delta, format=names, end=most_delta + 1)
        is_smeared = bool(fixed.get("stout", self._session.settings.stout))
        form.adjust(self._rho, visible=is_smeared)
        form.adjust(self._smearing, visible=is_smeared or not self._session.settings.projector)  # it has no room there
        form.adjust(self._csw, visible=traits.has_csw)
        form.adjust(self._kappa, visible=traits.has_kappa)
        form.adjust(self._kappa_hint, visible=traits.has_kappa and not self._session.settings.projector)
        recorded = {} if "config" in fixed else self._recorded()
        form.adjust(
            self._offer, visible=bool(recorded), label=f"Use the file’s {in_words(recorded)}" if recorded else ""
        )
        for key in self._panels.keys() - {"python"}:
            form.adjust(self._panels[key], disabled="config" in fixed)
        for name, slider in self._tracks.items():
            form.adjust(slider, styles=_track(live[name]) if name in live else _PLAIN_TRACK)
        form.adjust(self._stripes, visible=not all(live[name].all() for name in live.keys() - fixed.keys()))
        self._draw_pins(disabled="pins" in fixed)
        form.sync(fixed)

    def _other_fermions(self, kind: str) -> dict[str, object]:
        """A mass from the slider stays on its track, and a typed one beyond that stays as it is."""
        settings = self._session.settings
        with suppress(WindetError):  # if the field does not suit these fermions, nothing changes
            Fermion.of(settings.mass, kind).check(self._session.configuration.field)
            is_on_track = onto_track(settings.fermion, settings.mass) == settings.mass
            if is_on_track and (mass := landing_mass(self._session, kind)) != settings.mass:
                return {"fermion": kind, "mass": mass}
        return {"fermion": kind}

    def _recorded(self) -> dict[str, object]:
        """The sea quarks' mass in the header of the field in view, unless it is the current one."""
        sampling, operator = Sampling.of(self._session.configuration.field.origin), self._session.settings.operator
        if sampling.flavors_of(operator) is not None or (sampling.kappa and not operator.traits.has_kappa):
            return {}
        return sampling.recorded_mass

    def _draw_pins(self, disabled: bool) -> None:
        session, pins = self._session, self._session.settings.pins
        for index in range(len(self._buttons), len(pins)):
            self._buttons.append(button("", f"chip unpin-{index}", partial(self._unpin, index), "Remove this pin."))
        self.form.adjust(self._chips, objects=[self._pin, *self._buttons[: len(pins)]])
        self.form.adjust(self._pin, disabled=disabled)
        names = session.subjects
        for chip, subject in zip(self._buttons, map(session.pinned, pins), strict=False):
            colour = GREY if subject == session.subject else COLOURS[list(names).index(subject)]
            label = as_label(names[subject].replace("m = ", ""))
            self.form.adjust(chip, label=f"{label} ✕", styles={"--chip": colour}, disabled=disabled)

    def _options(self) -> dict[str, str]:
        options: dict[str, str] = {}
        for key, item in self._session.configurations.items():
            options[item.label if item.label not in options else f"{item.label} {key}"] = key
        return options

    def _pin_current(self) -> None:
        settings = self._session.settings
        self._session.change(pins=(*settings.pins, Pin(settings.mass, settings.config, settings.operator)))

    def _unpin(self, index: int) -> None:
        self._session.change(pins=[pin for i, pin in enumerate(self._session.settings.pins) if i != index])

    def _toggle(self, panel: str) -> None:
        self._session.change(show="" if self._session.settings.show == panel else panel)
