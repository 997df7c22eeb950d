"""From the determinants of many configurations to the partition function and its derivatives."""

from __future__ import annotations  # so that help() shows the names of types

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from windet.basics import plotting
from windet.basics.arguments import require_type
from windet.basics.errors import WindetError
from windet.basics.logarithms import LOST
from windet.basics.mu import as_mu
from windet.ensembles.averaging import moments, notes
from windet.ensembles.averaging.corrected import require_complete
from windet.ensembles.averaging.member import Member
from windet.ensembles.averaging.observable import by_member
from windet.ensembles.averaging.settings import DEFAULT, Settings
from windet.ensembles.averaging.theory import Theory, UnknownTheory
from windet.ensembles.averaging.truncation_check import TruncationCheck, check_truncation, joined
from windet.ensembles.averaging.weighting import Weighting
from windet.ensembles.statistics.jackknife import Average, Formula, combined, ratio
from windet.ensembles.statistics.streams import Streams, streams_of
from windet.fermions import Fermion
from windet.gauge.field import Dims, Origin, format_dims
from windet.gauge.generate import Recipe
from windet.results.canonical import highest_quark_number
from windet.results.estimated import EstimatedDeterminant
from windet.results.sampling import Sampling
from windet.results.traces import truncation_name

if TYPE_CHECKING:
    import holoviews as hv

_TERMS_AT_ONCE = 130_000  # members times points: this bounds the memory, however fine the grid
_POINTS_AT_ONCE = 32, 256  # with fewer, the time would go into calls; more gain nothing
_latest_weighting: WeakKeyDictionary[Ensemble, Weighting] = WeakKeyDictionary()  # at most one, of all ensembles


