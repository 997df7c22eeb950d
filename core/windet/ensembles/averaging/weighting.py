"""With what weight each member enters the averages, under one choice of settings."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from windet.basics.logarithms import EPSILON
from windet.ensembles.averaging import member
from windet.ensembles.averaging.corrected import Corrected, powers_of_z
from windet.ensembles.averaging.member import Member
from windet.ensembles.averaging.moments import moment_sums
from windet.ensembles.averaging.settings import Settings
from windet.ensembles.statistics.autocorrelation import chain_time
from windet.ensembles.statistics.blocks import Blocks
from windet.ensembles.statistics.jackknife import Average, Sum, Weights, ratio
from windet.ensembles.statistics.probe_errors import Probes, Shifts
from windet.ensembles.statistics.streams import Streams
from windet.results.canonical import USUAL_QUARKS
from windet.results.exact import ExactResult
from windet.results.traces import Cut

T = TypeVar("T")

_ONE_SECTOR = 0.9  # of the fields
_MU_ZERO = np.zeros((1, 1), complex)
_CIRCLE = 2j * np.pi * np.arange(24)[:, None] / 24  # values of ln z, as the images of one point


class Weighting:
    """Its arrays have the axes (member, image, point). The `settings` are settled.

    It remembers what it computed for the latest points, since several averages need the same there.
    """

    def __init__(self, members: Sequence[Member], streams: Streams, settings: Settings) -> None:
        self._members, self.settings, self._nt = members, settings, members[0].dims[3]
        self._blocks = Blocks(streams, settings.block)
        self._latest: dict[str, tuple[object, Any]] = {}
        for det in members if settings.truncated else ():
            member.require_traces(det, settings.delta, settings.q_max)
        self._sources: list[member.Source] = [
            det if isinstance(det, ExactResult) else Corrected.of(det, settings.power, settings.cut) for det in members
        ]
        self._estimates = {k: each for k, each in enumerate(self._sources) if isinstance(each, Corrected)}
        self._at_zero = self._per_member(_MU_ZERO, None)
        self._loops = self._winding_loops()
        self._chain_time = self._slowest_drift()

    @property
    def sector(self) -> int | None:
        """The centre sector in which the chain stays, if it does. The real one is 0."""
        counts = np.bincount(np.rint(np.angle(self._loops) * 3 / (2 * np.pi)).astype(int) % 3)
        return int(counts.argmax()) if counts.max() >= _ONE_SECTOR * len(self._loops) else None

    def limits(self, mu: ArrayLike) -> dict[str, Any]:
        """Where a series is `diverging`, and where that is `beyond` all that an estimate or a root can give."""
        radius = min(self._radii)
        least = min(each.mu_convergence for each in self._sources) if self.settings.truncated else radius
        return {"diverging": np.abs(mu) >= least, "beyond": np.abs(mu) >= radius}

    @property
    def _radii(self) -> list[float]:
        """From which |μ| on each member has no weight. A root has a branch point at every zero of det D."""
        is_root = self.settings.power % 1
        return [
            each.mu_convergence if is_root or k in self._estimates else math.inf for k, each in enumerate(self._sources)
        ]

    @np.errstate(all="ignore")
    def determinants(self, rows: list[np.ndarray]) -> Weights:
        """det^Nf. Each of the `rows` of μ is an image, and so are its centre rotations if they are averaged."""
        grid, power = self._images(rows), self.settings.power

        def weights() -> Weights:
            logs, rounding = self._log_dets(grid)
            powers = power * logs.real + 1j * power * logs.imag  # −∞ stays a zero
            return self._weights(powers, power * rounding, self._probes(grid))

        return self._remembered("weights", _key(grid), weights)

    @np.errstate(all="ignore")
    def log_weights(self, mu: np.ndarray) -> np.ndarray:
        """ln|det^Nf| as `[member, μ]`, averaged over the images. It is NaN from an estimate's or a root's μ_c on."""
        logs = np.logaddexp.reduce(self.determinants([mu]).log_sizes, axis=1) - math.log(len(self._images([mu])))
        return np.where(abs(mu) >= np.array(self._radii)[:, None], np.nan, logs)

    @np.errstate(all="ignore")
    def moments(self, mu: np.ndarray, order: int, central: bool = False) -> list[Sum]:
        """The sums for Z ⟨Qⁿ⟩ with n = 0 … order. Those of Q − ⟨Q⟩ are `central`: there no large powers cancel."""
        grid, flavors, cut = self._images([mu]), self.settings.power, self.settings.cut

        def derivatives_of_all() -> np.ndarray:  # the orders 1 and 2 share them
            return np.stack([member.derivatives(each, grid, cut, max(order, 2)) for each in self._sources], axis=1)

        found = self._remembered("derivatives", (_key(grid), max(order, 2)), derivatives_of_all)
        weights, derivatives = self.determinants([mu]), flavors * found[:order]
        if central:
            derivatives[0] -= weights.sum(derivatives[0]).samples[0] / weights.sum().samples[0]
        constant = [each.spectrum.scale_error if isinstance(each, ExactResult) else 0 for each in self._sources]
        rounding = self._log_dets(grid)[1] - np.reshape(constant, (-1, 1, 1))
        return moment_sums(weights, list(derivatives), flavors * rounding)

    def imaginary(self, theta: np.ndarray) -> Average:
        """Z(iθ)/Z(0). A field's conjugate has at θ the determinant that the field has at −θ."""
        mu = 1j * theta / self._nt
        return ratio(theta, self.determinants([mu, -mu]).sum(), self._partition_at_zero, **self.limits(0))

    @cached_property
    def _partition_at_zero(self) -> Sum:
        return self.determinants([np.zeros(1)]).sum()

    def coefficients(self, quarks: np.ndarray, highest: int) -> Weights:
        """D^(Q) at Q = `quarks`, of which none is above `highest`."""
        flavors, first = self.settings.power, self._members[0]
        rounded_up = USUAL_QUARKS * max(math.ceil(highest / USUAL_QUARKS), 1)  # so that calls share a result
        reach = min(rounded_up, math.ceil(flavors) * first.fermion.block_size(first.dims))

        def coefficients_of_all() -> list[member.Arrays]:
            cut = self.settings.cut
            return [member.log_coefficients(each, reach + _spread_in_q(each), flavors, cut) for each in self._sources]

        found = self._remembered("coefficients", reach, coefficients_of_all)
        logs, rounding = np.array([each[0][quarks] for each in found]), np.array([each[1][quarks] for each in found])

        def shifts(k: int, order: int) -> Shifts:
            return self._estimates[k].coefficient_shifts(found[k][0], quarks)

        probes = None
        if circle := self._probes(_CIRCLE / self._nt):  # D^(Q) is an integral of det^Nf around it
            sizes = flavors * self._log_dets(_CIRCLE / self._nt)[0].real
            shares = np.exp(sizes - sizes.max(axis=1, keepdims=True))
            variance = np.average(circle.variance, axis=1, weights=shares, keepdims=True)
            probes = Probes(circle.members, shifts, variance, 0 * variance)
        return self._weights(logs[:, None], rounding[:, None], probes)

    def remembered_exact(self, mu: np.ndarray) -> member.Arrays | None:
        """Each member's ln det D and its rounding, if the latest average took them untruncated at just these μ."""
        grid = self._images([mu])
        key, found = self._latest.get("logarithms", (None, ()))
        is_there = key == _key(grid) and not self.settings.truncated
        return (found[0][:, 0], found[1][:, 0]) if is_there else None

    def _images(self, rows: list[np.ndarray]) -> np.ndarray:
        """A centre rotation multiplies z by exp(±2πi/3)."""
        turns = (0, 1, -1) if self.settings.centre_average else (0,)
        return np.array([mu + 2j * np.pi * turn / (3 * self._nt) for mu in rows for turn in turns])

    def _remembered(self, what: str, key: object, compute: Callable[[], T]) -> T:
        if (latest := self._latest.get(what)) is None or latest[0] != key:
            latest = None
            self._latest.pop(what, None)  # first, so that two are never in memory
            self._latest[what] = latest = key, compute()
        return latest[1]

    def _log_dets(self, grid: np.ndarray) -> member.Arrays:
        return self._remembered("logarithms", _key(grid), lambda: self._per_member(grid, self.settings.cut))

    def _per_member(self, grid: np.ndarray, cut: Cut | None) -> member.Arrays:
        first, second = zip(*(member.log_det(each, grid, cut) for each in self._sources), strict=True)
        return np.array(first), np.array(second)

    @np.errstate(all="ignore")
    def _weights(self, logs: np.ndarray, rounding: np.ndarray, probes: Probes | None) -> Weights:
        """Dynamical fields come with the weight |det D(0)|^Nf, so that is divided out."""
        settings, (sampled, error) = self.settings, self._at_zero
        if settings.dynamical:
            logs, rounding = logs - settings.power * sampled.real, rounding + settings.power * error
        rounding = rounding + EPSILON * (1 + np.nan_to_num(abs(logs), posinf=0))
        return Weights(logs, rounding, self._blocks, self._chain_time, probes)

    @np.errstate(all="ignore")
    def _probes(self, grid: np.ndarray) -> Probes | None:
        if not (estimates := self._estimates):
            return None
        powers = powers_of_z(self._nt * grid, max(each.highest_winding for each in estimates.values()))
        variance, phase_variance = np.zeros((2, len(self._sources), *grid.shape))
        for k, each in estimates.items():
            noise = each.noise_at(powers)
            variance[k], phase_variance[k] = (abs(noise) ** 2).sum(axis=0), (noise.imag**2).sum(axis=0)
        return Probes([*estimates], lambda k, order: estimates[k].shifts(grid, powers, order), variance, phase_variance)

    def _winding_loops(self) -> np.ndarray:
        """Σλ = −T^(1) of each member, which follows the Polyakov loop."""
        estimated: dict[str, complex] = {}  # a field that repeats shows as such, whatever its probes
        return np.array(
            [
                det.spectrum.forward.sum()
                if isinstance(det, ExactResult)
                else estimated.setdefault(det.digest, -det.complete.values[0])
                for det in self._members
            ]
        )

    def _slowest_drift(self) -> float:
        """The τ of the loops that wind once, and of ln|det D(0)| if all members have it."""
        # A centre average does not depend on the sector, however long the chain stays in one.
        columns = [abs(self._loops) if self.settings.centre_average else self._loops.real]
        observables = np.column_stack(columns if self._estimates else [self._at_zero[0].real.ravel(), *columns])
        return chain_time(observables[self._blocks.order], self._blocks.stream_starts)


def _key(grid: np.ndarray) -> object:
    return grid.shape, grid.tobytes()


def _spread_in_q(source: member.Source) -> int:
    """How many further D^(Q) its errors need."""
    return source.highest_winding if isinstance(source, Corrected) else 0
