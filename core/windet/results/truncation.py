"""The truncated determinant."""

from __future__ import annotations  # so that help() shows the names of types

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from windet.basics.arguments import whole_number
from windet.basics.mu import as_mu


@dataclass(frozen=True, eq=False)
class Truncation:
    """A₀ Π W^(q) over |q| ≤ q_max: Eq. 34 with its product cut off.

    `winding_sums[q]` stands for T^(q), as a rule the truncated one of Eq. 36.
    """

    nt: int
    log_bulk_factor: complex
    winding_sums: np.ndarray

    def __repr__(self) -> str:
        q_max = len(self.winding_sums) - 1
        return f"<Truncation q ≤ {q_max}, Nt = {self.nt}, ln|A₀| = {self.log_bulk_factor.real:.6g}>"

    def log_factor(self, q: int, mu: ArrayLike) -> np.ndarray:
        """ln W^(q) = −z^q T^(q), Eq. 17 in the form of Eq. 21. It is not finite where that overflows.

        T^(−q) is the conjugate of T^(q) by Eq. 27. So W^(−q)(μ) = W^(q)(−μ)*, which is Eq. 18, and at μ = 0 Eq. 20.
        """
        q = whole_number(q, "q", 1 - len(self.winding_sums), len(self.winding_sums) - 1)
        value = self.winding_sums[q] if q >= 0 else self.winding_sums[-q].conjugate()
        with np.errstate(all="ignore"):
            return -value * np.exp(q * self.nt * as_mu(mu))

    def log_winding(self, mu: ArrayLike) -> np.ndarray:
        """ln W = Σ ln W^(q), Eq. 16."""
        log_z, sums = self.nt * as_mu(mu), self.winding_sums
        with np.errstate(all="ignore"):
            forward = np.polynomial.polynomial.polyval(np.exp(log_z), [0, *sums[1:]])
            backward = np.polynomial.polynomial.polyval(np.exp(-log_z), [0, *sums[1:].conj()])
            return -(sums[0] + (forward + backward))

    def log_det(self, mu: ArrayLike) -> np.ndarray:
        """ln det D as truncated (Eq. 34), for any array of complex μ."""
        return self.log_bulk_factor + self.log_winding(mu)

    def log_ratio(self, mu: ArrayLike) -> np.ndarray:
        """ln[det D(μ)/det D(0)] as truncated. It needs neither A₀ nor T^(0)."""
        return self.log_winding(mu) - self.log_winding(0)
