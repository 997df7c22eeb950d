"""From the determinants of many configurations to the partition function and its derivatives."""

from __future__ import annotations  # so that help() shows the names of types

import hashlib
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from windet.basics import plotting
from windet.basics.arguments import require_type
from windet.basics.errors import WindetError, WindetWarning
from windet.basics.mu import as_mu
from windet.ensembles.averaging import moments, notes
from windet.ensembles.averaging.corrected import require_complete
from windet.ensembles.averaging.member import Member
from windet.ensembles.averaging.sampling import Sampling, dynamical_notes, mixture_notes
from windet.ensembles.averaging.settings import DEFAULT, Settings
from windet.ensembles.averaging.truncation_check import TruncationCheck, check_truncation
from windet.ensembles.averaging.weighting import Weighting
from windet.ensembles.statistics.jackknife import Average, Formula, combined, ratio
from windet.fermions import Fermion
from windet.gauge.field import Dims, Origin, format_dims
from windet.gauge.generate import Recipe
from windet.results.canonical import highest_quark_number
from windet.results.estimated import EstimatedDeterminant
from windet.results.traces import truncation_name

if TYPE_CHECKING:
    import holoviews as hv

_POINTS_AT_ONCE = 512  # bounds the memory, however fine the grid


@dataclass(frozen=True, eq=False)
class Ensemble:
    """One operator on the configurations of a Markov chain, in its order.

    >>> ensemble = windet.ensemble("configurations/", mass=0.1)
    >>> phase = ensemble.average_phase([0, 0.2, 0.4], Settings(flavors=2, centre_average=True))
    >>> phase.value, phase.error, phase.unreliable

    Every average takes in the complex conjugate of each field, which makes it real. Fewer than three
    configurations give no error bars.

    The members may be estimates with complete windings, each from a seed of its own. Those have no det D(0), so they
    serve only dynamical fields, and only below μ_c. The bias from their noise is taken off.
    """

    members: Sequence[Member] = field(repr=False)
    names: Sequence[str] = field(repr=False)
    omitted: Sequence[tuple[str, str]] = ()  # name and reason
    duplicates: Sequence[tuple[str, str]] = ()  # name, and the name of the member that it repeats
    polyakov: Sequence[complex] = field(default=(), repr=False)  # of each member, if known
    recipe: Recipe | None = None
    sampling: Sequence[Sampling] = field(default=(), repr=False)  # of each member, if known
    seed: int | None = None  # from which the seeds of estimated members were derived, if they were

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
            require_type(det, Member, "results of windet.factorize(field, mass), or of windet.estimate(field, mass)")
            if isinstance(det, EstimatedDeterminant):
                require_complete(det, name)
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
        exact = sum(not isinstance(det, EstimatedDeterminant) for det in self.members)
        size = f"{len(self) - exact} estimates" if self.estimated else str(exact)
        if self.estimated and exact:
            size = f"{exact} exact results and {size}"
        return f"<Ensemble of {size} on {format_dims(self.dims)}, {self._operator}, {limits}{omitted}>"

    @property
    def dims(self) -> Dims:
        """The extents (nx, ny, nz, nt)."""
        return self.members[0].dims

    @property
    def fermion(self) -> Fermion:
        """The operator, with its `mass`, `kind` and `csw`."""
        return self.members[0].fermion

    @property
    def estimated(self) -> bool:
        """Whether any member comes from probes."""
        return any(isinstance(det, EstimatedDeterminant) for det in self.members)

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
        found = mixture_notes(self.sampling)
        for name, sampling in zip(self.names, self.sampling, strict=False):
            found += [f"{name}: {warning}" for warning in sampling.read_warnings]
        found += notes.on_gaps(len(self.omitted), len(self.duplicates)) + notes.on_members(self.members, self.names)
        if settings.dynamical:
            found += dynamical_notes(self.sampling, self.fermion) + notes.on_sea_quarks(self.members, settings)
        return found

    def can_truncate(self, delta: float, q_max: int) -> bool:
        """Whether every member has the traces for this truncation, or can compute them."""
        return all(det.can_truncate(delta, q_max) for det in self.members)

    def canonical(self, quarks: int | None = None, settings: Settings = DEFAULT) -> Average:
        """Z^(Q)/Z^(0) for Q = 0 … quarks, by default up to 30. Z^(Q) = ⟨D^(Q)⟩ is Eq. 30."""
        weighting = self._weighting(settings)
        most = settings.flavors * self.fermion.block_size(self.dims)
        q = np.arange(highest_quark_number(quarks, most) + 1)
        z_q, z_0 = (weighting.coefficients(part, q[-1]).sum() for part in (q, q[:1]))
        zero = (q % 3 != 0) & settings.centre_average
        average = ratio(q, z_q, z_0, zero=zero, diverging=weighting.diverges(0))
        return replace(average, quantity="canonical", label=self._label(settings))

    def density(self, mu: ArrayLike, settings: Settings = DEFAULT) -> Average:
        """The quark number per spatial site, n = ⟨Q⟩/V, at real μ. ⟨Q⟩ = ∂ ln Z/∂ ln z, with the Z of Eq. 28."""

        def at(weighting: Weighting, mu: np.ndarray) -> Average:
            total, number = weighting.moments(mu, 1)
            return ratio(mu, number, total, unit=1 / self._volume, zero=mu == 0, diverging=weighting.diverges(mu))

        return self._along(at, _chunks(mu, "μ"), "density", settings)

    def susceptibility(self, mu: ArrayLike, settings: Settings = DEFAULT) -> Average:
        """∂n/∂μ = Nt (⟨Q²⟩ − ⟨Q⟩²)/V at real μ."""

        def at(weighting: Weighting, mu: np.ndarray) -> Average:
            (total, *sums), unit = weighting.moments(mu, 2, central=True), self.dims[3] / self._volume
            return combined(mu, moments.variance, sums, total, unit=unit, diverging=weighting.diverges(mu))

        return self._along(at, _chunks(mu, "μ"), "susceptibility", settings)

    def cumulants(self, settings: Settings = DEFAULT) -> Average:
        """χ_n = (Nt³/V) ⟨Qⁿ⟩_c at μ = 0, the n-th derivative of p/T⁴ by μ/T. Its `points` are n = 2, 4 and 6."""
        at, unit = self._of_even_moments(settings), self.dims[3] ** 3 / self._volume
        pieces = [at(order, formula, unit) for order, formula in moments.CUMULANTS.items()]
        return Average.joined(pieces, "cumulants", self._label(settings))

    def kurtosis(self, settings: Settings = DEFAULT) -> Average:
        """χ₄/χ₂ at its one point, μ = 0. It is 9 where quarks come in threes, and near 1 where they are free."""
        at = self._of_even_moments(settings)
        average, below = at(0, moments.kurtosis, 1), at(2, moments.CUMULANTS[2], 1)
        vanishing = average.vanishing | (abs(below.value) < 2 * below.error)
        return replace(average, vanishing=vanishing, quantity="kurtosis", label=self._label(settings))

    def reweighted(self, values: ArrayLike, mu: ArrayLike, settings: Settings = DEFAULT) -> Average:
        """⟨O det^Nf⟩/⟨det^Nf⟩ at real μ, for an observable O whose real `values` are given, one for each member.

        O is taken as even under charge conjugation; and with the centre average, as invariant under the centre too.
        """
        observable = _observable(values, self.names)[:, None, None]

        def at(weighting: Weighting, mu: np.ndarray) -> Average:
            weights = weighting.determinants([mu])
            return ratio(mu, weights.sum(observable), weights.sum(), diverging=weighting.diverges(mu))

        return self._along(at, _chunks(mu, "μ"), "reweighted", settings)

    def average_phase(self, mu: ArrayLike, settings: Settings = DEFAULT) -> Average:
        """⟨Re det^Nf⟩/⟨|det|^Nf⟩ at real μ."""

        def at(weighting: Weighting, mu: np.ndarray) -> Average:
            weights = weighting.determinants([mu])
            return ratio(mu, weights.sum(), weights.sum_of_moduli(), diverging=weighting.diverges(mu))

        return self._along(at, _chunks(mu, "μ"), "average_phase", settings)

    def imaginary(self, theta: ArrayLike, settings: Settings = DEFAULT) -> Average:
        """Z(iθ)/Z(0), where the fugacity is exp(iθ). Its Roberge-Weiss period is 2π/3."""
        return self._along(Weighting.imaginary, _chunks(theta, "θ"), "imaginary", settings)

    def truncation_check(self, mu: ArrayLike, settings: Settings = DEFAULT) -> TruncationCheck:
        """The truncation at the settings' Δ and q_max, on one flavour of the fields as they are."""
        require_settings(settings)
        return check_truncation(self.members, _chunks(mu, "μ"), settings.delta, settings.q_max)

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

    @property
    def _volume(self) -> int:
        return math.prod(self.dims[:3])

    def _weighting(self, settings: Settings) -> Weighting:
        require_settings(settings)
        weighting = Weighting(self.members, settings)
        for note in dynamical_notes(self.sampling, self.fermion) if settings.dynamical else ():
            warnings.warn(note, WindetWarning, stacklevel=1)
        return weighting

    def _along(
        self, at: Callable[..., Average], chunks: list[np.ndarray], quantity: str, settings: Settings
    ) -> Average:
        weighting = self._weighting(settings)
        return Average.joined([at(weighting, chunk) for chunk in chunks], quantity, self._label(settings))

    def _of_even_moments(self, settings: Settings) -> Callable[[int, Formula, float], Average]:
        """At μ = 0, where a field and its conjugate cancel in the odd ones."""
        weighting = self._weighting(settings)
        (total, *sums), diverging = weighting.moments(np.zeros(1), 6)[::2], weighting.diverges([0])
        return lambda point, formula, unit: combined(
            np.array([point]), formula, sums, total, unit=unit, diverging=diverging
        )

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


def _observable(values: ArrayLike, names: Sequence[str]) -> np.ndarray:
    wanted = f"The observable must be one real number for each of the {len(names)} members, in the order of `names`"
    try:
        array = np.asarray(values, complex)
    except (TypeError, ValueError):
        raise WindetError(f"{wanted}.") from None
    if array.shape != (len(names),):
        raise WindetError(f"{wanted}, and its shape is {array.shape}.")
    for name, value in zip(names, array, strict=True):
        if value.imag or not np.isfinite(value):
            raise WindetError(f"{wanted}, and for {name} it is {value if value.imag else value.real}.")
    return array.real


def _chunks(values: ArrayLike, name: str) -> list[np.ndarray]:
    points = real_points(values, name)
    return np.array_split(points, math.ceil(len(points) / _POINTS_AT_ONCE))
