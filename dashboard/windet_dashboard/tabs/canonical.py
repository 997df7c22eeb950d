"""The canonical determinants D^(Q) by three methods."""

import contextlib
import math
from functools import partial
from typing import Any

import numpy as np

from windet.basics.errors import WindetError
from windet.basics.formatting import tolerance_text
from windet.basics.logarithms import LOST
from windet.basics.unsettled import as_keywords
from windet.drawing.spec import Drawing
from windet.figures import canonical
from windet.results.canonical import Canonical as Coefficients
from windet.results.exact import ExactResult
from windet.results.traces import truncation_name
from windet_dashboard import exports
from windet_dashboard.state.estimates import current_estimate
from windet_dashboard.state.exact_results import current_exact
from windet_dashboard.state.session import Pending, Session
from windet_dashboard.state.settings import ALL_QUARKS
from windet_dashboard.tabs.tab import Content, Tab

_RANGES = {str(n): n for n in (10, 30, 100, 300)} | {"all": ALL_QUARKS}
_POINTS = {str(n): n for n in (2, 4, 6, 8, 12, 16, 24, 32, 48, 64, 128, 256)}
_MOST_ESTIMATED = 300


class Canonical(Tab):
    idle = "pins", "mu"
    follows = "computed"
    hidden_at_first = canonical.ESTIMATED_MODULUS, canonical.ESTIMATED_PHASE

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.add_tools(
            *self.species(tastes=(4, 8, 12, 16)),
            self.form.select("quarks", "Q up to", lambda: _RANGES),
            self.form.select("points", "Fourier points", lambda: _POINTS),
            self.form.slider("point", "Chosen μ", format="0.00"),
            look="sticky",
        )

    def draw(self) -> Content:
        if self._is_estimated:
            return self._draw_estimate()
        settings, det, quarks = self.settings, current_exact(self.session), self._quarks
        power, size = self._power, self._power * len(det.spectrum.forward)
        exact = self._coefficients(det, "exact", 0.1 + 4e-7 * size**2, **settings.count)
        fourier = det.canonical("fourier", quarks=quarks, points=settings.points, **settings.count)
        others, trouble = {f"Fourier with {settings.points} points": fourier}, ""
        if det.can_truncate(settings.delta, settings.qmax):
            cut = {"quarks": quarks, "delta": settings.delta, "q_max": settings.qmax} | settings.count
            try:
                if series := self._coefficients(det, "series", 1.5e-4 * quarks, **cut):
                    others[f"the series at {truncation_name(settings.delta, settings.qmax)}"] = series
            except WindetError as error:
                trouble = f" {error}"
        if exact is None:
            raise Pending

        bars, largest = [], "the sum rests on terms that are lost"
        if det.log_det_error(settings.point + 0.1j) < LOST and (carried := canonical.shares(exact, settings.point)):
            bars, largest = [carried], f"the largest term has Q = {carried.x[np.nanargmax(carried.y)]}"
        drawings = [
            *canonical.draw_coefficients({"exact": exact} | others, quarks),
            canonical.draw_errors(exact, others, quarks, settings.tolerance),
            canonical.draw_integrand(det, power, settings.points),
            Drawing(canonical.SHARES, {"bars": bars, "shares": bars}),
        ]
        claims = "; ".join(
            canonical.reach(label, result, exact, settings.tolerance) for label, result in others.items()
        )
        if (lost := np.flatnonzero(np.isnan(exact.log_coefficients[: quarks + 1]))).size:
            trouble += f" Rounding spoils exact values, first at Q = {lost[0]}; those are left out."
        subject = f"For {det.fermion.species(power)} at m = {settings.mass:g}, the D^(Q)"
        within = f"are within {tolerance_text(settings.tolerance)} of exact"
        return Content(
            f"{subject} {within}: {claims}. At μ = {settings.point:g} {largest}.{trouble}",
            drawings,
            hidden=self.hidden_at_first,
        )

    def fixed(self) -> dict[str, object]:
        unused = ("points", "point") if self._is_estimated and self.settings.show != "verify" else ()
        return super().fixed() | {name: getattr(self.settings, name) for name in unused}

    @property
    def _is_estimated(self) -> bool:
        with contextlib.suppress(WindetError):  # the controls ask too, even when there is nothing to draw
            return bool(self.session.why_estimated())
        return False

    def _draw_estimate(self) -> Content:
        session, settings, result = self.session, self.settings, current_estimate(self.session)
        cut, quarks = (settings.delta, settings.qmax), min(self._quarks, _MOST_ESTIMATED)
        if not result.can_truncate(*cut):
            raise Pending
        call = partial(result.canonical, quarks=quarks, delta=cut[0], q_max=cut[1], **settings.count)
        key = "estimated series", result, cut, quarks, self._power
        if (series := session.from_worker("Series coefficients", key, call, 1.5e-4 * quarks, memory=6e8)) is None:
            raise Pending
        unit = ("det D(0)" if cut[0] == math.inf else "A₀") + ("", "²", "³", "⁴")[self._power - 1]
        subject = f"For {result.fermion.species(self._power)} at m = {settings.mass:g}"
        given = f"{np.isfinite(series.log_coefficients).sum()} of {quarks + 1} stand clear of the noise"
        sentence = (
            f"{subject}, these are the D^(Q) of the series at {truncation_name(*cut)}, in units of {unit}, from an "
            f"estimate; {given}. The bars leave out the error of the truncation, which grows with Q."
        )
        drawings = canonical.draw_estimated(series)
        return Content(sentence, drawings, hidden=self.undrawn(drawings))

    @property
    def _power(self) -> int:
        return self.settings.operator.whole_power(**self.settings.count)

    @property
    def _quarks(self) -> int:
        settings = self.settings
        return min(settings.quarks, math.ceil(settings.power) * settings.operator.block_size(self.session.field.dims))

    def _coefficients(self, det: ExactResult, method: str, seconds: float, **options: Any) -> Coefficients | None:
        key = method, self.session.problem().key, self.settings.centre, *options.values()
        call = partial(det.canonical, method, **options)
        return self.session.from_worker(f"{method.capitalize()} coefficients", key, call, seconds, memory=6e8)

    def caption(self) -> tuple[str, str]:
        (words, stem), settings = super().caption(), self.settings
        species = settings.operator.species(settings.power)
        method = "estimated" if self._is_estimated else f"{settings.points} Fourier points"
        return f"{words} · {species} · {method}", f"{stem}_{exports.file_stem(species)}"

    def python(self) -> list[str]:
        settings = self.settings
        count = as_keywords(settings.count)
        both = f"quarks={self._quarks}, {count}"
        cut = f"delta={settings.delta}, q_max={settings.qmax}"
        if self._is_estimated:
            both = f"quarks={min(self._quarks, _MOST_ESTIMATED)}, {count}"
            return [f"series = {exports.estimate_call(self.session, self.session.subject)}.canonical({both}, {cut})"]
        return [
            *exports.determinant_lines(self.session),
            f"exact = det.canonical('exact', {both}).log_coefficients  # complex logarithms for Q = 0, 1, …",
            f"fourier = det.canonical('fourier', {both}, points={settings.points}).log_coefficients",
            f"series = det.canonical('series', {both}, {cut}).log_coefficients",
            f"terms = det.canonical({count}).log_terms({settings.point!r})",
        ]
