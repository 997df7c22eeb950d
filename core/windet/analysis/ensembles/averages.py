"""From the determinants of many configurations to the partition function and its derivatives."""

from __future__ import annotations  # so that help() shows the names of types

import hashlib
import itertools
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from windet.analysis.ensembles import member
from windet.analysis.ensembles.autocorrelation import chain_time
from windet.analysis.ensembles.jackknife import Average, Weights, block_count, ratio
from windet.analysis.ensembles.sampling import Sampling, dynamical_notes, mixture_notes
from windet.analysis.ensembles.settings import DEFAULT, Settings
from windet.basics import plotting
from windet.basics.arguments import require_type
from windet.basics.errors import WindetError, WindetWarning
from windet.basics.logarithms import EPSILON, LOST, relative_error
from windet.basics.mu import as_mu
from windet.fermions import Fermion
from windet.gauge.field import Dims, Origin, format_dims
from windet.gauge.generate import Recipe
from windet.results.canonical import USUAL_QUARKS, highest_quark_number
from windet.results.exact import ExactResult
from windet.results.traces import truncation_name

if TYPE_CHECKING:
    import holoviews as hv

_POINTS_AT_ONCE = 512  # bounds the memory, however fine the grid
_MU_ZERO = np.zeros((1, 1), complex)


@dataclass(frozen=True, eq=False)
class TruncationCheck:
    """|truncated/exact − 1| of det D over the configurations. Below `rounding` the figures are noise."""

    mu: np.ndarray
    median: np.ndarray
    worst: np.ndarray
    rounding: np.ndarray
    mu_convergence: np.ndarray  # μ_c of each configuration

    def __repr__(self) -> str:
        limits = f"μ_c from {self.mu_convergence.min():.3f} to {self.mu_convergence.max():.3f}"
        return f"<TruncationCheck {len(self.mu_convergence)} configurations, {len(self.mu)} μ, {limits}>"