@dataclass(frozen=True, eq=False)
class Ensemble:
    """One operator on the configurations of a Markov chain.

    >>> ensemble = windet.ensemble("configurations/", mass=0.1)
    >>> phase = ensemble.average_phase([0, 0.2, 0.4], Settings(flavors=2, dynamical=True))
    >>> phase.value, phase.error, phase.unreliable

    Names that differ only in one running number are a stream, in the order of that number. All other members
    are one more stream, in the order in which they are given.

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
    streams: Streams = field(default=(), repr=False)  # the rows of each in Markov order; by default from the names
    assumed: Sequence[str] = field(default=(), repr=False)  # "mass" or "csw", if that is a default
    ignore_header: bool = False

    def __post_init__(self) -> None:
        for name in "members", "omitted", "duplicates", "polyakov", "sampling", "assumed":
            object.__setattr__(self, name, tuple(getattr(self, name)))
        object.__setattr__(self, "names", tuple(map(str, self.names)))
        if not self.members:
            raise WindetError("An ensemble needs at least one configuration.")
        if len(self.names) != len(self) or len(self.polyakov) not in (0, len(self)):
            raise WindetError("An ensemble needs one name for each member, and one Polyakov loop or none.")
        for name, det in zip(self.names, self.members, strict=True):
            require_type(det, Member, "results of windet.factorize(field, mass), or of windet.estimate(field, mass)")
            if isinstance(det, EstimatedDeterminant):
                require_complete(det, name)
            require_same_extents((self.names[0], self.dims), (name, det.dims))
            _require_same_operator((self.names[0], self.fermion), (name, det.fermion))
        streams = self.streams or streams_of(self.names, [*self.mu_convergence])
        object.__setattr__(self, "streams", tuple(tuple(map(int, each)) for each in streams))
        if sorted(row for stream in self.streams for row in stream) != list(range(len(self))):
            raise WindetError("The streams of an ensemble must hold each of its rows once.")
        self._share_sampling()

    def _share_sampling(self) -> None:
        """The members carry it too, so that an ensemble of some of them knows as much."""
        sampling = self.sampling or tuple(det.sampling for det in self.members)
        if self.recipe and not self.sampling:
            sampling = (Sampling.of(Origin(header=self.recipe.header(0))),) * len(self)
        if set(sampling) != {Sampling()}:
            pairs = zip(self.members, sampling, strict=True)
            members = tuple(det if det.sampling == each else replace(det, sampling=each) for det, each in pairs)
            object.__setattr__(self, "members", members)
            object.__setattr__(self, "sampling", sampling)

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

    def settled(self, settings: Settings = DEFAULT) -> Settings:
        """The `settings` as the averages take them, with each default filled in.

        Raises `WindetError` if they leave open how the fields were sampled, or if the headers contradict them.
        """
        require_settings(settings)
        return self._theory.settle(settings, "" if self.estimated else None)

    def notes(self, settings: Settings | None = None) -> list[str]:
        """Warnings about these fields, and about any `settings` for them, as sentences."""
        found = notes.on_files(self.sampling, self.names) + notes.on_gaps(len(self.omitted))
        found += notes.on_members(self.members, self.names, self.streams)
        if settings is not None:
            found += self._theory.overruled(settings := self.settled(settings))
            if settings.dynamical and self._theory.has_one_mass:
                found += notes.on_centre_symmetry(self.members, self.streams, settings)
        return found

    def can_truncate(self, delta: float, q_max: int) -> bool:
        """Whether every member has the traces for this truncation, or can compute them."""
        return all(det.can_truncate(delta, q_max) for det in self.members)

    def canonical(self, quarks: int | None = None, settings: Settings = DEFAULT) -> Average:
        """Z^(Q)/Z^(0) for Q = 0 … quarks, by default up to 30. Z^(Q) = ⟨D^(Q)⟩ is Eq. 30."""
        weighting = self._weighting(settings)
        most = math.ceil(weighting.settings.power) * self.fermion.block_size(self.dims)
        q = np.arange(highest_quark_number(quarks, most) + 1)
        z_q, z_0 = (weighting.coefficients(part, q[-1]).sum() for part in (q, q[:1]))
        average = ratio(q, z_q, z_0, zero=(q % 3 != 0) & bool(weighting.settings.centre_average), **weighting.limits(0))
        return self._finished([average], "canonical", weighting, needs_all_sectors=q % 3 != 0)

    def density(self, mu: ArrayLike, settings: Settings = DEFAULT) -> Average:
        """The quark number per spatial site, n = ⟨Q⟩/V, at real μ. ⟨Q⟩ = ∂ ln Z/∂ ln z, with the Z of Eq. 28."""

        def at(weighting: Weighting, mu: np.ndarray) -> Average:
            total, number = weighting.moments(mu, 1)
            return ratio(mu, number, total, unit=1 / self._volume, zero=mu == 0, **weighting.limits(mu))

        return self._along(at, mu, "density", settings)

    def susceptibility(self, mu: ArrayLike, settings: Settings = DEFAULT) -> Average:
        """∂n/∂μ = Nt (⟨Q²⟩ − ⟨Q⟩²)/V at real μ."""

        def at(weighting: Weighting, mu: np.ndarray) -> Average:
            (total, *sums), unit = weighting.moments(mu, 2, central=True), self.dims[3] / self._volume
            return combined(mu, moments.variance, sums, total, unit=unit, **weighting.limits(mu))

        return self._along(at, mu, "susceptibility", settings)

    def cumulants(self, settings: Settings = DEFAULT) -> Average:
        """χ_n = (Nt³/V) ⟨Qⁿ⟩_c at μ = 0, the n-th derivative of p/T⁴ by μ/T. Its `points` are n = 2, 4 and 6."""
        weighting = self._weighting(settings)
        at, unit = _of_even_moments(weighting), self.dims[3] ** 3 / self._volume
        pieces = [at(order, formula, unit) for order, formula in moments.CUMULANTS.items()]
        return self._finished(pieces, "cumulants", weighting)

    def kurtosis(self, settings: Settings = DEFAULT) -> Average:
        """χ₄/χ₂ at its one point, μ = 0. It is 9 in a dilute gas of baryons."""
        weighting = self._weighting(settings)
        at = _of_even_moments(weighting)
        average, below = at(0, moments.kurtosis, 1), at(2, moments.CUMULANTS[2], 1)
        vanishing = average.vanishing | (abs(below.value) < 2 * below.error)
        return self._finished([replace(average, vanishing=vanishing)], "kurtosis", weighting)

    def reweighted(self, values: ArrayLike, mu: ArrayLike, settings: Settings = DEFAULT) -> Average:
        """⟨O det^Nf⟩/⟨det^Nf⟩ at real μ, for an observable O whose real `values` are given, one for each member.

        They are in the order of `names`, or labelled with those as in a dict or a pandas Series. O is taken as even
        under charge conjugation. The centre average takes it as invariant under the centre too, which windet cannot
        know: here it is used only if you ask for it.
        """
        observable, settled = by_member(values, self.names)[:, None, None], self.settled(settings)
        if settings.centre_average is None:
            settings = replace(settled, centre_average=False)
            if not settled.dynamical and self._weighting(settings).sector is not None:
                cause = "This quenched chain stays in one centre sector, and an average needs all three."
                advice = " If the centre leaves your observable as it is, give ", {"centre_average": True}, "."
                raise UnknownTheory(cause, *advice)

        def at(weighting: Weighting, mu: np.ndarray) -> Average:
            weights = weighting.determinants([mu])
            return ratio(mu, weights.sum(observable), weights.sum(), **weighting.limits(mu))

        return self._along(at, mu, "reweighted", settings)

    def average_phase(self, mu: ArrayLike, settings: Settings = DEFAULT) -> Average:
        """⟨Re det^Nf⟩/⟨|det|^Nf⟩ at real μ."""

        def at(weighting: Weighting, mu: np.ndarray) -> Average:
            weights = weighting.determinants([mu])
            return ratio(mu, weights.sum(), weights.sum_of_moduli(), **weighting.limits(mu))

        return self._along(at, mu, "average_phase", settings)

    def imaginary(self, theta: ArrayLike, settings: Settings = DEFAULT) -> Average:
        """Z(iθ)/Z(0), where the fugacity is exp(iθ). Its Roberge-Weiss period is 2π/3."""
        weighting, chunks = self._weighting(settings), self._chunks(theta, "θ")
        average = Average.joined([weighting.imaginary(chunk) for chunk in chunks])
        needs_all_sectors = np.cos(average.points) < 0.5 + 1e-12  # from the Roberge-Weiss point on
        if weighting.sector == 0 and not weighting.settings.centre_average:  # and before it, as far as they show
            of_all = Weighting(self.members, self.streams, replace(weighting.settings, centre_average=True))
            whole = Average.joined([of_all.imaginary(chunk) for chunk in chunks])
            needs_all_sectors |= abs(whole.value - average.value) > average.error + LOST * abs(average.value)
        return self._finished([average], "imaginary", weighting, needs_all_sectors)

    def truncation_check(self, mu: ArrayLike, settings: Settings = DEFAULT) -> TruncationCheck:
        """The truncation at the settings' Δ and q_max, on one flavour of the fields as they are."""
        require_settings(settings)
        pieces, weighting = [], _latest_weighting.get(self)
        for chunk in self._chunks(mu, "μ"):
            known = weighting.remembered_exact(chunk) if weighting else None
            pieces.append(check_truncation(self.members, chunk, settings.delta, settings.q_max, known))
        return joined(pieces)

    def plot(
        self,
        mu: ArrayLike | None = None,
        settings: Settings = DEFAULT,
        *,
        quarks: int | None = None,
        label: str | None = None,
    ) -> hv.Layout:
        """Every average, and the truncation check. `mu` runs from 0 to 1 by default; `label` names it in the legend."""
        return plotting.plot(self, mu, settings, quarks, label or self._label(self.settled(settings)))

    @property
    def _volume(self) -> int:
        return math.prod(self.dims[:3])

    @cached_property
    def _theory(self) -> Theory:
        return Theory(self.fermion, self.sampling, self.assumed, self.ignore_header)

    def _weighting(self, settings: Settings) -> Weighting:
        """Successive averages under the same settings share one."""
        settings, weighting = self.settled(settings), _latest_weighting.get(self)
        if weighting is None or weighting.settings != settings:
            _latest_weighting.clear()
            _latest_weighting[self] = weighting = Weighting(self.members, self.streams, settings)
        return weighting

    def _chunks(self, values: ArrayLike, name: str) -> list[np.ndarray]:
        points = real_points(values, name)
        return np.array_split(points, math.ceil(len(points) / np.clip(_TERMS_AT_ONCE // len(self), *_POINTS_AT_ONCE)))

    def _along(self, at: Callable[..., Average], mu: ArrayLike, quantity: str, settings: Settings) -> Average:
        chunks, weighting = self._chunks(mu, "μ"), self._weighting(settings)
        return self._finished([at(weighting, chunk) for chunk in chunks], quantity, weighting)

    def _finished(
        self, pieces: list[Average], quantity: str, weighting: Weighting, needs_all_sectors: ArrayLike = False
    ) -> Average:
        """With its names, and with marks if the chain stays in one centre sector.

        Sea quarks favour the real sector, so there only the points that `needs_all_sectors` are spoilt.
        """
        settings, sector = weighting.settings, weighting.sector
        average = Average.joined(pieces, quantity, self._label(settings))
        if sector is None or settings.centre_average:
            return average
        spoilt = np.asarray(needs_all_sectors if settings.dynamical and sector == 0 else True)
        return replace(average, one_sector=spoilt & ~np.isneginf(average.log_error) & ~np.isnan(average.log_value))

    @cached_property
    def _digest(self) -> str:
        return hashlib.sha256("".join(det.digest for det in self.members).encode()).hexdigest()[:6]

    def _label(self, settings: Settings) -> str:
        """It tells apart any two ensembles and theories."""
        choices = {
            self.fermion.species(settings.power): settings.power != 1,
            truncation_name(settings.delta, settings.q_max): settings.truncated,
            "dynamical": settings.dynamical,
            "centre average": settings.centre_average,
            f"blocks of {settings.block}": settings.block is not None,
        }
        return ", ".join([self._operator, f"fields {self._digest}", *(text for text, made in choices.items() if made)])


def _of_even_moments(weighting: Weighting) -> Callable[[int, Formula, float], Average]:
    """At μ = 0, where a field and its conjugate cancel in the odd ones."""
    (total, *sums), limits = weighting.moments(np.zeros(1), 6)[::2], weighting.limits([0])
    return lambda point, formula, unit: combined(np.array([point]), formula, sums, total, unit=unit, **limits)


def _require_same_operator(first: tuple[str, Fermion], other: tuple[str, Fermion]) -> None:
    """Masses that differ only by rounding, as 0.3 and 0.1 + 0.2 do, are one mass."""
    one, two = first[1], other[1]
    if one.kind != two.kind or max(abs(one.mass - two.mass), abs(one.csw - two.csw)) > 1e-14:
        texts = [str(each) if str(one) != str(two) else f"m = {each.mass}, c_sw = {each.csw}" for each in (one, two)]
        raise WindetError(f"An ensemble has one operator, but {first[0]} has {texts[0]} and {other[0]} has {texts[1]}.")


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
