"""The condensate at any boundary angle, and its Fourier modes (Bilgici et al., arXiv:0801.4051)."""

from __future__ import annotations  # so that help() shows the names of types

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from windet.basics import plotting
from windet.basics.arguments import whole_number
from windet.basics.errors import WindetError
from windet.fermions import Fermion
from windet.gauge.field import format_dims
from windet.results.exact import ExactResult
from windet.results.traces import HIGHEST_ORDER

if TYPE_CHECKING:
    import holoviews as hv

_STEP = 1e-4  # in the mass: rounding and the neglected order both stay near 1e-10
_OFFSETS = (-2, -1, 1, 2)
_FOURTH_ORDER = np.array([1, -8, 8, -1]) / (12 * _STEP)
_SECOND_ORDER = np.array([0, -1, 1, 0]) / (2 * _STEP)
_CURVATURE = np.array([1, -1, -1, 1])  # sees a singularity in the middle, which both derivatives miss
_ZERO_MODE = 0.05  # this curvature of ln det D takes a mode within about eight steps of zero, or several further off
_AT_ZERO = 1  # a single mode within one step of zero gives more


def neighbours(fermion: Fermion) -> list[Fermion]:
    """The four operators whose determinants give the derivative in the mass."""
    if fermion.mass + _OFFSETS[0] * _STEP <= -4:
        raise WindetError(f"The condensate needs a mass above −3.9998, not {fermion.mass:.10g}.")
    return [Fermion.of(fermion.mass + offset * _STEP, fermion.kind, fermion.csw) for offset in _OFFSETS]


@dataclass(frozen=True, eq=False)
class Condensate:
    """Σ(α) = Tr D⁻¹ / V of the unscaled operator, as the mass derivative of ln det D.

    The derivative is a finite difference, so each method returns a value and a bound on its error.
    Where D has a mode within about 10⁻³ of zero, Σ(α) is NaN and its error infinite.
    """

    fermion: Fermion
    dets: Sequence[ExactResult] = field(repr=False)  # at `neighbours(fermion)`

    def __repr__(self) -> str:
        loop, error = self.dual()
        return f"<Condensate {format_dims(self.dets[0].dims)}, {self.fermion}, Σ₁ = {loop:.4g} ± {error:.0e}>"

    def at_angle(self, angle: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Σ(α), where ψ(t + Nt) = exp(iα) ψ(t): antiperiodic is α = π."""
        mu = 1j * (np.asarray(angle, float) - np.pi) / self.dets[0].dims[3]
        logs = np.array([det.log_det(mu).real for det in self.dets])
        with np.errstate(invalid="ignore"):
            value, error = self._derivative(logs, np.max([det.log_det_error(mu) for det in self.dets], 0))
            # k modes at d steps from zero give the slope k/d in each step, and the curvature 3k/d².
            allowed = np.clip(3 / 8 * abs(value) * self._volume * _STEP, _ZERO_MODE, _AT_ZERO)
            smooth = abs(np.tensordot(_CURVATURE, logs, 1)) < allowed
        return np.where(smooth, value + self._from_scaling, np.nan), np.where(smooth, error, np.inf)

    def mean(self) -> tuple[float, float]:
        """Σ₀ = ∫ dα/2π Σ(α). No factor ln|1 + zλ| of the spectrum has a mean, so no peak has to be sampled."""
        value, error = self._mode(np.array([det.spectrum.log_scale.real for det in self.dets]))
        return value.real + self._from_scaling, error

    def dual(self, winding: int = 1) -> tuple[complex, float]:
        """Σ_n = ∫ dα/2π exp(−inα) Σ(α) for n ≥ 1. Σ₁ is the dressed Polyakov loop."""
        n = whole_number(winding, "The winding number", 1, HIGHEST_ORDER)
        value, error = self._mode(np.array([det.spectrum.winding_sums(n)[-1] for det in self.dets]))
        return (-1) ** (n + 1) * value, error

    def plot(self, *, label: str | None = None) -> hv.Layout:
        """Σ(α), its variation, and Σ₁ in the complex plane. `label` names it in the legend."""
        return plotting.plot(self, label or replace(self.dets[0], fermion=self.fermion).label)

    @property
    def _volume(self) -> int:
        return math.prod(self.dets[0].dims)

    @property
    def _from_scaling(self) -> float:
        """Wilson's D is κ times the unscaled operator, on 12 components per site."""
        return 12 * self.fermion.kappa if self.fermion.traits.has_kappa else 0

    def _mode(self, modes: np.ndarray) -> tuple[complex, float]:
        """The derivative of one Fourier mode of ln det D."""
        value, error = self._derivative(modes, max(det.spectrum.scale_error for det in self.dets))
        if min(det.mu_convergence for det in self.dets) < 10 * _STEP:  # it has a kink where |λ| = 1
            error += abs(_CURVATURE @ modes) / _STEP / self._volume
        return complex(value), float(error)

    def _derivative(self, values: np.ndarray, rounding: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        fine, coarse = (np.tensordot(weights, values, 1) for weights in (_FOURTH_ORDER, _SECOND_ORDER))
        return fine / self._volume, (abs(fine - coarse) + 1.5 * rounding / _STEP) / self._volume
