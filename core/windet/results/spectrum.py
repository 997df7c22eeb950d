"""det D at every μ from its zeros. This goes beyond the paper; `factorization.eigen` derives the product.

It is Eq. 10 with the W of Eq. 15, a polynomial in z and 1/z, written as a product of linear factors.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from windet.basics.logarithms import EPSILON
from windet.basics.many_factors import GROUP, chunks, powers, sum_of_logs
from windet.basics.mu import as_mu

SCALED_WINDINGS = 96  # they carry the series to within a few hundredths of μ_c
_SERIES_TERMS = 56  # enough for double precision where every |zλ| < 1/2
_LARGEST_GROUPED = 40  # ln|zλ|: beyond it, the product of a group of factors could overflow


class _LinearFactors:
    """Π (1 + z λ) as a function of ln z."""

    def __init__(self, values: np.ndarray) -> None:
        self._values = values[np.argsort(-abs(values))]
        self._size = abs(self._values)
        self._largest = max(self._size[0], np.finfo(float).tiny)
        self._series = self.scaled_sums(_SERIES_TERMS)

    def scaled_sums(self, q_max: int) -> np.ndarray:
        """Σ (−λ/λ_max)^q / q for q = 1 … q_max."""
        return powers(-self._values / self._largest, q_max).sum(axis=1) / np.arange(1, q_max + 1)

    def sums(self, q_max: int) -> np.ndarray:
        """Σ (−λ)^q / q for q = 1 … q_max."""
        return self.scaled_sums(q_max) * self._largest ** np.arange(1, q_max + 1)

    def log(self, log_z: np.ndarray) -> np.ndarray:
        """Σ ln(1 + z λ). Each factor's phase is continuous along real μ, and so is their sum.

        Where every |zλ| < 1/2, the series −Σ_q z^q Σ_λ (−λ)^q / q takes the place of the sum over the factors.
        """
        flat, result = log_z.ravel() + np.log(self._largest), np.empty(log_z.size, complex)
        in_series, is_huge = flat.real < np.log(0.5), flat.real > _LARGEST_GROUPED
        for chunk in chunks(np.flatnonzero(in_series), _SERIES_TERMS):
            terms = np.multiply(powers(np.exp(flat[chunk]), _SERIES_TERMS).T, self._series, order="C")
            result[chunk] = -terms.sum(axis=1)  # NumPy sums rows with less rounding
        padding = np.zeros(-len(self._values) % GROUP)  # these give factors of 1
        in_groups = np.append(self._values / self._largest, padding).reshape(GROUP, 1, -1)
        for chunk in chunks(np.flatnonzero(~in_series & ~is_huge), len(self._values)):
            factors = np.exp(flat[chunk, None]) * in_groups
            factors.real += 1
            result[chunk] = sum_of_logs(factors)
        for chunk in chunks(np.flatnonzero(is_huge), len(self._values)):
            shift, one, factors = self._scaled(flat[chunk])
            factors.real += one
            result[chunk] = sum_of_logs(factors[None]) + len(self._values) * shift
        return result.reshape(log_z.shape)

    def occupation(self, log_z: np.ndarray) -> np.ndarray:
        """∂ ln Π / ∂ ln z."""
        flat, result = log_z.ravel() + np.log(self._largest), np.empty(log_z.size, complex)
        for chunk in chunks(np.arange(flat.size), len(self._values)):
            _, one, rest = self._scaled(flat[chunk])
            with np.errstate(divide="ignore", invalid="ignore"):
                result[chunk] = (rest / (one + rest)).sum(axis=1)
        return result.reshape(log_z.shape)

    def error(self, log_z: np.ndarray, noise: float) -> np.ndarray:
        """Σ |z δλ / (1 + z λ)|, for the noise in λ and the rounding of z itself."""
        flat = log_z.ravel()
        z = np.exp(np.clip(flat.real, -600, 600) + 1j * flat.imag)
        # A λ near the noise may in truth be far smaller, so it counts as zero.
        values = np.where(self._size > 10 * noise, self._values, 0)
        errors = noise + EPSILON * self._size
        size = abs(z)
        with np.errstate(divide="ignore", over="ignore"):
            result = size * (errors.sum() + EPSILON * abs(flat) * self._size.sum())
            for chunk in chunks(np.flatnonzero(size * self._largest > 0.5), len(values)):
                sensitivity = 1 / abs(1 / z[chunk, None] + values)
                result[chunk] = (sensitivity * (errors + EPSILON * abs(flat[chunk, None]) * self._size)).sum(axis=1)
        return result.reshape(log_z.shape)

    def _scaled(self, log_w: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """1 + z λ as exp(shift)·(one + rest), so that nothing overflows."""
        shift = np.maximum(log_w.real - 300, 0)
        return shift, np.exp(-shift)[:, None], np.exp(log_w - shift)[:, None] * (self._values / self._largest)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """det D = exp(log_scale) Π (1 + z·forward)(1 + backward/z), with z = exp(μ Nt) and all |λ| ≤ 1.

    `backward` is the conjugate of `forward`, except for zeros on the unit circle, which have no partner.
    `scale_error` and `noise` estimate the absolute rounding errors of `log_scale` and of each λ.
    """

    nt: int
    log_scale: complex
    forward: np.ndarray = field(repr=False)
    backward: np.ndarray = field(repr=False)
    scale_error: float
    noise: float

    @cached_property
    def paired(self) -> bool:
        return np.array_equal(self.backward, self.forward.conj())

    @cached_property
    def _factors(self) -> tuple[_LinearFactors, _LinearFactors]:
        return _LinearFactors(self.forward), _LinearFactors(self.backward)

    @cached_property
    def _log_scale_unwound(self) -> complex:
        """`log_scale`, with the whole turns taken out that would keep the phase at μ = 0 from 0 or π."""
        phase = self.log_scale.imag + float(self.log_product(0).imag)
        return self.log_scale - 2j * np.pi * round(phase / (2 * np.pi) - 0.25)

    def log_det(self, mu: ArrayLike) -> np.ndarray:
        """ln det D(μ), the left side of Eq. 10."""
        return self._log_scale_unwound + self.log_product(mu)

    @cached_property
    def at_zero(self) -> tuple[complex, float]:
        """`log_det` and its error at μ = 0, which every average over a chain asks for."""
        return complex(self.log_det(0)), float(self.log_det_error(0))

    def log_product(self, mu: ArrayLike) -> np.ndarray:
        """The part that depends on μ."""
        log_z, (forward, backward) = self.nt * as_mu(mu), self._factors
        return forward.log(log_z) + backward.log(-log_z)

    def log_det_error(self, mu: ArrayLike) -> np.ndarray:
        """An estimate of the rounding error of `log_det`. It grows like exp((|μ| − μ_c) Nt), and at zeros."""
        log_z, (forward, backward) = self.nt * as_mu(mu), self._factors
        return self.constant_error + forward.error(log_z, self.noise) + backward.error(-log_z, self.noise)

    @property
    def constant_error(self) -> float:
        """The part of `log_det_error` that does not depend on μ."""
        return self.scale_error + 4 * EPSILON * abs(self.log_scale)

    def quark_number(self, mu: ArrayLike) -> np.ndarray:
        """∂ ln det D / ∂ ln z."""
        log_z, (forward, backward) = self.nt * as_mu(mu), self._factors
        return forward.occupation(log_z) - backward.occupation(-log_z)

    def winding_sums(self, q_max: int) -> np.ndarray:
        """The complete T^(q) of Eq. 22, summed over all n, for q = 1 … q_max.

        Expanding Σ ln(1 + z λ) in z and comparing with Eq. 34 gives T^(q) = Σ (−λ)^q / q. A zero on the unit circle
        counts half, whichever side holds it.
        """
        forward, backward = self._factors
        return (forward.sums(q_max) + backward.sums(q_max).conj()) / 2

    @cached_property
    def scaled_winding_sums(self) -> np.ndarray:
        """T^(q) exp(q μ_c Nt) for q = 1 … `SCALED_WINDINGS`, of a `paired` spectrum. These cannot underflow."""
        return self._factors[0].scaled_sums(SCALED_WINDINGS)

    @cached_property
    def slowest_zeros(self) -> float:
        """How many zeros still count at those windings: q |T^(q)| exp(q μ_c Nt) is below this for all higher q."""
        return float(((abs(self.forward) / abs(self.forward).max()) ** SCALED_WINDINGS).sum())

    @cached_property
    def mu_convergence(self) -> float:
        """μ_c = −ln max|λ| / Nt. The product of Eq. 34 converges while every |zλ| < 1, that is for |Re μ| < μ_c."""
        largest = max(abs(self.forward).max(), abs(self.backward).max())
        if largest > 1 - max(1e-9, 100 * self.noise):
            return 0.0
        return float(-np.log(largest) / self.nt) if largest else np.inf

    def zeros(self) -> np.ndarray:
        """The μ with |Im μ| ≤ π/Nt at which det D vanishes, without those that rounding has lost."""
        forward, backward = (side[abs(side) > 1e3 * self.noise] for side in (self.forward, self.backward))
        return np.concatenate([-np.log(-forward), np.log(-backward)]) / self.nt
