"""Averages over gauge fields, with error bars."""

import io
from collections.abc import Callable
from functools import partial

import numpy as np
import panel as pn

from windet import ensembles
from windet.ensembles import Estimate, Summary
from windet_dashboard.content import export, members
from windet_dashboard.state.session import Pending, Session
from windet_dashboard.ui.plot import Plot, Shade
from windet_dashboard.ui.series import Series, decades, decades_above
from windet_dashboard.ui.style import BLUE, INK, ORANGE, VERMILION
from windet_dashboard.ui.widgets import legend, styled
from windet_dashboard.views.view import BEYOND, FLAVOURS, Headline, View

POINTS, QUARKS = 41, 18
_PLOTS = {
    "canonical": "z-q",
    "density": "density",
    "susceptibility": "susceptibility",
    "average_phase": "average-phase",
    "imaginary": "imaginary",
}


def split(label: str, estimate: Estimate, logarithmic: bool) -> list[Series]:
    """The reliable points, and hollow the others."""
    y, above, below = estimate.value, estimate.error, estimate.error
    if logarithmic:  # a bar that reaches zero ends three decades down
        with np.errstate(invalid="ignore", over="ignore"):
            relative = np.exp(estimate.log_error - estimate.log_value.real)
        y, above, below = decades(estimate.log_value), np.log10(1 + relative), -np.log10(np.maximum(1 - relative, 1e-3))
    parts = (label, ~estimate.unreliable, BLUE), (f"{label} (unreliable)", estimate.unreliable, ORANGE)
    return [
        Series(name, estimate.points[k], y[k], colour, hollow=colour != BLUE, error=above[k], error_below=below[k])
        for name, k, colour in parts
    ]


class EstimateLayers:
    """Points with error bars. The range follows the reliable ones, unless there are too few of them."""

    def __init__(self, plot: Plot) -> None:
        self._others = plot.spans("other-errors", 1, follow=False), plot.points("others", 4.5, follow=False)
        self._framed = plot.spans("errors", 1), plot.points("reliable", 4.5)

    def show(self, reliable: Series, unreliable: Series, frame_all: bool) -> None:
        frame_all = frame_all or np.isfinite(reliable.y).sum() < 3
        for layer in self._framed:
            layer.show([unreliable, reliable] if frame_all else [reliable])
        for layer in self._others:
            layer.show([] if frame_all else [unreliable])


def sentence(summary: Summary, source: str) -> str:
    ensemble, phase = summary.ensemble, summary.estimates["average_phase"]
    sizes, limits = phase.effective_sample_size, summary.check.mu_convergence
    text = f"{source}, m = {ensemble.fermion.mass:g}."
    text += f" The effective sample size is {sizes[0]:.0f} at μ = {phase.points[0]:g}"
    text += f" and {sizes[-1]:.0f} at μ = {phase.points[-1]:g}." if np.isfinite(sizes[-1]) else "."
    if phase.unreliable.any():
        text += f" Unreliable points start at μ = {phase.points[phase.unreliable][0]:.2f}."
    text += f" μ_c spreads from {limits.min():.2f} to {limits.max():.2f}."
    if ensemble.omitted:
        text += f" {len(ensemble.omitted)} left out, such as {': '.join(ensemble.omitted[0])}"
    return text


