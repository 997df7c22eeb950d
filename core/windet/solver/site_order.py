"""The order in which the stencil visits sites, and what it fetches ahead. Both serve the processor's cache alone."""

import math

import numpy as np

from windet.solver.stencil import PREFETCHED

_COLD = 200  # visits after which a row has left the second-level cache
_PLANE = 48  # the most rows in one z plane of a tile: three such planes stay in the second-level cache


def tiled_rows(shape: tuple[int, ...], even_odd: bool) -> np.ndarray:
    """The order of the sites: tile after tile in t, y and x, each passed through along z."""
    tile = [shape[0], shape[2], shape[3]]
    while math.prod(tile) > _PLANE:
        longest = int(np.argmax(tile))
        tile[longest] = math.ceil(tile[longest] / 2)
    t, z, y, x = np.indices(shape).reshape(4, -1)
    parity = (t + z + y + x) % 2 * even_odd
    order = np.lexsort((t, x, y, z, x // tile[2], y // tile[1], t // tile[0], parity))
    return np.argsort(order).reshape(shape)


def prefetches(rows: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """`[visit, PREFETCHED]`: the rows that will have left the cache, each fetched at the last visit with room."""
    width = neighbours.shape[1] + 1
    reads = np.column_stack([neighbours, rows]).ravel()
    ages = _ages(reads)
    ages[width - 1 :: width] = 0  # the visit's own row is fetched anyway
    oldest_that_fit = np.quantile(ages, 1 - 0.95 * PREFETCHED / width)
    cold = np.flatnonzero(ages >= max(_COLD * width, oldest_that_fit))

    # Each cold read takes the last slot of its own visit, or the slot before that of the next cold read:
    # slot[k] = min(latest[k], slot[k + 1] − 1). So slot[k] − k is a running minimum from the end.
    latest, k = (cold // width + 1) * PREFETCHED - 1, np.arange(len(cold))
    slots = np.minimum.accumulate((latest - k)[::-1])[::-1] + k
    fetched = np.zeros(len(rows) * PREFETCHED, int)
    fetched[slots[slots >= 0]] = reads[cold[slots >= 0]]
    return fetched.reshape(-1, PREFETCHED)


def _ages(reads: np.ndarray) -> np.ndarray:
    """For each read, how many reads ago its row was last read; all of them, if it never was."""
    by_row = np.argsort(reads, kind="stable")
    is_first = np.diff(reads[by_row], prepend=-1) != 0
    ages = np.empty(len(reads), int)
    ages[by_row] = np.where(is_first, len(reads), np.diff(by_row, prepend=0))
    return ages
