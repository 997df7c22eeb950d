"""The content of a path or an upload, decompressed, in pieces and within a bound."""

import bz2
import gzip
import io
import lzma
import os
import zlib
from collections.abc import Callable, Generator, Iterable
from contextlib import ExitStack
from typing import Any

from windet.basics.formatting import format_bytes
from windet.basics.memory import available_memory, require_memory
from windet.gauge.formats.errors import FormatError

PIECE = 1 << 14
SITE_BYTES = 576  # four 3 × 3 matrices of complex doubles
_ALWAYS_FITS = 64_000_000  # below this many bytes the machine is not asked
_COMPRESSIONS: dict[str, tuple[bytes, Callable[..., Any]]] = {
    "gzip": (b"\x1f\x8b\x08", gzip.open),
    "bzip2": (b"BZh", bz2.open),
    "xz": (b"\xfd7zXZ\0", lzma.open),
}


def pieces(source: str | os.PathLike | bytes, max_bytes: int | None) -> Generator[bytes, None, None]:
    """Every piece but the last holds `PIECE` bytes."""
    compression = None
    try:
        with ExitStack() as stack:
            raw = io.BytesIO(source) if isinstance(source, bytes) else io.FileIO(source)
            stream: Any = stack.enter_context(io.BufferedReader(raw))
            if compression := compression_of(stream.peek(6)):
                stream = stack.enter_context(_COMPRESSIONS[compression][1](stream))
            size = limit = 0
            while piece := stream.read(PIECE):
                size += len(piece)
                if size > limit:
                    limit = require_within(size, max_bytes, bool(compression))
                yield piece
    except EOFError:
        raise FormatError(f"The {compression} file is truncated.") from None
    except (OSError, zlib.error, lzma.LZMAError) as error:
        if compression and not getattr(error, "errno", None):
            raise FormatError(f"The {compression} file is corrupted ({error}).") from None
        raise FormatError(f"The file cannot be read: {getattr(error, 'strerror', None) or error}.") from None


def compression_of(head: bytes) -> str | None:
    return next((name for name, (magic, _) in _COMPRESSIONS.items() if head.startswith(magic)), None)


def require_within(size: int, max_bytes: int | None, compressed: bool) -> int:
    """Raise if content of `size` bytes passes the bound, which is returned."""
    limit = _ALWAYS_FITS if max_bytes is None else max_bytes
    if size > limit and max_bytes is None:
        limit = available_memory() // 3
    if size <= limit:
        return limit
    verb = "decompresses to" if compressed else "holds"
    reason = "a third of the available memory" if max_bytes is None else "the limit here"
    raise FormatError(f"The file is too large: it {verb} more than {format_bytes(limit)}, {reason}.")


def concatenated(content: Iterable[bytes]) -> bytearray:
    """Unlike `bytes.join`, this never holds the content twice."""
    data = bytearray()
    for piece in content:
        data += piece
    return data


def require_room(sites: int, max_bytes: int | None) -> None:
    """Raise unless the links of so many sites are within the bound, and can be checked in the memory that is free.

    Every format asks before it decodes: as complex doubles, links can take many times their size in the file.
    """
    size = SITE_BYTES * sites
    if max_bytes is not None and size > max_bytes:
        raise FormatError(
            f"The file is too large: the links of its {sites:,} sites take {format_bytes(size)} as complex doubles, "
            f"and the limit here is {format_bytes(max_bytes)}."
        )
    if (needed := 3 * size) > _ALWAYS_FITS:
        require_memory(needed, f"Reading a lattice of {sites:,} sites")
