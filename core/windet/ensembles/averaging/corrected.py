"""An estimate as a member of an ensemble: its series in z, without the bias that the probes' noise would bring.

The estimate X of Nf ln[det D(μ)/det D(0)] is unbiased, but the mean of exp X is too large by exp(s/2), where s is the
mean of (X − ⟨X⟩)², not of its modulus. The scatter of the probes gives s as another series in z. So X − s/2 is a
truncation with twice as many windings, and serves in derivatives and in the coefficients of z^Q like any other.

The noise of s itself leaves a bias of s²/4(N − 1) for N probes, if their noise is Gaussian.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from windet.basics.errors import WindetError
from windet.ensembles.statistics.probe_errors import Shifts
from windet.results.estimated import EstimatedDeterminant
from windet.results.estimated_traces import EstimatedTraces, norm
from windet.results.omitted_terms import MU_CONVERGENCE_ERROR, tail_in_n, tail_in_q
from windet.results.traces import Cut, complete_terms, truncation_name, truncation_terms
from windet.results.truncation import Truncation

_LOG_RANGE = 700  # a larger power meets only coefficients that have underflowed
_NO_BOUND = 1e30  # infinity would turn into NaN


def require_complete(det: EstimatedDeterminant, name: str) -> None:
    if not (det.mu_convergence and det.complete.terms):
        why = " ".join(det.notes) or "Estimate it with delta=math.inf."
        raise WindetError(
            f"An ensemble needs μ_c and the complete windings of an estimate, and {name} lacks them. {why}"
        )


def require_terms(det: EstimatedDeterminant, delta: float, q_max: int) -> None:
    if det.can_truncate(delta, q_max):
        return
    held = f"the complete T^(q) up to q = {det.complete.highest_winding}"
    advice = "Give that q_max" if delta == math.inf else "Take delta=math.inf, or give that Δ and q_max"
    raise WindetError(
        f"An estimated member holds {held}, and not the terms for {truncation_name(delta, q_max)}. "
        f"{advice} to windet.ensemble."
    )


@dataclass(frozen=True, eq=False, repr=False)
class Corrected(Truncation):
    """(X − s/2)/Nf. `noise`, `solver` and `bias` are errors of X, as coefficients of z^q in rising order."""

    noise: np.ndarray  # [row, q]
    solver: np.ndarray  # [row, q]
    bias: np.ndarray
    flavors: float
    mu_convergence: float
    table: EstimatedTraces | None  # for the tail in q. A truncation has none: it is averaged as it stands

    @classmethod
    def of(cls, det: EstimatedDeterminant, flavors: float, cut: Cut | None, all_terms: bool = False) -> Self:
        """With `all_terms`, it has each T_n^(q) that was estimated, and those of higher n count as bounds."""
        delta, q_max = cut or (math.inf, det.complete.highest_winding)
        require_terms(det, delta, q_max)
        table = det.complete if delta == math.inf else det.traces
        terms = complete_terms(q_max) if delta == math.inf else truncation_terms(delta, q_max)
        rows, bounds = np.split(table.by_winding(table.terms if all_terms else terms), [1 + table.scatter_rows])
        bounds, q_max = norm(bounds), rows.shape[1] - 1
        bounds = np.diag(np.hypot(bounds, _tails_in_n(table)) if all_terms else bounds)[1:]
        rows = np.vstack([rows, bounds, 1j * bounds])  # the solver's error may have any phase
        rows[:, 0] = -2 * rows[:, 1:].real.sum(axis=1)  # so that each vanishes at μ = 0
        noise, solver = np.split(-flavors * _both_signs(rows[1:]), [table.scatter_rows])
        s = np.sum([np.convolve(row, row) for row in noise], axis=0)
        sums = np.pad(rows[0], (0, q_max)) + s[2 * q_max :] / (2 * flavors)
        sums[0] = sums[0].real
        bias, radius = np.convolve(s, s) / (4 * (table.probes - 1)), det.mu_convergence or 0
        return cls(table.nt, 0j, sums, noise, solver, bias, flavors, radius, table if all_terms or not cut else None)

    @property
    def highest_winding(self) -> int:
        """That was estimated."""
        return self.noise.shape[1] // 2

    def noise_at(self, powers: np.ndarray) -> np.ndarray:
        """The rows of the noise of X, from the `powers_of_z`."""
        return _evaluated(self.noise, powers, 0)[0]

    def shifts(self, mu: np.ndarray, powers: np.ndarray, order: int) -> Shifts:
        """Of X and its derivatives by ln z, from the `powers_of_z` at `mu`."""
        tail = self._tails(mu, order)
        tail[0] += self._tail_at_zero  # from det D(0)
        return self._shifts(powers, order, tail)

    @np.errstate(all="ignore")
    def coefficient_shifts(self, logs: np.ndarray, quarks: np.ndarray) -> Shifts:
        """Of ln D^(Q) at these Q, by δD^(Q) = Σ δX^(q) D^(Q−q). `logs` holds ln D^(Q) as far as that matters."""
        logs = np.where(np.isnan(logs), -np.inf, logs)
        reach = max(len(self.bias) // 2, 2 * len(logs))
        q = np.arange(-reach, reach + 1)
        padded = np.pad(_both_signs(logs), reach, constant_values=-np.inf)
        powers = _exp(padded[len(padded) // 2 + quarks - q[:, None]] - logs[quarks])[:, None]  # in the place of z^q

        # The omitted windings are a geometric series, whose sum is the tail at μ = 0.
        step, tail = math.exp(self.nt * (MU_CONVERGENCE_ERROR - self.mu_convergence)), self._tail_at_zero
        further = abs(q) - self.highest_winding - 1
        omitted = np.where(further >= 0, tail * (1 - step) / 2 * step**further, 0)
        tail = tail + _evaluated(omitted, abs(powers), 0)
        return self._shifts(powers, 0, tail)

    def _shifts(self, powers: np.ndarray, order: int, tail: np.ndarray) -> Shifts:
        noise, solver, bias = (_evaluated(each, powers, order) for each in (self.noise, self.solver, self.bias))
        return Shifts(noise, solver, bias, tail)

    @cached_property
    def _tail_at_zero(self) -> np.ndarray:
        return self._tails(np.zeros(1), 0)[0]

    def _tails(self, mu: np.ndarray, order: int) -> np.ndarray:
        """As `[derivative, …]`."""
        if self.table is None:
            return np.zeros((order + 1, *mu.shape))
        derivatives = np.arange(order + 1).reshape(-1, *[1] * mu.ndim)
        return self.flavors * tail_in_q(self.table, mu, self.mu_convergence, derivatives)


@np.errstate(all="ignore")
def _tails_in_n(table: EstimatedTraces) -> np.ndarray:
    """For each q, the likely size of the orders in n that were not estimated. Where there is no bound, it is huge."""
    summed = np.array([tail_in_n(table, 0, q_max=q) for q in range(table.highest_winding + 1)])
    return np.nan_to_num(np.sqrt(np.diff(summed**2, prepend=0) / 2), nan=_NO_BOUND, posinf=_NO_BOUND)


def powers_of_z(log_z: np.ndarray, highest_winding: int) -> np.ndarray:
    """z^q along a new first axis, for all q that members with so many windings need."""
    return _exp(np.multiply.outer(np.arange(-4 * highest_winding, 4 * highest_winding + 1), log_z))


def _exp(logs: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(logs.real, _LOG_RANGE) + 1j * logs.imag)


def _both_signs(values: np.ndarray) -> np.ndarray:
    """From those at q ≥ 0 along the last axis. The ones at −q are their conjugates."""
    return np.concatenate([values[..., :0:-1].conj(), values], axis=-1)


@np.errstate(all="ignore")
def _evaluated(coefficients: np.ndarray, powers: np.ndarray, order: int) -> np.ndarray:
    """Σ q^k coefficients[…, q] powers[q, …] for k = 0 … order. Both have q = 0 in the middle."""
    half = coefficients.shape[-1] // 2
    q = np.arange(-half, half + 1)
    weighted = np.array([q.astype(float) ** k * coefficients for k in range(order + 1)])
    return np.tensordot(weighted, powers[len(powers) // 2 - half :][: len(q)], 1)
