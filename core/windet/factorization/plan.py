"""Which block products a set of traces needs. It serves both the computation and its cost estimate."""

from dataclasses import dataclass
from functools import lru_cache

from windet.traces import BlockKey, Terms


def split_shallow(terms: Terms) -> tuple[int, Terms]:
    """The highest q among the terms with n ≤ q + 1, which have short formulas; and all other terms."""
    shallow = {(n, q) for n, q in terms if 0 < q >= n - 1}
    return max((q for _, q in shallow), default=0), terms - shallow


def block_keys(ports: int) -> list[BlockKey]:
    """The blocks of H that are not zero: H₊₁ has only the last port's columns, H₋₁ only the first's."""
    columns = {+1: [ports - 1], 0: range(ports), -1: [0]}
    return [(k, row, column) for k in columns for row in range(ports) for column in columns[k]]


@dataclass(frozen=True)
class Plan:
    """`products[p − 1]` builds H^p as (block of H^p, block of H^(p−1), block of H).

    `pairs[n][q]` lists the blocks of H^⌈n/2⌉ and H^⌊n/2⌋ whose products' traces add up to n·T_n^(q).
    """

    products: list[list[tuple[BlockKey, BlockKey, BlockKey]]]
    pairs: dict[int, dict[int, list[tuple[BlockKey, BlockKey]]]]

    @staticmethod
    @lru_cache(maxsize=32)
    def of(terms: Terms, ports: int) -> "Plan":
        top, keys = (max((n for n, _ in terms), default=1) + 1) // 2, block_keys(ports)
        present = {1: set(keys)}
        for p in range(2, top + 1):
            present[p] = {(a + k, i, j) for a, i, m in present[p - 1] for k, row, j in keys if row == m}

        needed: dict[int, set[BlockKey]] = {p: set() for p in present}
        pairs: dict[int, dict[int, list[tuple[BlockKey, BlockKey]]]] = {}
        for n, q in sorted(term for term in terms if term[0] > 1):
            high, low = (n + 1) // 2, n // 2
            found = [((a, i, j), (q - a, j, i)) for a, i, j in sorted(present[high])]
            found = pairs.setdefault(n, {})[q] = [pair for pair in found if pair[1] in present[low]]
            needed[high].update(left for left, _ in found)
            needed[low].update(right for _, right in found)

        products: list[list[tuple[BlockKey, BlockKey, BlockKey]]] = [[] for _ in present]
        for p in range(top, 1, -1):
            for a, i, j in sorted(needed[p]):
                for k, m, column in keys:
                    if column == j and (left := (a - k, i, m)) in present[p - 1]:
                        products[p - 1].append(((a, i, j), left, (k, m, j)))
                        needed[p - 1].add(left)
        return Plan(products, pairs)


def trace_work(terms: Terms, ports: int) -> tuple[int, int]:
    """The number of h × h products for these terms, and the most blocks held at once beside H."""
    q_max, deep = split_shallow(terms)
    half, products = (q_max + 1) // 2, Plan.of(deep, ports).products
    sizes = [len({target for target, _, _ in level}) for level in products]
    held = max(map(sum, zip([0, *sizes], sizes, strict=False)))
    return sum(map(len, products)) + (half + ports if q_max else 0), max(held, half + 1)
