"""Which block products a set of traces needs. It serves both the computation and its cost estimate."""

from collections.abc import Iterator
from functools import lru_cache

from windet.results.traces import BlockKey, Terms


def split_shallow(terms: Terms) -> tuple[int, Terms]:
    """The highest q among the terms with n ≤ q + 1, which have short formulas; and all other terms."""
    shallow = {(n, q) for n, q in terms if 0 < q >= n - 1}
    return max((q for _, q in shallow), default=0), terms - shallow


def block_keys(ports: int) -> list[BlockKey]:
    """The blocks of H that are not zero: H₊₁ has only the last port's columns, H₋₁ only the first's."""
    columns = {+1: [ports - 1], 0: range(ports), -1: [0]}
    return [(k, row, column) for k in columns for row in range(ports) for column in columns[k]]


class Plan:
    """The blocks of H¹ … H^top that the terms need. Their pairs and products are many, and are listed on demand."""

    def __init__(self, terms: Terms, ports: int) -> None:
        self.top = (max((n for n, _ in terms), default=1) + 1) // 2
        self._keys = block_keys(ports)
        self._present = {1: set(self._keys)}
        for p in range(2, self.top + 1):
            lower = self._present[p - 1]
            self._present[p] = {(a + k, i, j) for a, i, m in lower for k, row, j in self._keys if row == m}

        self.needed: dict[int, set[BlockKey]] = {p: set() for p in self._present}
        for n, q in terms:
            for left, right in self.pairs(n, q) if n > 1 else ():
                self.needed[(n + 1) // 2].add(left)
                self.needed[n // 2].add(right)
        for p in range(self.top, 1, -1):
            self.needed[p - 1].update(left for _, left, _ in self.products(p))

    def pairs(self, n: int, q: int) -> Iterator[tuple[BlockKey, BlockKey]]:
        """The blocks of H^⌈n/2⌉ and H^⌊n/2⌋ whose products' traces add up to n·T_n^(q), in no order."""
        low = self._present[n // 2]
        for a, i, j in self._present[(n + 1) // 2]:
            if (right := (q - a, j, i)) in low:
                yield (a, i, j), right

    def products(self, p: int) -> Iterator[tuple[BlockKey, BlockKey, BlockKey]]:
        """What builds H^p, as (block of H^p, block of H^(p−1), block of H)."""
        for a, i, j in sorted(self.needed[p]):
            for k, m, column in self._keys:
                if column == j and (left := (a - k, i, m)) in self._present[p - 1]:
                    yield (a, i, j), left, (k, m, j)


@lru_cache(maxsize=128)
def trace_work(terms: Terms, ports: int) -> tuple[int, int]:
    """The number of h × h products for these terms, and the most blocks held at once beside H."""
    q_max, deep = split_shallow(terms)
    half, plan = (q_max + 1) // 2, Plan(deep, ports)
    powers = range(2, plan.top + 1)
    products = sum(1 for p in powers for _ in plan.products(p))
    sizes = [len(plan.needed[p]) for p in powers]
    held = max(map(sum, zip([0, *sizes], sizes, strict=False)), default=0)
    return products + (half + ports if q_max else 0), max(held, half + 1)
