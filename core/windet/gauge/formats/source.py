"""The content of a path or an upload, decompressed, in pieces and within a bound."""

import gzip
import io
import os
import zlib
from collections.abc import Generator, Iterable
from contextlib import ExitStack

from windet.gauge.formats.errors import FormatError

PIECE = 1 << 14
_ALWAYS_FITS = 64_000_000  # below this many bytes the machine is not asked


def pieces(source: str | os.PathLike | bytes, max_bytes: int | None) -> Generator[bytes, None, None]:
    """Every piece but the last holds `PIECE` bytes."""
    try:
        with ExitStack() as stack:
            stream: io.BufferedIOBase
            raw = io.BytesIO(source) if isinstance(source, bytes) else io.FileIO(source)
            stream = buffered = stack.enter_context(io.BufferedReader(raw))
            if buffered.peek(2).startswith(b"\x1f\x8b"):
                stream = stack.enter_context(gzip.GzipFile(fileobj=buffered, mode="rb"))
            size, limit = 0, max_bytes
            while piece := stream.read(PIECE):
                size += len(piece)
                if limit is None and size > _ALWAYS_FITS:
                    from windet.memory import available_memory

                    limit = available_memory() // 3
                if limit is not None and size > limit:
                    raise _too_large(limit, stream is not buffered, max_bytes is None)
                yield piece
    except EOFError:
        raise FormatError("The gzip file is truncated.") from None
    except (gzip.BadGzipFile, zlib.error) as error:
        raise FormatError(f"The gzip file is corrupted ({error}).") from None
    except OSError as error:
        raise FormatError(f"The file cannot be read: {error.strerror or error}.") from None


def _too_large(limit: int, compressed: bool, by_memory: bool) -> FormatError:
    from windet.memory import format_bytes

    verb = "decompresses to" if compressed else "holds"
    reason = "a third of the available memory" if by_memory else "the limit here"
    return FormatError(f"The file is too large: it {verb} more than {format_bytes(limit)}, {reason}.")


def whole(content: Iterable[bytes]) -> bytearray:
    """Unlike `bytes.join`, this never holds the content twice."""
    data = bytearray()
    for piece in content:
        data += piece
    return data


def make_room(sites: int) -> None:
    """Raise unless the links of so many sites, and the work of checking them, fit in memory."""
    if (needed := 3 * 576 * sites) > _ALWAYS_FITS:
        from windet.memory import require_memory

        require_memory(needed, f"Reading a lattice of {sites:,} sites")
