"""Which block products a set of traces needs. It serves both the computation and the prediction of its cost.

A block of a power of H is named (winding, row port, column port); see `fermions.slices.Slice` for ports.
"""

from collections.abc import Iterator
from functools import lru_cache

from windet.results.traces import BlockKey, Terms


def split_off_delta_one(terms: Terms) -> tuple[int, Terms]:
    """The highest q among the terms with n ≤ q + 1, for which Eq. 37 has short formulas; and all other terms."""
    delta_one = {(n, q) for n, q in terms if 0 < q >= n - 1}
    return max((q for _, q in delta_one), default=0), terms - delta_one


def block_keys(ports: int) -> list[BlockKey]:
    """The blocks of H that are not zero: H₊₁ has only the last port's columns, H₋₁ only the first's."""
    columns = {+1: [ports - 1], 0: range(ports), -1: [0]}
    return [(k, row, column) for k in columns for row in range(ports) for column in columns[k]]


class ProductPlan:
    """The blocks of the powers of H that the terms need. Their many pairs and products are listed on demand."""

    def __init__(self, terms: Terms, ports: int) -> None:
        self.highest_power = (max((n for n, _ in terms), default=1) + 1) // 2
        self._keys = block_keys(ports)
        self._nonzero = {1: set(self._keys)}
        for p in range(2, self.highest_power + 1):
            lower = self._nonzero[p - 1]
            self._nonzero[p] = {(a + k, i, j) for a, i, m in lower for k, row, j in self._keys if row == m}

        self.needed: dict[int, set[BlockKey]] = {p: set() for p in self._nonzero}
        for n, q in terms:
            for left, right in self.pairs(n, q) if n > 1 else ():
                self.needed[(n + 1) // 2].add(left)
                self.needed[n // 2].add(right)
        for p in range(self.highest_power, 1, -1):
            self.needed[p - 1].update(left for _, left, _ in self.products(p))

    def pairs(self, n: int, q: int) -> Iterator[tuple[BlockKey, BlockKey]]:
        """The blocks of H^⌈n/2⌉ and H^⌊n/2⌋ whose products' traces add up to n·T_n^(q), in no order."""
        low = self._nonzero[n // 2]
        for a, i, j in self._nonzero[(n + 1) // 2]:
            if (right := (q - a, j, i)) in low:
                yield (a, i, j), right

    def products(self, p: int) -> Iterator[tuple[BlockKey, BlockKey, BlockKey]]:
        """What builds H^p, as (block of H^p, block of H^(p−1), block of H)."""
        for a, i, j in sorted(self.needed[p]):
            for k, m, column in self._keys:
                if column == j and (left := (a - k, i, m)) in self._nonzero[p - 1]:
                    yield (a, i, j), left, (k, m, j)


@lru_cache(maxsize=128)
def trace_work(terms: Terms, ports: int) -> tuple[int, int]:
    """The number of h × h products for these terms, and the most blocks held at once beside H."""
    q_max, general = split_off_delta_one(terms)
    half, plan = (q_max + 1) // 2, ProductPlan(general, ports)
    powers = range(2, plan.highest_power + 1)
    products = sum(1 for p in powers for _ in plan.products(p))
    sizes = [len(plan.needed[p]) for p in powers]
    held = max(map(sum, zip([0, *sizes], sizes, strict=False)), default=0)
    return products + (half + ports if q_max else 0), max(held, half + 1)
