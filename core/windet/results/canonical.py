"""Canonical determinants: the D^(Q) in the fugacity expansion det D(μ)^Nf = Σ z^Q D^(Q) of Eq. 33, by three methods.

Averaged over gauge fields, det D gives the grand canonical partition function of Eq. 28, and D^(Q) the canonical one
of Eq. 30. The average of the expansion is Eq. 29.
"""

from __future__ import annotations  # so that help() shows the names of types

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from windet.basics import plotting
from windet.basics.arguments import whole_number
from windet.basics.errors import WindetError
from windet.basics.logarithms import EPSILON, LOST, NOTHING, log_sum, real_log, relative_error, wrap
from windet.basics.mu import as_mu
from windet.basics.packages import require
from windet.results.spectrum import Spectrum
from windet.results.truncation import Truncation

if TYPE_CHECKING:
    import holoviews as hv
    from flint import acb

USUAL_QUARKS = 30
FOURIER_POINTS = 64
_TRACE_ROUNDING = 1e-14  # relative, for each factor of H
_LOG_NEGLIGIBLE = -60  # how far below the leading terms a sum is cut
_LONGEST_SERIES = 20_000
_PRECISION = threading.Lock()  # flint has one working precision for all threads


@dataclass(frozen=True, eq=False)
class Canonical:
    """ln D^(Q) for Q = 0, 1, 2, …; negative Q follow by conjugation.

    `error` estimates the relative error from rounding and, for the Fourier sum, from aliasing; it leaves out a
    truncation's. Exact and series coefficients that rounding has spoilt are NaN. Fourier coefficients are kept as they
    come out: at `log_noise_floor` and below they are noise.
    """

    nt: int
    log_coefficients: np.ndarray = field(repr=False)
    error: np.ndarray = field(repr=False)
    log_noise_floor: float | None = None
    method: str = "exact"
    label: str = ""  # its name in a legend
    is_whole: bool = field(default=True, repr=False)  # false if a Fourier sum lacks some Q of det D

    def __repr__(self) -> str:
        lost = np.isnan(self.log_coefficients).sum()
        return f"<Canonical {self.label or self.method}, Q ≤ {self.quarks}{f', {lost} lost' if lost else ''}>"

    @property
    def quarks(self) -> int:
        """The highest quark number Q that it holds."""
        return len(self.log_coefficients) - 1

    def log_coefficient(self, quarks: int) -> complex:
        """ln D^(Q) at Q = `quarks`, of either sign."""
        value = complex(self.log_coefficients[abs(whole_number(quarks, "Q", -self.quarks, self.quarks))])
        return value if quarks >= 0 else value.conjugate()

    def log_terms(self, mu: ArrayLike) -> np.ndarray:
        """ln(z^Q D^(Q)), the terms of Eq. 33, for Q = −quarks … quarks along the last axis."""
        logs = np.concatenate([self.log_coefficients[:0:-1].conj(), self.log_coefficients])
        return logs + self.nt * as_mu(mu)[..., None] * np.arange(-self.quarks, self.quarks + 1)

    def log_det(self, mu: ArrayLike) -> np.ndarray:
        """The sum of Eq. 33 over these Q. It is NaN where their errors may spoil it, as they do when terms cancel.

        A Fourier sum cannot know the Q beyond its own, so it is also NaN where its last terms still count.
        """
        terms, errors = self.log_terms(mu), np.concatenate([self.error[:0:-1], self.error])
        if not self.is_whole:
            errors[[0, -1]] += 1
        with np.errstate(all="ignore"):
            total, noise = (
                log_sum(terms),
                log_sum(np.where(np.isneginf(terms.real), -np.inf, terms.real + np.log(errors))),
            )
        return np.where(noise - total.real < np.log(LOST), total, NOTHING)[()]

    def plot(self, quarks: int | None = None, *, label: str | None = None) -> hv.Layout:
        """Modulus and phase of D^(Q) up to Q = `quarks`, by default 30. `label` names it in the legend."""
        return plotting.plot(self, quarks, label or self.label or self.method)


def highest_quark_number(quarks: int | None, most: int) -> int:
    return min(USUAL_QUARKS, most) if quarks is None else whole_number(quarks, "The highest quark number", 0, most)


