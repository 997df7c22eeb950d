"""With what weight each member enters the averages, under one choice of settings."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from windet.basics.logarithms import EPSILON
from windet.ensembles.averaging.corrected import Corrected, powers_of_z
from windet.ensembles.averaging.determinants import Arrays, Determinants, Series, Spectra
from windet.ensembles.averaging.member import Member, by_kind
from windet.ensembles.averaging.moments import moment_sums
from windet.ensembles.averaging.settings import Settings
from windet.ensembles.statistics.autocorrelation import chain_time
from windet.ensembles.statistics.average import Average, taken
from windet.ensembles.statistics.blocks import Blocks
from windet.ensembles.statistics.jackknife import ratio
from windet.ensembles.statistics.probe_errors import Probes, Shifts
from windet.ensembles.statistics.weights import Sum, Weights
from windet.results.canonical import USUAL_QUARKS

T = TypeVar("T")

TURNS = 0, 1, -1  # of the images in a centre average: each multiplies z by exp(2πi turn/3)
_ONE_SECTOR = 0.9  # of the fields
_CIRCLE = 2j * np.pi * np.arange(24)[:, None] / 24  # values of ln z, as the images of one point


class Weighting:
    """Its arrays have the axes (member, image, point). The `settings` are settled.

    It remembers what it computed for the latest points, since several averages need the same there.
    """

    def __init__(self, members: Sequence[Member], blocks: Blocks, settings: Settings, all_terms: bool = False) -> None:
        self._members, self._blocks, self.settings, first = members, blocks, settings, members[0]
        self.nt, self.volume = first.dims[3], math.prod(first.dims[:3])
        self.most_quarks = math.ceil(settings.power) * first.fermion.block_size(first.dims)
        self._latest: dict[str, tuple[object, Any]] = {}
        (exact, estimated), cut = by_kind(members), settings.cut
        self._estimates = {k: Corrected.of(det, settings.power, cut, all_terms) for k, det in estimated.items()}
        self._groups: list[tuple[list[int], Determinants]] = []  # each with its rows
        if exact:
            self._groups.append(([*exact], Series.truncated(exact.values(), cut) if cut else Spectra(exact.values())))
        if estimated:
            self._groups.append(([*estimated], Series.estimated(self._estimates.values())))
        self._limits = np.array([det.mu_convergence for det in members])

        self._at_zero = np.zeros((2, len(members), 1, 1))  # ln|det D(0)|, which an estimate has lost, and its error
        self._loops = np.zeros(len(members), complex)  # Σλ = −T^(1), which follows the Polyakov loop
        for k, det in exact.items():
            self._at_zero[:, k, 0, 0], self._loops[k] = np.real(det.spectrum.at_zero), det.spectrum.forward.sum()
        loops: dict[str, complex] = {}  # a field that repeats shows as such, whatever its probes
        for k, estimate in estimated.items():
            self._loops[k] = loops.setdefault(estimate.digest, -estimate.complete.values[0])
        self._chain_time = self._slowest_drift()

    @property
    def is_estimated(self) -> bool:
        return bool(self._estimates)

    @property
    def is_series(self) -> bool:
        """Whether the weights are power series in z, and no polynomials."""
        return self.is_estimated or self.settings.truncated or self.settings.power % 1 != 0

    @cached_property
    def with_centre_average(self) -> "Weighting":
        return Weighting(self._members, self._blocks, replace(self.settings, centre_average=True))

    def with_all_terms(self) -> "Weighting":
        """With every T_n^(q) that the estimated members hold. Exact ones stay as they are."""
        return Weighting(self._members, self._blocks, self.settings, all_terms=True)

    @cached_property
    def sector(self) -> int | None:
        """The centre sector in which the chain stays, if it does. The real one is 0."""
        counts = np.bincount(np.rint(np.angle(self._loops) * 3 / (2 * np.pi)).astype(int) % 3)
        return int(counts.argmax()) if counts.max() >= _ONE_SECTOR * len(self._loops) else None

    def limits(self, mu: ArrayLike) -> dict[str, Any]:
        """Where a series is `diverging`, and where that is `beyond` all that an estimate or a root can give."""
        radius = self._radii.min()
        least = self._limits.min() if self.settings.truncated else radius
        return {"diverging": np.abs(mu) >= least, "beyond": np.abs(mu) >= radius}

    @cached_property
    def _radii(self) -> np.ndarray:
        """From which |μ| on each member has no weight. A root has a branch point at every zero of det D."""
        ends = np.isin(np.arange(len(self._limits)), [*self._estimates]) | bool(self.settings.power % 1)
        return np.where(ends, self._limits, np.inf)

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
        return np.where(abs(mu) >= self._radii[:, None], np.nan, logs)

    @np.errstate(all="ignore")
    def moments(self, mu: np.ndarray, order: int, central: bool = False) -> list[Sum]:
        """The sums for Z ⟨Qⁿ⟩ with n = 0 … order. Those of Q − ⟨Q⟩ are `central`: there no large powers cancel."""
        grid, flavors, most = self._images([mu]), self.settings.power, max(order, 2)  # the orders 1 and 2 share them
        (found,) = self._remembered(
            "derivatives", (_key(grid), most), lambda: self._gathered(lambda each: [each.derivatives(grid, most)])
        )
        weights, derivatives = self.determinants([mu]), flavors * found.swapaxes(0, 1)[:order]
        if central:
            derivatives[0] -= weights.sum(derivatives[0]).samples[0] / weights.sum().samples[0]
        (constant,) = self._gathered(lambda each: [each.constant_rounding])
        rounding = self._log_dets(grid)[1] - constant[:, None, None]
        return moment_sums(weights, list(derivatives), flavors * rounding)

    def imaginary(self, theta: np.ndarray) -> Average:
        """Z(iθ)/Z(0). A field's conjugate has at θ the determinant that the field has at −θ, so Z is even."""
        angles, rows = np.unique(abs(theta), return_inverse=True)
        mu, at_zero = 1j * angles / self.nt, self.partition_at_zero
        return taken(ratio(angles, self.determinants([mu, -mu]).sum(), at_zero, **self.limits(0)), rows, theta)

    @cached_property
    def partition_at_zero(self) -> Sum:
        latest, self._latest = self._latest, {}  # so that it pushes out nothing
        total, self._latest = self.determinants([np.zeros(1)]).sum(), latest
        return total

    def coefficients(self, quarks: np.ndarray, highest: int) -> Weights:
        """D^(Q) at Q = `quarks`, of which none is above `highest`."""
        flavors = self.settings.power
        rounded_up = USUAL_QUARKS * max(math.ceil(highest / USUAL_QUARKS), 1)  # so that calls share a result
        spread = max((each.highest_winding for each in self._estimates.values()), default=0)  # their errors need these
        reach = min(rounded_up, self.most_quarks) + spread
        logs, rounding = self._remembered(
            "coefficients", reach, lambda: self._gathered(lambda each: each.log_coefficients(reach, flavors))
        )

        def shifts(k: int, order: int) -> Shifts:
            return self._estimates[k].coefficient_shifts(logs[k], quarks)

        probes = None
        if circle := self._probes(_CIRCLE / self.nt):  # D^(Q) is an integral of det^Nf around it
            sizes = flavors * self._log_dets(_CIRCLE / self.nt)[0].real
            shares = np.exp(sizes - sizes.max(axis=1, keepdims=True))
            variance = np.average(circle.variance, axis=1, weights=shares, keepdims=True)
            probes = Probes(circle.members, shifts, variance, 0 * variance)
        return self._weights(logs[:, None, quarks], rounding[:, None, quarks], probes)

    def log_dets(self, mu: np.ndarray) -> Arrays:
        """Each member's ln det D as it is, without a centre rotation; and its rounding error."""
        logs, rounding = self._log_dets(self._images([mu]))
        return logs[:, 0].copy(), rounding[:, 0].copy()

    def _images(self, rows: list[np.ndarray]) -> np.ndarray:
        turns = TURNS if self.settings.centre_average else TURNS[:1]
        return np.array([mu + 2j * np.pi * turn / (3 * self.nt) for mu in rows for turn in turns])

    def _remembered(self, what: str, key: object, compute: Callable[[], T]) -> T:
        if (latest := self._latest.get(what)) is None or latest[0] != key:
            latest = None
            self._latest.pop(what, None)  # first, so that two are never in memory
            self._latest[what] = latest = key, compute()
        return latest[1]

    def _log_dets(self, grid: np.ndarray) -> Sequence[np.ndarray]:
        return self._remembered("logarithms", _key(grid), lambda: self._gathered(lambda each: each.log_det(grid)))

    def _gathered(self, arrays_of: Callable[[Determinants], Sequence[np.ndarray]]) -> Sequence[np.ndarray]:
        """Of all members, in the order of their rows."""
        found = [arrays_of(group) for _, group in self._groups]
        if len(found) == 1:
            return found[0]
        places = np.argsort(np.concatenate([rows for rows, _ in self._groups]))
        return [np.concatenate(parts)[places] for parts in zip(*found, strict=True)]

    @np.errstate(all="ignore")
    def _weights(self, logs: np.ndarray, rounding: np.ndarray, probes: Probes | None) -> Weights:
        """Dynamical fields come with the weight |det D(0)|^Nf, so that is divided out."""
        settings, (sampled, error) = self.settings, self._at_zero
        if settings.dynamical:
            logs, rounding = logs - settings.power * sampled, rounding + settings.power * error
        rounding = rounding + EPSILON * (1 + np.nan_to_num(abs(logs), posinf=0))
        return Weights(logs, rounding, self._blocks, self._chain_time, probes)

    @np.errstate(all="ignore")
    def _probes(self, grid: np.ndarray) -> Probes | None:
        if not (estimates := self._estimates):
            return None
        powers = powers_of_z(self.nt * grid, max(each.highest_winding for each in estimates.values()))
        variance, phase_variance = np.zeros((2, len(self._members), *grid.shape))
        for k, each in estimates.items():
            noise = each.noise_at(powers)
            variance[k], phase_variance[k] = (abs(noise) ** 2).sum(axis=0), (noise.imag**2).sum(axis=0)
        return Probes([*estimates], lambda k, order: estimates[k].shifts(grid, powers, order), variance, phase_variance)

    def _slowest_drift(self) -> float:
        """The τ of the loops that wind once, and of ln|det D(0)| if all members have it."""
        # A centre average does not depend on the sector, however long the chain stays in one.
        columns = [abs(self._loops) if self.settings.centre_average else self._loops.real]
        observables = np.column_stack(columns if self._estimates else [self._at_zero[0].ravel(), *columns])
        return chain_time(observables[self._blocks.order], self._blocks.stream_starts)


def _key(grid: np.ndarray) -> object:
    return grid.shape, grid.tobytes()
