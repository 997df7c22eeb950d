"""The table of the T_n^(q) of Eq. 22."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from windet.basics.arguments import whole_number

Term = tuple[int, int]  # (n, q) with 0 ≤ q ≤ n
Terms = frozenset[Term]
Cut = tuple[float, int]  # a truncation: (Δ, q_max), with Δ a whole number or math.inf
BlockKey = tuple[int, int, int]  # (winding, row, column), the last two counting the spin blocks P₊ and P₋
Blocks = dict[BlockKey, np.ndarray]

ALL_ORDERS = 0  # in the place of n: the complete T^(q)
HIGHEST_ORDER = 200  # of n: the terms have long left the range of a double by then


def truncation_terms(delta: float, q_max: int) -> Terms:
    """The terms that the paper's truncation keeps (Eq. 36): Δ + 1 orders in n for each q ≤ q_max.

    At Δ = ∞ each T^(q) is complete, and is found without any single term.
    """
    orders = 0 if delta == math.inf else 1 + whole_number(delta, "Δ", 0, HIGHEST_ORDER - 1)
    return _lowest_orders(orders, whole_number(q_max, "q_max", 0, HIGHEST_ORDER - max(orders - 1, 0)))


@lru_cache(maxsize=128)
def _lowest_orders(orders: int, q_max: int) -> Terms:
    return frozenset((max(q, 1) + extra, q) for q in range(q_max + 1) for extra in range(orders))


def complete_terms(q_max: int) -> Terms:
    return frozenset((ALL_ORDERS, q) for q in range(1, q_max + 1))


def is_kept(term: Term, cut: Cut) -> bool:
    (n, q), (delta, q_max) = term, cut
    return q <= q_max and n <= max(q, 1) + delta


def nearest_cut(cuts: Iterable[Cut], wanted: Cut) -> Cut:
    """Nearest in Δ, and among those in q_max."""
    delta, q_max = wanted
    # ∞ − ∞ is NaN, so an equal Δ is a case of its own.
    return min(cuts, key=lambda cut: (0 if cut[0] == delta else abs(cut[0] - delta), abs(cut[1] - q_max)))


def delta_text(delta: float) -> str:
    return "∞" if delta == math.inf else str(delta)


def truncation_name(delta: float, q_max: int) -> str:
    return f"Δ = {delta_text(delta)}, q ≤ {q_max}"


def terms_up_to(n_max: int) -> Terms:
    return frozenset((n, q) for n in range(1, n_max + 1) for q in range(n + 1))


@dataclass(frozen=True)
class Traces:
    """The T_n^(q) computed so far. `traces[n, q]` also knows negative q, and the zeros at |q| > n."""

    values: Mapping[Term, complex] = field(default_factory=dict)

    def __getitem__(self, term: Term) -> complex:
        """T_n^(−q) is the conjugate of T_n^(q), Eq. 27.

        That follows from Eq. 19: by γ₅-hermiticity, a product of H run backwards, each H_k turned into H_−k,
        has the conjugate trace.
        """
        n, q = term
        if abs(q) > n:
            return 0j
        return self.values[n, q] if q >= 0 else self.values[n, -q].conjugate()

    def __or__(self, more: "Traces") -> "Traces":
        return Traces({**more.values, **self.values})

    def missing(self, terms: Terms) -> Terms:
        return terms.difference(self.values)

    def only(self, terms: Terms) -> "Traces":
        """The table cut to `terms`. No output may depend on what else happens to have been computed."""
        return Traces({term: value for term, value in self.values.items() if term in terms})

    def resolved(self) -> list[Term]:
        """The terms that are larger than their rounding error.

        That error is taken as 10⁻¹³ of the size of Hⁿ, which is judged from the largest terms of the orders around n.
        """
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

    def sums(self, delta: float, q_max: int) -> np.ndarray:
        """The truncated T^(q) of Eq. 36, for q = 0 … q_max. With Δ = 1 they are those of Eq. 37."""
        sums = np.zeros(q_max + 1, complex)
        for n, q in sorted(truncation_terms(delta, q_max), reverse=True):
            sums[q] += self.values[n, q]
        return sums