def exact(spectrum: Spectrum, quarks: int, flavors: float) -> Canonical:
    """The coefficients of Eq. 33, by multiplying out the linear factors of det D.

    That is done once more with each λ moved by its rounding error, and the change is taken as the error.
    A root has a series in their place, which needs μ_c > 0.
    """
    if _highest_needed_power(spectrum.forward, flavors) > _LONGEST_SERIES and flavors % 1:
        return Canonical(spectrum.nt, np.full(quarks + 1, NOTHING), np.full(quarks + 1, np.inf))

    def coefficients(shift: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        def expand(values: np.ndarray) -> np.ndarray:
            return _expand(values + shift, flavors, quarks + _highest_needed_power(values, flavors))

        forward = expand(spectrum.forward)
        return _correlate(forward, forward.conj() if spectrum.paired else expand(spectrum.backward), quarks)

    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(len(spectrum.forward)))
    logs, error = coefficients(0 * phases)
    error += relative_error(coefficients(spectrum.noise * phases)[0], logs) + flavors * spectrum.scale_error
    return _without_lost(spectrum.nt, flavors * spectrum.log_scale + logs, error, "exact")


def fourier(spectrum: Spectrum, quarks: int | None, flavors: int, points: int) -> Canonical:
    """Eq. 31 as a sum over `points` angles φ, by default for the Q that those resolve.

    Each result is the sum of all D^(Q + k·points): that is aliasing. Its size is found from a sum with enough points.
    """
    most, (transform, floor, scale) = flavors * len(spectrum.forward), _transform(spectrum, flavors, points)
    q = np.arange((min((points - 1) // 2, most) if quarks is None else quarks) + 1)
    enough, (fine, fine_floor, fine_scale) = points, (transform, floor, scale)
    # Three in a row, since a symmetry can make two of them vanish.
    while enough <= 2 * most and (enough < 8 or abs(fine[enough // 2 - 2 : enough // 2 + 1]).max() > fine_floor):
        fine, fine_floor, fine_scale = _transform(spectrum, flavors, enough := 2 * enough)
    with np.errstate(all="ignore"):
        found, true = transform[q % points], np.where(2 * q < enough, fine[q % enough], 0) * np.exp(fine_scale - scale)
        size = np.minimum(abs(found), np.maximum(abs(true), floor))
        error = np.nan_to_num((floor + abs(found - true)) / size, nan=np.inf, posinf=np.inf)
        logs, error = wrap(scale + np.log(found)), error + flavors * spectrum.scale_error
    if quarks is None:
        if not error[0] < LOST:
            raise WindetError(f"{points} Fourier points do not resolve even D^(0) on this field. Take {enough}.")
        end = 1 + np.flatnonzero(error < LOST)[-1]
        logs, error = logs[:end], error[:end]
    return Canonical(spectrum.nt, logs, error, scale.real + np.log(floor), "fourier", is_whole=len(logs) > most)


def _transform(spectrum: Spectrum, flavors: int, points: int) -> tuple[np.ndarray, float, complex]:
    """The Fourier sums and their noise floor, and the logarithm of the unit of both.

    As in Eq. 32, only the factor that depends on μ is evaluated at each angle, here from the zeros.
    """
    logs = flavors * spectrum.log_product(2j * np.pi * np.fft.fftfreq(points) / spectrum.nt)
    log_largest = logs.real.max()
    values = np.exp(logs - log_largest)
    # Each point rounds by as much as its logarithm. That averages out, until neighbours round alike.
    rounding = EPSILON * (2 + abs(logs[np.isfinite(logs)]).max()) * np.sqrt(np.mean(abs(values) ** 2))
    floor = 6 * rounding / np.sqrt(min(points, 512))
    return np.fft.fft(values) / points, floor, log_largest + flavors * spectrum.log_scale


def series(truncation: Truncation, quarks: int, flavors: float, scale_error: float = 0) -> Canonical:
    """The expansion of Eq. 34 in powers of z, of which Eq. 35 gives the leading terms, to all orders.

    Let f(z) = exp(−Nf Σ T^(q) z^q) = Σ a_k z^k, over q ≥ 1. Comparing powers in z f′ = −Nf f Σ q T^(q) z^q gives the
    recurrence k a_k = −Nf Σ q T^(q) a_(k−q). The factor in 1/z has the conjugate coefficients, so that
    D^(Q) = (A₀ W^(0))^Nf Σ_k a_(k+Q) a_k*.
    """
    require("The series method", "flint")
    from flint import acb

    sums = flavors * truncation.winding_sums
    weights = -np.arange(len(sums)) * sums
    # Cauchy's bound on circles of radius R: |a_k| ≤ exp(Σ |T^(q)| R^q) / R^k.
    radii = np.exp(np.geomspace(0.01, 3, 30))
    with np.errstate(over="ignore", invalid="ignore"):
        growth = np.polynomial.polynomial.polyval([1, *radii], [0, *abs(sums[1:])])
        more_terms = np.nanmin((growth[0] + growth[1:] - _LOG_NEGLIGIBLE) / np.log(radii))
    if not more_terms < _LONGEST_SERIES:
        raise WindetError("The T^(q) are too large for a power series: the expansion diverges at this mass.")

    def recurrence() -> list[acb]:
        factors, a = [acb(weight) for weight in weights[1:]], [acb(1)]
        for k in range(1, quarks + int(more_terms) + 2):
            a.append(sum((w * a[k - q] for q, w in enumerate(factors[:k], start=1)), acb(0)) / k)
        return a

    forward = _logs_of(recurrence)
    logs, error = _correlate(forward, forward.conj(), quarks)
    error += _error_from_traces(logs.real, _TRACE_ROUNDING * abs(weights)) + flavors * scale_error
    return _without_lost(truncation.nt, flavors * truncation.log_bulk_factor - sums[0] + logs, error, "series")


def _error_from_traces(log_sizes: np.ndarray, trace_errors: np.ndarray) -> np.ndarray:
    """The relative change of each D^(Q), of size exp(log_sizes), if each T^(q) is off by `trace_errors[q]`.

    In Eq. 34, T^(q) comes with −z^q, so its error enters D^(Q) through D^(Q−q). The change is
    Σ trace_errors[q]·|D^(Q−q)|/|D^(Q)|, which is large where cancellation leaves a small D^(Q).
    """
    windings = np.arange(1, len(trace_errors))
    lower = np.minimum(abs(np.arange(len(log_sizes))[:, None] - windings), len(log_sizes) - 1)
    with np.errstate(all="ignore"):
        error = np.exp(np.log(trace_errors[1:]) + log_sizes[lower] - log_sizes[:, None]).sum(axis=1)
    return np.where(np.isneginf(log_sizes), np.inf if len(windings) else 0, error)


def _without_lost(nt: int, logs: np.ndarray, error: np.ndarray, method: str) -> Canonical:
    """The result, with NaN for each coefficient that rounding has spoilt."""
    logs[0] = real_log(logs[0])
    return Canonical(nt, np.where(error < LOST, wrap(logs), NOTHING), error, method=method)


def _highest_needed_power(values: np.ndarray, flavors: float) -> int:
    """A k beyond which the coefficients of Π (1 + z λ)^Nf are negligible, by Cauchy's bound."""
    log_radii = np.array([0, 0.1, 0.3, 1, 2, 3, 5])
    if flavors % 1:  # a root is analytic only inside its nearest zero
        log_radii *= np.clip(-np.log(abs(values).max() + 1e-300) / 5, 1e-9, 1)
    growth = flavors * np.log1p(np.exp(log_radii)[:, None] * abs(values)).sum(axis=1)
    return 1 + int(min((growth[0] + growth[1:] - _LOG_NEGLIGIBLE) / log_radii[1:]))


def _expand(values: np.ndarray, flavors: float, degree: int) -> np.ndarray:
    """The logarithms of the coefficients of Π (1 + z λ)^Nf, up to z^degree."""
    require("The exact method", "flint")
    from flint import acb, acb_poly, acb_series, ctx

    def multiply() -> list[acb]:
        product = acb_poly.from_roots([acb(-value) for value in values]).coeffs()[::-1][: degree + 1]
        if flavors % 1:
            ctx.cap = max(ctx.cap, degree + 1)  # flint cuts every series there
            power, highest = (flavors * acb_series(product, prec=degree + 1).log()).exp().coeffs(), degree
        else:
            power, highest = (acb_poly(product) ** int(flavors)).coeffs(), min(degree, int(flavors) * len(values))
        return (power + [acb(0)] * (degree + 1))[: highest + 1]

    return _logs_of(multiply)


def _logs_of(compute: Callable[[], list[acb]]) -> np.ndarray:
    """Run in ball arithmetic, with as many bits as the cancellations take. What stays uncertain is zero."""
    from flint import ctx

    for bits in (192, 768, 3072, 12288):
        with _PRECISION, ctx.workprec(bits):
            balls = compute()
        if all(ball.is_zero() or ball.rel_accuracy_bits() > 60 for ball in balls):
            break
    with _PRECISION, ctx.workprec(64):
        return np.array([-np.inf if ball.contains(0) else complex(ball.mid().log()) for ball in balls], complex)


def _correlate(forward: np.ndarray, backward: np.ndarray, quarks: int) -> tuple[np.ndarray, np.ndarray]:
    """ln Σ_k forward[k + Q]·backward[k] for Q = 0 … quarks, from logarithms; and its rounding error."""
    length = np.flatnonzero(backward.real > _LOG_NEGLIGIBLE - forward.real.max())[-1] + 1
    padded = np.concatenate([forward, np.full(length + quarks, -np.inf)])
    terms = np.lib.stride_tricks.sliding_window_view(padded, length)[: quarks + 1] + backward[:length]
    logs = log_sum(terms)
    with np.errstate(invalid="ignore", over="ignore"):
        error = EPSILON * (4 + abs(logs.real)) * np.exp(log_sum(terms.real) - logs.real)
    return logs, np.where(np.isneginf(terms.real).all(axis=1), 0, error)
