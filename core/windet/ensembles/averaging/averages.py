"""From the determinants of many configurations to the partition function and its derivatives."""

from __future__ import annotations  # so that help() shows the names of types

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, overload
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from windet.basics import plotting
from windet.basics.arguments import require_type, whole_number
from windet.basics.errors import WindetError
from windet.basics.mu import as_mu
from windet.ensembles.averaging import lee_yang, notes, quantities
from windet.ensembles.averaging.corrected import require_complete
from windet.ensembles.averaging.member import Member, by_kind
from windet.ensembles.averaging.observable import by_member
from windet.ensembles.averaging.settings import DEFAULT, Settings
from windet.ensembles.averaging.theory import Theory, UnknownTheory
from windet.ensembles.averaging.truncation_check import TruncationCheck, check_of, joined_checks, member_errors
from windet.ensembles.averaging.weighting import Weighting
from windet.ensembles.statistics.average import Average, joined
from windet.ensembles.statistics.blocks import Blocks
from windet.ensembles.statistics.streams import Streams, after_skipping, sliced_rows, streams_of, streams_within
from windet.fermions import Fermion
from windet.gauge.field import Dims, Origin, format_dims
from windet.gauge.generate import Recipe
from windet.results.canonical import highest_quark_number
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

    `ensemble[20:]` is a part of the chain, and `a + b` has the streams of both, with a field of both counted once.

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
            require_same_extents((self.names[0], self.dims), (name, det.dims))
            _require_same_operator((self.names[0], self.fermion), (name, det.fermion))
        for row, estimate in by_kind(self.members)[1].items():
            require_complete(estimate, self.names[row])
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

    @overload
    def __getitem__(self, part: int) -> Member: ...
    @overload
    def __getitem__(self, part: slice) -> Ensemble: ...
    def __getitem__(self, part: int | slice) -> Member | Ensemble:
        return self._only(sliced_rows(self.streams, part)) if isinstance(part, slice) else self.members[part]

    def __add__(self, other: Ensemble) -> Ensemble:
        require_ensemble(other)
        names = {det.digest: name for det, name in zip(self.members, self.names, strict=True) if det.digest}
        copies = {row: names[det.digest] for row, det in enumerate(other.members) if det.digest in names}
        duplicates = [(other.names[row], name) for row, name in copies.items()]
        both = Ensemble(
            [*self.members, *other.members],
            [*self.names, *other.names],
            [*dict.fromkeys([*self.omitted, *other.omitted])],
            [*dict.fromkeys([*self.duplicates, *other.duplicates, *duplicates])],
            [*self.polyakov, *other.polyakov] if self.polyakov and other.polyakov else (),
            self.recipe if self.recipe == other.recipe else None,
            [det.sampling for det in (*self.members, *other.members)],
            self.seed if self.seed == other.seed else None,
            [*self.streams, *([len(self) + row for row in stream] for stream in other.streams)],
            sorted({*self.assumed, *other.assumed}),
            self.ignore_header and other.ignore_header,
        )
        return both._only([row for row in range(len(both)) if row - len(self) not in copies])

    def skip(self, count: int) -> Ensemble:
        """Without the first `count` configurations of each stream, such as those that are not thermalised."""
        count = whole_number(count, "The number of configurations to skip", 0)
        return self._only(sorted(row for stream in after_skipping(self.streams, count) for row in stream))

    def _only(self, rows: Sequence[int]) -> Ensemble:
        columns: dict[str, Any] = {name: getattr(self, name) for name in ("members", "names", "polyakov", "sampling")}
        kept: dict[str, Any] = {name: [column[row] for row in rows] for name, column in columns.items() if column}
        return replace(self, **kept, streams=streams_within(self.streams, rows))

    def __repr__(self) -> str:
        limits = f"μ_c from {self.mu_convergence.min():.3f} to {self.mu_convergence.max():.3f}"
        omitted = f", {len(self.omitted)} left out" if self.omitted else ""
        exact = len(by_kind(self.members)[0])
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
        return bool(by_kind(self.members)[1])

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
                found += notes.on_centre_symmetry(self.members, self._blocks(settings), settings)
        return found

    def can_truncate(self, delta: float, q_max: int) -> bool:
        """Whether every member has the traces for this truncation, or can compute them."""
        return all(det.can_truncate(delta, q_max) for det in self.members)

    def pressure(self, mu: ArrayLike, settings: Settings = DEFAULT) -> Average:
        """Δp/T⁴ = (Nt³/V) ln[Z(μ)/Z(0)] at real μ. It has no value where noise makes Z `negative` in any sample."""
        return self._along(quantities.pressure, mu, "pressure", settings)

    def density(self, mu: ArrayLike, settings: Settings = DEFAULT) -> Average:
        """The quark number per spatial site, n = ⟨Q⟩/V, at real μ. ⟨Q⟩ = ∂ ln Z/∂ ln z, with the Z of Eq. 28."""
        return self._along(quantities.density, mu, "density", settings)

    def susceptibility(self, mu: ArrayLike, settings: Settings = DEFAULT) -> Average:
        """∂n/∂μ = Nt (⟨Q²⟩ − ⟨Q⟩²)/V at real μ."""
        return self._along(quantities.susceptibility, mu, "susceptibility", settings)

    def average_phase(self, mu: ArrayLike, settings: Settings = DEFAULT) -> Average:
        """⟨Re det^Nf⟩/⟨|det|^Nf⟩ at real μ."""
        return self._along(quantities.average_phase, mu, "average_phase", settings)

    def imaginary(self, theta: ArrayLike, settings: Settings = DEFAULT) -> Average:
        """Z(iθ)/Z(0), where the fugacity is exp(iθ). Its Roberge-Weiss period is 2π/3."""
        return self._along(quantities.imaginary, theta, "imaginary", settings, "θ")

    def cumulants(self, settings: Settings = DEFAULT) -> Average:
        """χ_n = (Nt³/V) ⟨Qⁿ⟩_c at μ = 0, the n-th derivative of p/T⁴ by μ/T. Its `points` are n = 2, 4 and 6."""
        return self._average(quantities.cumulants, "cumulants", settings)

    def kurtosis(self, settings: Settings = DEFAULT) -> Average:
        """χ₄/χ₂ at its one point, μ = 0. It is 9 in a dilute gas of baryons."""
        return self._average(quantities.kurtosis, "kurtosis", settings)

    def canonical(self, quarks: int | None = None, settings: Settings = DEFAULT) -> Average:
        """Z^(Q)/Z^(0) for Q = 0 … quarks, by default up to 30. Z^(Q) = ⟨D^(Q)⟩ is Eq. 30."""
        quarks = highest_quark_number(quarks, self._weighting(settings).most_quarks)
        return self._average(partial(quantities.canonical, quarks=quarks), "canonical", settings)

    def chemical_potential(self, quarks: int | None = None, settings: Settings = DEFAULT) -> Average:
        """μ(Q → Q + 3) = −ln[Z^(Q+3)/Z^(Q)]/(3 Nt), which belongs to the density (Q + 3/2)/V.

        Its `points` are Q = 0, 3, … while Q + 3 ≤ quarks, by default 30. It has no value from the first Z^(Q) on that
        is `negative` in any sample.
        """
        quarks = highest_quark_number(quarks, self._weighting(settings).most_quarks)
        whole_number(quarks, "For μ(Q → Q + 3), the highest quark number", 3)
        return self._average(partial(quantities.chemical_potential, quarks=quarks), "chemical_potential", settings)

    def lee_yang_zero(self, settings: Settings = DEFAULT) -> Average:
        """The zero of Z that is nearest to μ = 0, from the Z^(Q) up to Q = 30. Its two points are Re μ and Im μ.

        It has no value if `negative` Z^(Q) make it, and is `unconverged` if the highest Q move it by its error.
        """
        return self._average(lee_yang.lee_yang_zero, "lee_yang_zero", settings)

    def polyakov_loop(self, mu: ArrayLike, settings: Settings = DEFAULT) -> tuple[Average, Average]:
        """⟨L⟩ and ⟨L*⟩ at real μ, where they differ. L is that of the links which the quarks see."""
        if not self.polyakov:
            raise WindetError("This ensemble lacks its Polyakov loops. Give them as Ensemble(…, polyakov=…).")
        first, second = (self._along(at, mu, name, settings) for name, at in quantities.of_loops(self.polyakov).items())
        return first, second

    def reweighted(
        self, values: ArrayLike, mu: ArrayLike, settings: Settings = DEFAULT, *, triality: int | None = None
    ) -> Average:
        """⟨O det^Nf⟩/⟨det^Nf⟩ at real μ, for an observable O whose `values` are given, one for each member.

        They are in the order of `names`, or labelled with those as in a dict or a pandas Series. They may be complex:
        charge conjugation must turn O into O*. A centre rotation that turns the Polyakov loop by ω turns O by
        ω^`triality`. Without that number the centre average is used only if you ask, and takes O as invariant.
        """
        observable, settled = by_member(values, self.names), self.settled(settings)
        if triality is not None:
            require_type(triality, int | np.integer, "a whole number as the triality")
        elif settings.centre_average is None:
            settings = replace(settled, centre_average=False)
            if not settled.dynamical and self._weighting(settings).sector is not None:
                cause = "This quenched chain stays in one centre sector, and an average needs all three."
                advice = " Give your observable's triality. If the centre leaves it as it is, you can also give "
                raise UnknownTheory(cause, advice, {"centre_average": True}, ".")
        at = partial(quantities.reweighted, values=observable, triality=triality or 0)
        return self._along(at, mu, "reweighted", settings)

    def truncation_check(self, mu: ArrayLike, settings: Settings = DEFAULT) -> TruncationCheck:
        """The truncation at the settings' Δ and q_max, on one flavour of the fields as they are."""
        require_settings(settings)
        cut, chunks, radii = (settings.delta, settings.q_max), self._chunks(mu, "μ"), self.mu_convergence
        return joined_checks([check_of(member_errors(self.members, each, cut), each, radii) for each in chunks])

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

    @cached_property
    def _theory(self) -> Theory:
        return Theory(self.fermion, self.sampling, self.assumed, self.ignore_header)

    def _weighting(self, settings: Settings) -> Weighting:
        """Successive averages under the same settings share one."""
        settings, weighting = self.settled(settings), _latest_weighting.get(self)
        if weighting is None or weighting.settings != settings:
            _latest_weighting.clear()
            _latest_weighting[self] = weighting = Weighting(self.members, self._blocks(settings), settings)
        return weighting

    def _blocks(self, settings: Settings) -> Blocks:
        return Blocks(self.streams, settings.block, self.names, [det.digest for det in self.members])

    def _chunks(self, values: ArrayLike, name: str) -> list[np.ndarray]:
        points = real_points(values, name)
        return np.array_split(points, math.ceil(len(points) / np.clip(_TERMS_AT_ONCE // len(self), *_POINTS_AT_ONCE)))

    def _along(
        self, at: Callable[..., Average], points: ArrayLike, quantity: str, settings: Settings, name: str = "μ"
    ) -> Average:
        chunks, weighting = self._chunks(points, name), self._weighting(settings)
        return joined((at(weighting, chunk) for chunk in chunks), quantity, self._label(weighting.settings))

    def _average(self, of: Callable[[Weighting], Average], quantity: str, settings: Settings) -> Average:
        weighting = self._weighting(settings)
        return joined([of(weighting)], quantity, self._label(weighting.settings))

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
