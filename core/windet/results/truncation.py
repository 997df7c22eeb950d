"""The truncated determinant."""

from __future__ import annotations  # so that help() shows the names of types

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from windet.basics.arguments import whole_number
from windet.basics.mu import as_mu


@dataclass(frozen=True, eq=False)
class Truncation:
    """A₀ Π W^(q) over |q| ≤ q_max, where `winding_sums[q]` stands for T^(q)."""

    nt: int
    log_bulk_factor: complex
    winding_sums: np.ndarray

    def __repr__(self) -> str:
        return (
            f"<Truncation q ≤ {len(self.winding_sums) - 1}, Nt = {self.nt}, ln|A₀| = {self.log_bulk_factor.real:.6g}>"
        )

    def log_factor(self, q: int, mu: ArrayLike) -> np.ndarray:
        """ln W^(q) = −z^q T^(q). It is not finite where that overflows."""
        q = whole_number(q, "q", 1 - len(self.winding_sums), len(self.winding_sums) - 1)
        value = self.winding_sums[q] if q >= 0 else self.winding_sums[-q].conjugate()
        with np.errstate(all="ignore"):
            return -value * np.exp(q * self.nt * as_mu(mu))

    def log_winding(self, mu: ArrayLike) -> np.ndarray:
        """ln W."""
        log_z, sums = self.nt * as_mu(mu), self.winding_sums
        with np.errstate(all="ignore"):
            forward = np.polynomial.polynomial.polyval(np.exp(log_z), [0, *sums[1:]])
            backward = np.polynomial.polynomial.polyval(np.exp(-log_z), [0, *sums[1:].conj()])
            return -(sums[0] + (forward + backward))

    def log_det(self, mu: ArrayLike) -> np.ndarray:
        """ln det D as truncated, for any array of complex μ."""
        return self.log_bulk_factor + self.log_winding(mu)