class Ensemble(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._layers = {name: EstimateLayers(self.plot(plot)) for name, plot in _PLOTS.items()}
        check = self.plot("check")
        self._check, self._shade = check.lines("errors"), Shade("ensemble/beyond", check)
        self._summary: Summary | None = None
        self._files = [
            self._download("CSV", "csv", ensembles.to_csv),
            self._download("NetCDF", "nc", ensembles.to_netcdf),
        ]
        self.tools = [
            self.form.choice(
                "ensemble", {"Confined": "confined", "Deconfined": "deconfined", "My files": "own"}, "segments tight"
            ),
            self.form.select("flavors", "Flavours", FLAVOURS),
            self.form.switch("average", "Centre average"),
            self.form.switch("truncate", "Truncated"),
            dynamical := self.form.switch("dynamical", "Dynamical"),
            *self._files,
        ]
        self._dynamical = dynamical

    def _download(self, label: str, suffix: str, write: Callable[[Summary], bytes]) -> pn.widgets.FileDownload:
        def content() -> io.BytesIO:
            assert self._summary
            return io.BytesIO(write(self._summary))

        return styled(
            pn.widgets.FileDownload,
            f"ensemble-{suffix}",
            label=label,
            filename=f"windet-ensemble.{suffix}",
            callback=content,
        )

    def _choices(self) -> ensembles.Settings:
        settings, own = self.settings, self.settings.ensemble == "own"
        delta = settings.delta if own else min(settings.delta, members.SHIPPED_DELTA)
        return ensembles.Settings(
            settings.flavors, settings.truncate, delta, settings.qmax, settings.dynamical and own, settings.average
        )

    def draw(self) -> Headline:
        settings, choices = self.settings, self._choices()
        self.form.adjust(self._dynamical, visible=settings.ensemble == "own")  # the shipped ones are quenched
        self._summary, source = None, ""
        try:
            for ensemble, source in members.candidates(self.session):  # noqa: B007
                if self._summarise(ensemble, choices):
                    break
        finally:
            for widget in self._files:
                self.form.adjust(widget, disabled=self._summary is None)
        if self._summary is None:
            raise Pending
        self._draw_summary(self._summary)
        cut = f"Δ = {choices.delta}, q ≤ {choices.q_max}"
        keys = (
            ("dot", BLUE, "average ± error"),
            ("ring", ORANGE, "unreliable"),
            ("solid", INK, f"median error of {cut}"),
            ("solid", VERMILION, "worst"),
        )
        ignored = " The two symmetry controls do not act here." * bool(settings.centre or settings.gauge)
        return Headline(sentence(self._summary, source) + ignored, legend(*keys, BEYOND))

    def _summarise(self, ensemble: ensembles.Ensemble, choices: ensembles.Settings) -> Summary | None:
        h, mu = ensemble.fermion.block_size(ensemble.dims), self.settings.mu
        fields = tuple(zip(ensemble.names, (det.digest for det in ensemble.members), strict=True))
        key, own = ("ensemble", fields, ensemble.omitted, ensemble.fermion, choices, mu), ensemble.recipe is None
        summarise = partial(ensembles.summarise, quarks=min(QUARKS, choices.flavors * h))
        call = summarise, ensemble, np.linspace(*mu, POINTS), choices
        self._summary = self.session.derived(
            "Averages", key, *call, seconds=0.1 + 2e-5 * len(ensemble) * h, private=own
        )
        return self._summary

    def _draw_summary(self, summary: Summary) -> None:
        for name, estimate in summary.estimates.items():
            reliable, unreliable = split(name.replace("_", " "), estimate, logarithmic=name == "canonical")
            self._layers[name].show(reliable, unreliable, frame_all=name == "canonical")
        check = summary.check
        errors = ("median", check.median, INK), ("worst", check.worst, VERMILION)
        self._check.show(
            [Series(name, check.mu, decades_above(values, check.rounding), colour) for name, values, colour in errors]
        )
        self._shade.show([check.mu_convergence.min(), check.mu_convergence.max()])

    def about(self) -> dict[str, object]:
        """The ensemble's own mass and truncation, which need not be the sliders'."""
        if not self._summary:
            return {}
        ensemble = self._summary.ensemble
        about = {"ensemble": self.settings.ensemble, "configurations": len(ensemble), "omitted": len(ensemble.omitted)}
        return about | self._summary.about | {"sha256": [det.digest for det in ensemble.members]}

    def python(self) -> list[str]:
        settings, arguments = self.settings, export.operator_arguments(self.session)
        if settings.ensemble == "own":
            fields = ", ".join(item.code for item in members.own(self.session))
            cut = f"delta={settings.delta}, q_max={settings.qmax}"
            load = f"windet.ensemble([{fields}], {settings.mass!r}{arguments}, {cut})"
        else:
            load = f"windet_dashboard.example_ensemble({settings.ensemble!r}, {settings.fermion!r})"
        return [
            f"ensemble = {load}",
            f"settings = windet.ensembles.{self._choices()!r}",
            export.mu_line(self.session, POINTS),
            "phase = ensemble.average_phase(mu, settings)  # .value .error .unreliable",
            "density, susceptibility = ensemble.density(mu, settings), ensemble.susceptibility(mu, settings)",
            "z_q = ensemble.canonical(settings=settings)",
            "z_theta = ensemble.imaginary(np.linspace(-np.pi, np.pi, 73), settings)",
        ]
