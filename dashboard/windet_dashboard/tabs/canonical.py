"""The canonical determinants D^(Q) by three methods: the paper's sections VI.A and VI.B."""

from functools import partial
from typing import Any

import numpy as np

from windet.basics.errors import WindetError
from windet.basics.formatting import tolerance_text
from windet.basics.logarithms import LOST, relative_error
from windet.results.canonical import Canonical as Coefficients
from windet.results.exact import ExactResult
from windet_dashboard import exports as export
from windet_dashboard.components.style import BLUE, GREEN, GREY, VERMILION
from windet_dashboard.components.widgets import legend
from windet_dashboard.state.session import Pending, Session
from windet_dashboard.state.settings import MOST_MU, MOST_POINTS, MOST_QUARKS
from windet_dashboard.tabs.tab import Headline, View
from windet_dashboard.ui.series import Series, angle, decades, decades_above


def shares(exact: Coefficients, mu: float) -> tuple[np.ndarray, np.ndarray] | None:
    """The Q that matter at this μ, and each one's part of Σ |z^Q D^(Q)|. None if a lost term may matter."""
    logs = exact.log_terms(mu).real
    if np.isnan(logs).all():
        return None
    weights = np.exp(logs - np.nanmax(logs))
    q, weights = np.arange(-exact.quarks, exact.quarks + 1), weights / np.nansum(weights)
    lost = np.pad(np.isnan(logs), 1)
    if (weights[lost[:-2] | lost[2:]] > 1e-4).any():
        return None
    matter = q[weights > 1e-4]
    shown = (q >= min(matter[0], matter[-1] - 12) - 1) & (q <= max(matter[-1], matter[0] + 12) + 1)
    return q[shown], weights[shown]


def reach(name: str, errors: np.ndarray, tolerance: float) -> str:
    good = errors <= tolerance
    if good.all():
        return f"{name} at every Q shown"
    first = int(good.argmin())
    if np.isnan(errors[first]):  # nothing to compare with
        return f"{name} at least up to Q = {first - 1}" if first else f"{name} cannot be judged"
    return f"{name} up to Q = {first - 1}" if first else f"{name} not even at Q = 0"


