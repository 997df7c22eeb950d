"""Bare links: binary numbers and nothing else."""

import numpy as np

from windet.gauge.formats import stored
from windet.gauge.formats.errors import FormatError
from windet.gauge.formats.hints import Hints
from windet.gauge.formats.layout_checks import arrays
from windet.gauge.formats.source import require_room

_DTYPES = ">c16", "<c16", ">c8", "<c8"


def encoding(head: bytes, hints: Hints) -> str | None:
    """The byte order and precision in which the file begins like links, if there are any."""
    if set(hints.layout.axes[-2:]) == {"row", "col"}:
        return next((dtype for dtype in _DTYPES if stored.starts_unitary(head, dtype)), None)
    # The matrices are not in one piece, so only the size of their entries can tell.
    entries = {dtype: abs(np.frombuffer(head[: len(head) // 16 * 16], dtype)) for dtype in _DTYPES}
    return next((dtype for dtype, sizes in entries.items() if 0.1 < sizes.max(initial=0) < 1.001), None)


def parse(data: bytearray, dtype: str, hints: Hints, max_bytes: int | None) -> stored.Stored:
    if len(data) % (site_bytes := 36 * np.dtype(dtype).itemsize):
        raise FormatError(
            f"The file begins like bare links, which take {site_bytes} bytes for each site, "
            f"but has {len(data):,}: it is truncated or holds something else."
        )
    require_room(len(data) // site_bytes, max_bytes)
    return arrays.from_bare("bare", np.frombuffer(data, dtype), hints, format_has_layout=False)
