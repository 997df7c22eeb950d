"""Averages over gauge fields, with error bars."""

import io
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import panel as pn

from windet import ensembles
from windet.ensembles import Estimate, Summary
from windet.fermions import TREE_LEVEL_CSW
from windet_dashboard import exports as export
from windet_dashboard.components.style import BLUE, INK, ORANGE, VERMILION
from windet_dashboard.components.widgets import legend, styled
from windet_dashboard.live.plot import Plot, Shade
from windet_dashboard.state import ensemble_members as members
from windet_dashboard.state.session import Pending, Session
from windet_dashboard.tabs.tab import BEYOND, Headline, View
from windet_dashboard.ui.series import Series, decades, decades_above

POINTS, QUARKS = 41, 18
_PLOTS = {
    "canonical": "z-q",
    "density": "density",
    "susceptibility": "susceptibility",
    "average_phase": "average-phase",
    "imaginary": "imaginary",
}


def marks(label: str, estimate: Estimate) -> list[Series]:
    """Points with error bars: the reliable ones, and hollow the others."""
    y, error = estimate.value, estimate.error
    parts = (label, ~estimate.unreliable, BLUE), (f"{label} (unreliable)", estimate.unreliable, ORANGE)
    return [Series(name, estimate.points[k], y[k], c, hollow=c == ORANGE, error=error[k]) for name, k, c in parts]


def logarithmic_marks(label: str, estimate: Estimate) -> list[Series]:
    """The same for a logarithmic axis, which has no sign and no zero.

    A value within two errors of zero is an upper limit, |value| + 2 errors. Negative ones have their own marker.
    """
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        relative = np.exp(estimate.log_error - estimate.log_value.real)
        above, below = np.log10(1 + relative), -np.log10(1 - relative)
        limit = decades(np.logaddexp(estimate.log_value.real, estimate.log_error + np.log(2)))
    vague, negative, size = relative >= 0.5, estimate.log_value.imag != 0, decades(estimate.log_value)
    series = []
    for doubt, chosen, colour in ("", ~estimate.unreliable, BLUE), (" (unreliable)", estimate.unreliable, ORANGE):
        look: dict[str, Any] = {"colour": colour, "hollow": bool(doubt)}
        for sign, marker, k in (
            ("", "circle", chosen & ~vague & ~negative),
            (", negative", "square", chosen & ~vague & negative),
        ):
            bars = {"error": above[k], "error_below": below[k]}
            series.append(Series(label + sign + doubt, estimate.points[k], size[k], marker=marker, **bars, **look))
        k = chosen & vague
        look |= {"marker": "inverted_triangle", "error": np.full(k.sum(), np.nan)}
        series.append(Series(f"{label}, upper limit{doubt}", estimate.points[k], limit[k], **look))
    return series


class EstimateLayers:
    """Points with error bars. The range follows the reliable ones, unless there are too few of them."""

    def __init__(self, plot: Plot) -> None:
        size = 7 if plot.y.kind == "log" else 4.5
        self._others = plot.spans("other-errors", 1, follow=False), plot.points("others", size, follow=False)
        self._framed = plot.spans("errors", 1), plot.points("reliable", size)

    def show(self, series: list[Series], frame_all: bool) -> None:
        frame_all = frame_all or sum(np.isfinite(item.y).sum() for item in series if not item.hollow) < 3
        for layer in self._framed:
            layer.show([item for item in series if frame_all or not item.hollow])
        for layer in self._others:
            layer.show([item for item in series if not frame_all and item.hollow])


def sentence(summary: Summary, source: str) -> str:
    ensemble, limits = summary.ensemble, summary.check.mu_convergence
    along_mu = [summary.estimates[name] for name in ("average_phase", "density", "susceptibility")]
    mu, marked = along_mu[0].points, np.any([each.unreliable for each in along_mu], axis=0)
    text = f"{source}; {ensemble.fermion.species(summary.settings.flavors)} at m = {ensemble.fermion.mass:g}. "
    if not marked.any():
        text += "No average against μ is marked unreliable."
    elif marked.all():
        text += "At every μ shown, some average is unreliable."
    else:
        text += f"The first unreliable average is at μ = {mu[marked][0]:.4g}."
    text += f" μ_c spreads from {limits.min():.2f} to {limits.max():.2f}."
    if ensemble.omitted:
        text += f" {len(ensemble.omitted)} left out, such as {': '.join(ensemble.omitted[0])}"
    return " ".join([text, *summary.notes])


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
            self.form.choice("ensemble", members.SHIPPED_NAMES | {"My files": "own"}, "segments tight"),
            self.species(),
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

    def fixed(self) -> dict[str, object]:
        fixed: dict[str, object] = {"config": self.settings.config, "pins": (), "centre": 0, "gauge": False}
        return (
            fixed if self.settings.ensemble == "own" else fixed | {"mass": members.SHIPPED_MASS, "csw": TREE_LEVEL_CSW}
        )

    @property
    def most_delta(self) -> int:
        return super().most_delta if self.settings.ensemble == "own" else members.SHIPPED_DELTA

    def _choices(self) -> ensembles.Settings:
        settings, own = self.settings, self.settings.ensemble == "own"
        delta = min(settings.delta, self.most_delta)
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
            ("square", BLUE, "negative"),
            ("limit", BLUE, "upper limit"),
            ("solid", INK, f"median error of {cut}"),
            ("solid", VERMILION, "worst"),
        )
        return Headline(sentence(self._summary, source), legend(*keys, BEYOND))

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
            series = (logarithmic_marks if name == "canonical" else marks)(name.replace("_", " "), estimate)
            self._layers[name].show(series, frame_all=name == "canonical")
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
        about: dict[str, object] = {
            "ensemble": self.settings.ensemble,
            "configurations": len(ensemble),
            "omitted": len(ensemble.omitted),
        }
        about |= {"notes": " ".join(self._summary.notes)} if self._summary.notes else {}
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