class Canonical(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        modulus, phase, error, integrand = map(self.plot, ("d-modulus", "d-phase", "d-error", "integrand"))
        carried = self.plot("shares", look="broad")
        self._exact, self._series = modulus.lines("exact"), modulus.lines("series", 2.2, follow=False)
        self._fourier, self._floor = modulus.points("fourier", 5), modulus.lines("floor", 1.3, follow=False)
        self._rings, self._phases = phase.points("others", 8), phase.points("exact", 4)
        self._errors, self._error_points = error.lines("errors", 1.3), error.points("points", 4)
        self._integrand, self._samples = integrand.lines("exact"), integrand.points("samples", 5)
        self._bars, self._tops = carried.spans("bars", 3), carried.points("shares", 6)
        ranges = {str(n): n for n in (10, 30, 100, 300)} | {"all": MOST_QUARKS}
        self.tools = [
            self.species(),
            self.form.select("quarks", "Q up to", lambda: ranges),
            self.form.slider("points", "Fourier points", 2, MOST_POINTS, min_width=130),
            self.form.slider("point", "Chosen μ", 0, MOST_MU, 0.01, format="0.00", min_width=130),
        ]

    def draw(self) -> Headline:
        settings, det = self.settings, self.session.exact()
        flavors, size = settings.flavors, settings.flavors * len(det.spectrum.forward)
        quarks = min(settings.quarks, size)
        exact = self._coefficients(det, "exact", 0.1 + 4e-7 * size**2, flavors=flavors)
        series, trouble = None, ""
        if det.can_truncate(settings.delta, settings.qmax):
            cut = {"quarks": quarks, "flavors": flavors, "delta": settings.delta, "q_max": settings.qmax}
            try:
                series = self._coefficients(det, "series", 1.5e-4 * quarks, **cut)
            except WindetError as error:
                trouble = f" {error}"
        if exact is None:
            raise Pending
        fourier = det.canonical("fourier", quarks=quarks, flavors=flavors, points=settings.points)
        claims = self._draw_methods(exact, fourier, series)
        self._draw_integrand(det)

        bars, largest = [], "the sum rests on terms that are lost"
        if det.log_det_error(settings.point + 0.1j) < LOST and (carried := shares(exact, settings.point)):
            bars = [Series(f"μ = {settings.point:g}", *carried)]
            largest = f"the largest term has Q = {carried[0][np.nanargmax(carried[1])]}"
        self._bars.show(bars)
        self._tops.show(bars)
        lost = np.flatnonzero(np.isnan(exact.log_coefficients[: quarks + 1]))
        ending = f" Rounding spoils exact values, first at Q = {lost[0]}; those are left out." if lost.size else ""
        keys = (
            ("solid", BLUE, "exact"),
            ("ring", VERMILION, "Fourier"),
            ("dashed", GREEN, "series"),
            ("dotted", GREY, "Fourier noise floor"),
        )
        return Headline(
            f"For {det.fermion.species(flavors)} at m = {settings.mass:g}, the D^(Q) are within "
            f"{tolerance_text(settings.tolerance)} of exact: {'; '.join(claims)}. "
            f"At μ = {settings.point:g} {largest}.{ending}{trouble}",
            legend(*keys),
        )

    def _coefficients(self, det: ExactResult, method: str, seconds: float, **options: Any) -> Coefficients | None:
        key = method, self.session.problem().key, self.settings.centre, *options.values()
        call = partial(ExactResult.canonical, **options), det, method
        return self.session.derived(f"{method.capitalize()} coefficients", key, *call, seconds=seconds, memory=6e8)

    def _draw_methods(self, exact: Coefficients, fourier: Coefficients, series: Coefficients | None) -> list[str]:
        settings, q = self.settings, np.arange(fourier.quarks + 1)
        truth, rounding = exact.log_coefficients[q], exact.error[q]
        methods = [(f"Fourier with {settings.points} points", fourier.log_coefficients, VERMILION, "solid")]
        if series:
            methods.append(
                (f"the series at Δ = {settings.delta}, q ≤ {settings.qmax}", series.log_coefficients, GREEN, "dashed")
            )
        floor = np.full(len(q), fourier.log_noise_floor)

        self._exact.show([Series("exact", q, decades(truth))])
        self._fourier.show(
            [Series(name, q, decades(logs), colour, hollow=True) for name, logs, colour, _ in methods[:1]]
        )
        self._series.show([Series(name, q, decades(logs), colour, dash) for name, logs, colour, dash in methods[1:]])
        self._floor.show([Series("noise floor", q, decades(floor), GREY, "dotted")])
        self._phases.show([Series("exact", q, angle(truth))])
        self._rings.show([Series(name, q, angle(logs), colour, hollow=True) for name, logs, colour, _ in methods])
        errors = [
            Series(name, q, decades_above(relative_error(logs, truth), rounding), colour, dash)
            for name, logs, colour, dash in methods
        ]
        self._errors.show([*errors, Series("noise floor", q, decades(floor - truth), GREY, "dotted")])
        self._error_points.show(errors)
        return [reach(name, relative_error(logs, truth), settings.tolerance) for name, logs, *_ in methods]

    def _draw_integrand(self, det: ExactResult) -> None:
        points = self.settings.points
        fine, sampled = np.linspace(-np.pi, np.pi, 241), angle(2j * np.pi * np.arange(points) / points)
        logs = [self.settings.flavors * det.log_det(1j * phi / det.dims[3]) for phi in (fine, sampled)]
        curve, samples = (np.exp(log - logs[0].real.max()).real for log in logs)
        self._integrand.show([Series("exact", fine, curve)])
        self._samples.show([Series("sampled", sampled, samples, VERMILION, hollow=True)])

    def python(self) -> list[str]:
        settings, field = self.settings, self.session.field
        quarks = min(settings.quarks, settings.flavors * settings.operator().block_size(field.dims))
        both = f"quarks={quarks}, flavors={settings.flavors}"
        cut = f"delta={settings.delta}, q_max={settings.qmax}"
        return [
            *export.determinant_lines(self.session),
            f"exact = det.canonical('exact', {both}).log_coefficients  # ln|D| + iφ for Q = 0, 1, …",
            f"fourier = det.canonical('fourier', {both}, points={settings.points}).log_coefficients",
            f"series = det.canonical('series', {both}, {cut}).log_coefficients",
            f"terms = det.canonical(flavors={settings.flavors}).log_terms({settings.point!r})",
        ]
