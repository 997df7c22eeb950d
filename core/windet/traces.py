"""The table of T_n^(q), and the truncated determinant made from it."""

import operator
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from windet.errors import WindetError
from windet.mu import as_mu

Term = tuple[int, int]  # (n, q) with 0 ≤ q ≤ n
Terms = frozenset[Term]
BlockKey = tuple[int, int, int]  # (winding, row port, column port)
Blocks = dict[BlockKey, np.ndarray]

HIGHEST_ORDER = 200  # of n: the terms have long left the range of a double by then


def whole_number(value: object, name: str, least: int, most: int) -> int:
    try:
        number = operator.index(value)  # type: ignore[arg-type]
    except TypeError:
        number = least - 1
    if not least <= number <= most:
        raise WindetError(f"{name} must be a whole number from {least} to {most:,}, not {value}.")
    return number


def truncation_terms(delta: int, q_max: int) -> Terms:
    """The terms that the paper's truncation keeps: Δ + 1 orders in n for each q ≤ q_max."""
    delta = whole_number(delta, "Δ", 0, HIGHEST_ORDER - 1)
    q_max = whole_number(q_max, "q_max", 0, HIGHEST_ORDER - delta)
    return frozenset((max(q, 1) + extra, q) for q in range(q_max + 1) for extra in range(delta + 1))


def terms_up_to(n_max: int) -> Terms:
    return frozenset((n, q) for n in range(1, n_max + 1) for q in range(n + 1))


@dataclass(frozen=True)
class Traces:
    """The T_n^(q) computed so far. `traces[n, q]` also knows negative q, and the zeros at |q| > n."""

    values: Mapping[Term, complex] = field(default_factory=dict)

    def __getitem__(self, term: Term) -> complex:
        n, q = term
        if abs(q) > n:
            return 0j
        return self.values[n, q] if q >= 0 else self.values[n, -q].conjugate()

    def __or__(self, more: "Traces") -> "Traces":
        return Traces({**more.values, **self.values})

    def missing(self, terms: Terms) -> Terms:
        return terms.difference(self.values)

    def only(self, terms: Terms) -> "Traces":
        """Without what happens to have been computed besides, on which no output may depend."""
        return Traces({term: value for term, value in self.values.items() if term in terms})

    def resolved(self) -> list[Term]:
        """The terms that stand clear of the rounding of their larger neighbours."""
        return self._resolved.copy()

    @cached_property
    def _resolved(self) -> list[Term]:
        largest: dict[int, float] = {}
        for (n, _), value in self.values.items():
            largest[n] = max(largest.get(n, 0), abs(value))
        # A symmetry can empty two orders in a row, so the size of Hⁿ is judged from the orders around it.
        size = {n: max(top ** (n / m) for m, top in largest.items() if m >= n) for n in largest}
        step = min(size.get(1, 1), 1)  # what one more factor of H costs; it is tiny at large Nt
        noise = {n: 1e-13 * max(step**back * size.get(n - back, 0) for back in range(3)) for n in size}
        return [(n, q) for (n, q), value in sorted(self.values.items()) if abs(value) > max(noise[n], 1e-293)]

    def sums(self, delta: int, q_max: int) -> np.ndarray:
        """The truncated T^(q) for q = 0 … q_max."""
        sums = np.zeros(q_max + 1, complex)
        for n, q in sorted(truncation_terms(delta, q_max), reverse=True):
            sums[q] += self.values[n, q]
        return sums


@dataclass(frozen=True, eq=False)
class Truncation:
    """A₀ Π W^(q) over |q| ≤ q_max, where `winding_sums[q]` stands for T^(q)."""

    nt: int
    log_bulk_factor: complex
    winding_sums: np.ndarray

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
        return self.log_bulk_factor + self.log_winding(mu)
