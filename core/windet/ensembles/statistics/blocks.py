"""How the streams of a chain are cut into jackknife blocks."""

import math

import numpy as np

from windet.ensembles.statistics.streams import Streams

FEWEST_BLOCKS = 3  # with fewer there is no error bar
_USUAL_BLOCKS = 10


class Blocks:
    """No block reaches across two streams, so the order of the streams does not matter.

    By default n configurations make √n blocks of √n, so that both grow with the chain; a short chain has shorter
    blocks. Otherwise a block has at least `length` configurations, or a whole stream.
    """

    def __init__(self, streams: Streams, length: int | None = None) -> None:
        self.order = np.concatenate([np.asarray(stream, int) for stream in streams])  # the rows, stream by stream
        total, sizes = len(self.order), np.array([len(stream) for stream in streams])
        usual = min(total, max(_USUAL_BLOCKS, math.isqrt(total)))
        counts = np.maximum(sizes // length if length else np.rint(usual * sizes / total).astype(int), 1)
        self.stream_starts = np.cumsum(sizes) - sizes  # like `starts`, these are places in `order`
        parts = zip(self.stream_starts, sizes, counts, strict=True)
        self.starts = np.concatenate([first + np.arange(count) * size // count for first, size, count in parts])

    def __len__(self) -> int:
        return len(self.starts)
