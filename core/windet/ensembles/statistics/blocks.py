"""How the streams of a chain are cut into jackknife blocks."""

import hashlib
import math
from collections.abc import Sequence

import numpy as np

from windet.basics.errors import WindetError
from windet.ensembles.statistics.streams import Streams

FEWEST_BLOCKS = 3  # with fewer there is no error bar
_USUAL_BLOCKS = 10


class Blocks:
    """No block reaches across two streams, so the order of the streams does not matter.

    By default n configurations make √n blocks of √n, so that both grow with the chain; a short chain has shorter
    blocks. Otherwise a block has at least `length` configurations, or a whole stream.
    The `names` and `digests` are those of the rows.
    """

    def __init__(
        self, streams: Streams, length: int | None = None, names: Sequence[str] = (), digests: Sequence[str] = ()
    ) -> None:
        self.order = np.concatenate([np.asarray(stream, int) for stream in streams])  # the rows, stream by stream
        total, sizes = len(self.order), np.array([len(stream) for stream in streams])
        usual = min(total, max(_USUAL_BLOCKS, math.isqrt(total)))
        counts = np.maximum(sizes // length if length else np.rint(usual * sizes / total).astype(int), 1)
        self.stream_starts = np.cumsum(sizes) - sizes  # like `starts`, these are places in `order`
        parts = zip(self.stream_starts, sizes, counts, strict=True)
        self.starts = np.concatenate([first + np.arange(count) * size // count for first, size, count in parts])
        self.names = np.array(names or [f"row {row}" for row in range(total)], object)[self.order]
        self._fields = hashlib.sha256(" ".join(digests[row] for row in self.order if digests).encode()).digest()

    def __len__(self) -> int:
        return len(self.starts)

    def require_same(self, other: "Blocks") -> None:
        """Samples can be combined only if each leaves out the same fields."""
        if self._fields != other._fields:
            raise WindetError(
                "These averages are of different chains, so their jackknife samples do not belong together."
            )
        if not np.array_equal(self.starts, other.starts):
            raise WindetError("These averages have different jackknife blocks. Give all the same Settings(block=…).")