@dataclass(frozen=True, eq=False)
class Ensemble:
    """One operator on the configurations of a Markov chain, in its order.

    >>> ensemble = windet.ensemble("configurations/", mass=0.1)
    >>> phase = ensemble.average_phase([0, 0.2, 0.4], Settings(flavors=2, centre_average=True))
    >>> phase.value, phase.error, phase.unreliable

    Every average takes in the complex conjugate of each field, which makes it real. Fewer than three
    configurations give no error bars.
    """

    members: Sequence[ExactResult] = field(repr=False)
    names: Sequence[str] = field(repr=False)
    omitted: Sequence[tuple[str, str]] = ()  # name and reason
    duplicates: Sequence[tuple[str, str]] = ()  # name, and the name of the member that it repeats
    polyakov: Sequence[complex] = field(default=(), repr=False)  # of each member, if known
    recipe: Recipe | None = None
    sampling: Sequence[Sampling] = field(default=(), repr=False)  # of each member, if known

    def __post_init__(self) -> None:
        for name in "members", "names", "omitted", "duplicates", "polyakov", "sampling":
            object.__setattr__(self, name, tuple(getattr(self, name)))
        if self.recipe and not self.sampling:
            object.__setattr__(self, "sampling", (Sampling.of(Origin(header=self.recipe.header(0))),) * len(self))
        if not self.members:
            raise WindetError("An ensemble needs at least one configuration.")
        if len(self.names) != len(self) or len(self.polyakov) not in (0, len(self)):
            raise WindetError("An ensemble needs one name for each member, and one Polyakov loop or none.")
        for name, det in zip(self.names, self.members, strict=True):
            require_type(det, ExactResult, "a Determinant, from windet.factorize(field, mass)")
            require_same_extents((self.names[0], self.dims), (name, det.dims))
            if det.fermion != self.fermion:
                raise WindetError(
                    f"An ensemble has one operator, but {self.names[0]} has {self.fermion} "
                    f"and {name} has {det.fermion}."
                )

    def __len__(self) -> int:
        return len(self.members)

    def __repr__(self) -> str:
        limits = f"μ_c from {self.mu_convergence.min():.3f} to {self.mu_convergence.max():.3f}"
        omitted = f", {len(self.omitted)} left out" if self.omitted else ""
        return f"<Ensemble of {len(self)} on {format_dims(self.dims)}, {self._operator}, {limits}{omitted}>"

    @property
    def dims(self) -> Dims:
        """The extents (nx, ny, nz, nt)."""
        return self.members[0].dims

    @property
    def fermion(self) -> Fermion:
        """The operator, with its `mass`, `kind` and `csw`."""
        return self.members[0].fermion

    @property
    def smearing(self) -> str:
        """Of the members' links, in words. Empty if there is none."""
        kinds = dict.fromkeys(each.smearing for each in self.sampling)
        return " or ".join(kind or "none" for kind in kinds) if any(kinds) else ""

    @property
    def _operator(self) -> str:
        return ", ".join(filter(None, [str(self.fermion), self.smearing]))

    @property
    def mu_convergence(self) -> np.ndarray:
        """μ_c of each configuration."""
        return np.array([det.mu_convergence for det in self.members])

    def notes(self, settings: Settings = DEFAULT) -> list[str]:
        """Warnings about these fields and settings, as sentences."""
        notes = mixture_notes(self.sampling)
        for name, sampling in zip(self.names, self.sampling, strict=False):
            notes += [f"{name}: {warning}" for warning in sampling.read_warnings]
        notes += self._repetition_notes()
        if settings.dynamical:
            notes += dynamical_notes(self.sampling, self.fermion)
        if settings.dynamical and self.fermion.traits.tastes > 1:
            notes.append(
                f"The fields are taken as sampled with {self.fermion.species(settings.flavors)}. "
                "That does not fit an ensemble made with a rooted determinant."
            )
        return notes

    def can_truncate(self, delta: float, q_max: int) -> bool:
        """Whether every member has the traces for this truncation, or can compute them."""
        return all(det.can_truncate(delta, q_max) for det in self.members)

    def canonical(self, quarks: int | None = None, settings: Settings = DEFAULT) -> Average:
        """Z^(Q)/Z^(0) for Q = 0 … quarks, by default up to 30. Z^(Q) = ⟨D^(Q)⟩ is Eq. 30."""
        most = settings.flavors * self.fermion.block_size(self.dims)
        q = np.arange(highest_quark_number(quarks, most) + 1)
        rounded_up = min(USUAL_QUARKS * max(math.ceil(q[-1] / USUAL_QUARKS), 1), most)  # so that calls share a result
        logs, rounding = self._per_member(member.log_coefficients, rounded_up, settings.flavors, settings.cut)
        z_q, z_0 = (self._weights(logs[:, None, part], rounding[:, None, part], settings).sum() for part in (q, [0]))
        zero = (q % 3 != 0) & settings.centre_average
        average = ratio(q, z_q, z_0, zero=zero, diverging=self._diverges(0, settings))
        return replace(average, quantity="canonical", label=self._label(settings))

    def density(self, mu: ArrayLike, settings: Settings = DEFAULT) -> Average:
        """The quark number per spatial site, n = ⟨Q⟩/V, at real μ. ⟨Q⟩ = ∂ ln Z/∂ ln z, with the Z of Eq. 28."""

        def at(mu: np.ndarray) -> Average:
            weights, number, _, rounding = self._quark_number(mu, settings)
            numerator, unit = weights.sum(number, rounding), 1 / math.prod(self.dims[:3])
            diverging = self._diverges(mu, settings)
            return ratio(mu, numerator, weights.sum(), unit=unit, zero=mu == 0, diverging=diverging)

        return Average.joined([at(chunk) for chunk in _chunks(mu, "μ")], "density", self._label(settings))

    def susceptibility(self, mu: ArrayLike, settings: Settings = DEFAULT) -> Average:
        """∂n/∂μ = Nt (⟨Q²⟩ − ⟨Q⟩²)/V at real μ."""

        @np.errstate(all="ignore")
        def at(mu: np.ndarray) -> Average:
            weights, number, slope, rounding = self._quark_number(mu, settings)
            denominator = weights.sum()
            number -= weights.sum(number).samples[0] / denominator.samples[0]  # so that no large squares cancel
            numerator = weights.sum(number**2 + slope, (2 * abs(number) + 1) * rounding)
            unit, diverging = self.dims[3] / math.prod(self.dims[:3]), self._diverges(mu, settings)
            return ratio(mu, numerator, denominator, mean=weights.sum(number), unit=unit, diverging=diverging)

        return Average.joined([at(chunk) for chunk in _chunks(mu, "μ")], "susceptibility", self._label(settings))

    def average_phase(self, mu: ArrayLike, settings: Settings = DEFAULT) -> Average:
        """⟨Re det^Nf⟩/⟨|det|^Nf⟩ at real μ."""

        def at(mu: np.ndarray) -> Average:
            weights = self._determinants(self._images([mu], settings), settings)
            return ratio(mu, weights.sum(), weights.sum_of_moduli(), diverging=self._diverges(mu, settings))

        return Average.joined([at(chunk) for chunk in _chunks(mu, "μ")], "average_phase", self._label(settings))

    def imaginary(self, theta: ArrayLike, settings: Settings = DEFAULT) -> Average:
        """Z(iθ)/Z(0), where the fugacity is exp(iθ). Its Roberge-Weiss period is 2π/3."""

        def total(theta: np.ndarray) -> Weights:
            mu = 1j * theta / self.dims[3]
            return self._determinants(self._images([mu, -mu], settings), settings)

        denominator, diverging = total(np.zeros(1)).sum(), self._diverges(0, settings)
        chunks = [ratio(x, total(x).sum(), denominator, diverging=diverging) for x in _chunks(theta, "θ")]
        return Average.joined(chunks, "imaginary", self._label(settings))

    def truncation_check(self, mu: ArrayLike, settings: Settings = DEFAULT) -> TruncationCheck:
        """The truncation at the settings' Δ and q_max, on one flavour of the fields as they are."""

        def at(mu: np.ndarray) -> list[np.ndarray]:
            grid = self._images([mu], DEFAULT)
            exact, rounding = self._per_member(member.log_det, grid, None)
            truncated, _ = self._per_member(member.log_det, grid, (settings.delta, settings.q_max))
            with np.errstate(invalid="ignore"):
                errors = np.where(np.isfinite(truncated), relative_error(truncated, exact), np.inf)
            errors = np.where(rounding < LOST, errors, np.nan)[:, 0]
            return [mu, np.median(errors, axis=0), errors.max(axis=0), rounding.max(axis=(0, 1))]

        points, median, worst, rounding = np.hstack([at(chunk) for chunk in _chunks(mu, "μ")])
        return TruncationCheck(points, median, worst, rounding, self.mu_convergence)

    def plot(
        self,
        mu: ArrayLike | None = None,
        settings: Settings = DEFAULT,
        *,
        quarks: int | None = None,
        label: str | None = None,
    ) -> hv.Layout:
        """Every average, and the truncation check. `mu` runs from 0 to 1 by default; `label` names it in the legend."""
        require_settings(settings)
        return plotting.plot(self, mu, settings, quarks, label or self._label(settings))

    def _repetition_notes(self) -> list[str]:
        """A field that follows itself is a rejected update, and shows in τ. These two kinds of repetition do not."""
        notes = []
        if self.duplicates:
            notes.append(
                f"Duplicates count once, which drops {len(self.duplicates)} of the fields. If those are rejected "
                "updates, that biases the averages; windet.Ensemble(members, names) keeps them."
            )
        stays = [digest for digest, _ in itertools.groupby(det.digest for det in self.members) if digest]
        if returns := len(stays) - len(set(stays)):
            notes.append(
                f"In {returns} of its steps the chain returns to an earlier field. "
                "The errors and the effective sample size count those as new fields."
            )
        return notes

    @cached_property
    def _slow_observables(self) -> tuple[np.ndarray, np.ndarray]:
        """ln|det D(0)|, and Σλ: the loops that wind once, which follow the Polyakov loop."""
        logs, _ = self._per_member(member.log_det, _MU_ZERO, None)
        return logs.real.ravel(), np.array([det.spectrum.forward.sum() for det in self.members])

    def _chain_time(self, settings: Settings) -> float:
        log_dets, loops = self._slow_observables
        # A centre average does not depend on the sector, however long the chain stays in one.
        return chain_time(np.column_stack([log_dets, abs(loops) if settings.centre_average else loops.real]))

    def _label(self, settings: Settings) -> str:
        """It tells apart any two ensembles and theories."""
        digest = hashlib.sha256("".join(det.digest for det in self.members).encode()).hexdigest()[:6]
        choices = {
            f"Nf = {settings.flavors}": settings.flavors > 1,
            truncation_name(settings.delta, settings.q_max): settings.truncated,
            "dynamical": settings.dynamical,
            "centre average": settings.centre_average,
            f"blocks of {settings.block}": settings.block is not None,
        }
        return ", ".join([self._operator, f"fields {digest}", *(text for text, made in choices.items() if made)])

    def _per_member(self, function: Callable[..., member.Arrays], *args: object) -> member.Arrays:
        first, second = zip(*(function(det, *args) for det in self.members), strict=True)
        return np.array(first), np.array(second)

    def _images(self, rows: list[np.ndarray], settings: Settings) -> np.ndarray:
        """Each row of μ, and its centre rotations if they are averaged. A rotation multiplies z by exp(±2πi/3)."""
        turns = (0, 1, -1) if settings.centre_average else (0,)
        return np.array([mu + 2j * np.pi * turn / (3 * self.dims[3]) for mu in rows for turn in turns])

    @np.errstate(all="ignore")
    def _weights(self, logs: np.ndarray, rounding: np.ndarray, settings: Settings) -> Weights:
        """Dynamical fields come with the weight |det D(0)|^Nf, so that is divided out."""
        if settings.dynamical:
            for note in dynamical_notes(self.sampling, self.fermion):
                warnings.warn(note, WindetWarning, stacklevel=1)
            sampled, error = self._per_member(member.log_det, _MU_ZERO, None)
            logs, rounding = logs - settings.flavors * sampled.real, rounding + settings.flavors * error
        rounding = rounding + EPSILON * (1 + np.nan_to_num(abs(logs), posinf=0))
        return Weights(logs, rounding, block_count(len(self), settings.block), self._chain_time(settings))

    @np.errstate(all="ignore")
    def _determinants(self, grid: np.ndarray, settings: Settings) -> Weights:
        logs, rounding = self._per_member(member.log_det, grid, settings.cut)
        powers = settings.flavors * logs.real + 1j * settings.flavors * logs.imag  # −∞ stays a zero
        return self._weights(powers, settings.flavors * rounding, settings)

    @np.errstate(all="ignore")
    def _quark_number(self, mu: np.ndarray, settings: Settings) -> tuple[Weights, np.ndarray, np.ndarray, np.ndarray]:
        """det^Nf, two derivatives of its logarithm by ln z, and their rounding error."""
        grid, flavors = self._images([mu], settings), settings.flavors
        number, slope = self._per_member(member.derivatives, grid, settings.cut)
        constant = np.array([det.spectrum.scale_error for det in self.members])[:, None, None]
        rounding = self._per_member(member.log_det, grid, settings.cut)[1] - constant
        return self._determinants(grid, settings), flavors * number, flavors * slope, flavors * rounding

    def _diverges(self, mu: ArrayLike, settings: Settings) -> np.ndarray:
        return (np.abs(mu) >= self.mu_convergence.min()) & settings.truncated


def require_ensemble(given: object) -> None:
    require_type(given, Ensemble, "an Ensemble, from windet.ensemble(files, mass)")


def require_settings(given: object) -> None:
    require_type(given, Settings, "Settings, such as windet.ensembles.Settings(flavors=2)")


def require_same_extents(first: tuple[str, Dims], other: tuple[str, Dims]) -> None:
    if first[1] != other[1]:
        raise WindetError(
            f"The extents are mixed: {first[0]} is {format_dims(first[1])} and {other[0]} is {format_dims(other[1])}."
        )


def real_points(values: ArrayLike, name: str) -> np.ndarray:
    points = np.atleast_1d(as_mu(values))
    if points.ndim > 1 or not points.size or points.imag.any():
        raise WindetError(f"For an ensemble, {name} must be one real number or a list of them.")
    return points.real.copy()


def _chunks(values: ArrayLike, name: str) -> list[np.ndarray]:
    points = real_points(values, name)
    return np.array_split(points, math.ceil(len(points) / _POINTS_AT_ONCE))
