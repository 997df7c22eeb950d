"""The Markov order of configurations: how it is read from their names, and what a part of them keeps of it."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from windet.basics.errors import WindetError
from windet.basics.folders import natural_order

T = TypeVar("T")
Streams = Sequence[Sequence[int]]  # each holds rows of a list of names, in Markov order

_NUMBER = re.compile(r"[0-9]+")
_COMPRESSED = re.compile(r"\.(gz|bz2|xz|zst)$")


def streams_of(names: Sequence[str], history: Sequence[float] = ()) -> list[list[int]]:
    """The numbered streams, and then all other names as one more, in the order in which they were given.

    `history` is any observable of the fields. It decides where the names can be read in several ways.
    """
    streams = numbered_streams(names, history)
    others = sorted(set(range(len(names))).difference(*streams))
    by_name = sorted(others, key=lambda row: sort_key(names[row]))
    return streams + _by_history([others], [by_name], history) if others else streams


def numbered_streams(names: Sequence[str], history: Sequence[float] = ()) -> list[list[int]]:
    """Names that differ only in one running number, in the order of that number."""
    keys = [sort_key(name) for name in names]
    families = defaultdict(list)
    for row in sorted(range(len(keys)), key=keys.__getitem__):
        families[tuple(_NUMBER.split(keys[row]))].append(row)
    streams = [stream for texts, rows in families.items() for stream in _split(texts, rows, keys, history)]
    return [stream for stream in streams if keys[stream[0]] != keys[stream[-1]]]


def sort_key(name: str) -> str:
    """Neither leading zeros nor compression change a configuration's place."""
    return natural_order(_COMPRESSED.sub("", name))


def pattern(name: str) -> str:
    """What the names of a stream have in common, in whatever folder."""
    return _NUMBER.sub("0", re.split(r"[/\\]", sort_key(name))[-1])


def _split(texts: Sequence[str], rows: list[int], keys: Sequence[str], history: Sequence[float]) -> list[list[int]]:
    """Names with the same `texts` around their numbers.

    If several numbers vary, the running one is in the file's name rather than its folder's. It is the one that gives
    the fewest streams, and of those the last. Where all numbers advance together, the names are one stream.
    """
    numbers = {row: _NUMBER.findall(keys[row]) for row in rows}
    varying = [k for k in range(len(texts) - 1) if len({each[k] for each in numbers.values()}) > 1]

    def running(k: int) -> list[list[int]]:
        pieces = defaultdict(list)
        for row, each in numbers.items():
            pieces[*each[:k], *each[k + 1 :]].append(row)
        streams: list[list[int]] = []
        for piece in pieces.values():
            if streams and numbers[streams[-1][-1]][k] < numbers[piece[0]][k]:  # it runs on, as in the next job
                streams[-1] += piece
            else:
                streams.append(piece)
        return streams

    readings = {k: running(k) for k in reversed(varying)}
    in_file_name = [readings[k] for k in readings if not re.search(r"[/\\]", "".join(texts[k + 1 :]))]
    best = min(in_file_name or readings.values(), key=len, default=[rows])
    if len(best) == len({keys[row] for row in rows}):
        return [rows]
    return _by_history(best, [[*itertools.chain(*reading)] for reading in readings.values()], history)


def _by_history(streams: list[list[int]], orders: list[list[int]], history: Sequence[float]) -> list[list[int]]:
    """The `streams`, unless neighbours are clearly more alike in one of the `orders` of the same rows.

    A wrong order hides the autocorrelation, and makes the errors too small.
    """
    if not history or not orders or not np.isfinite(values := np.asarray(history, float)[orders[0]]).all():
        return streams
    centred = np.asarray(history, float) - values.mean()

    def covariance(order: list[int]) -> float:
        return centred[order[1:]] @ centred[order[:-1]]

    other = max(orders, key=covariance)
    gain = covariance(other) - sum(map(covariance, streams))
    return [other] if gain > 3 * math.sqrt(len(values)) * values.var() else streams


def sliced_rows(streams: Streams, part: slice) -> list[int]:
    """Raises `WindetError` if the rows are so out of order that the slice would not be that part of the chain."""
    row_at = {place: row for stream in streams for place, row in zip(sorted(stream), stream, strict=True)}
    rows = list(range(len(row_at))[part])
    if {row_at[row] for row in rows} != set(rows):
        raise WindetError(
            "The names of this ensemble are not in their Markov order, so a slice is not that part of the chain. "
            "Take skip(n), or give windet.ensemble the folder."
        )
    return rows


def after_skipping(streams: Sequence[Sequence[T]], count: int) -> list[Sequence[T]]:
    """Without the first `count` of each. Raises `WindetError` if nothing is left."""
    if count >= (longest := max(map(len, streams))):
        raise WindetError(f"Skipping {count} leaves nothing: the longest stream has {longest} configurations.")
    return [stream[count:] for stream in streams if len(stream) > count]


def streams_within(streams: Sequence[Sequence[T]], rows: Sequence[T]) -> list[list[int]]:
    """The streams of an ensemble that has only these `rows`."""
    new = {row: place for place, row in enumerate(rows)}
    return list(filter(None, ([new[row] for row in stream if row in new] for stream in streams)))
