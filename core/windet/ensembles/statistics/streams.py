"""The Markov order of configurations, read from their names."""

import re
from collections import defaultdict
from collections.abc import Sequence

from windet.basics.folders import natural_order

Streams = Sequence[Sequence[int]]  # each holds rows of a list of names, in Markov order

_NUMBER = re.compile(r"[0-9]+")


def streams_of(names: Sequence[str]) -> list[list[int]]:
    """The numbered streams, and then all other names as one more, in the order in which they were given."""
    streams = numbered_streams(names)
    others = sorted(set(range(len(names))).difference(*streams))
    return [*streams, others] if others else streams


def numbered_streams(names: Sequence[str]) -> list[list[int]]:
    """Names that differ only in one running number, in the order of that number."""
    families = defaultdict(list)
    for row in sorted(range(len(names)), key=lambda row: natural_order(names[row])):
        families[tuple(_NUMBER.split(names[row]))].append(row)
    streams = [stream for texts, rows in families.items() for stream in _split(texts, rows, names)]
    return [stream for stream in streams if names[stream[0]] != names[stream[-1]]]


def pattern(name: str) -> str:
    """What the names of a stream have in common, in whatever folder."""
    return _NUMBER.sub("0", re.split(r"[/\\]", name)[-1])


def _split(texts: Sequence[str], rows: list[int], names: Sequence[str]) -> list[list[int]]:
    """Names with the same `texts` around their numbers.

    If several numbers vary, the running one is in the file's name rather than its folder's. It is the one that gives
    the fewest streams, and of those the last. Where all numbers advance together, the names are one stream.
    """
    numbers = {row: [digits.lstrip("0") for digits in _NUMBER.findall(names[row])] for row in rows}
    varying = [k for k in range(len(texts) - 1) if len({each[k] for each in numbers.values()}) > 1]

    def running(k: int) -> list[list[int]]:
        streams = defaultdict(list)
        for row, each in numbers.items():
            streams[*each[:k], *each[k + 1 :]].append(row)
        return list(streams.values())

    in_file_name = [k for k in varying if not re.search(r"[/\\]", "".join(texts[k + 1 :]))]
    best = min(map(running, reversed(in_file_name or varying)), key=len, default=[rows])
    return [rows] if len(best) == len({names[row] for row in rows}) else best
