"""Bridge++ text: 72 decimal numbers for each site, and nothing else."""

import math
import re
from collections.abc import Iterable

from windet.gauge.formats import stored
from windet.gauge.formats.filetypes import text
from windet.gauge.formats.hints import Hints
from windet.gauge.formats.layout_checks import arrays


def recognises(head: bytes) -> bool:
    """Whether the file begins with text that is mostly numbers."""
    words = text.beginning(head).split(maxsplit=100)[:100]
    return 2 * sum(bool(re.match(r"[-−+]?[.,]?[0-9]", word)) for word in words) > len(words)


def parse(head: bytes, content: Iterable[bytes], hints: Hints, max_bytes: int | None) -> stored.Stored:
    matrices, sites = text.matrices(head, content, math.prod(hints.dims) if hints.dims else 0, max_bytes)
    stored.given_dims(hints.dims, sites)
    return arrays.from_bare("bridge", matrices, hints)
