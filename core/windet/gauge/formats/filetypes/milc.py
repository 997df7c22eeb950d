"""MILC's formats: single precision in the byte order of the magic number, and ASCII."""

import contextlib
import math
import os
import re
import struct
from collections.abc import Iterable

import numpy as np

from windet.gauge.field import format_dims
from windet.gauge.formats import stored
from windet.gauge.formats.errors import FormatError
from windet.gauge.formats.filetypes import text
from windet.gauge.formats.source import require_room
from windet.gauge.header import milc_entries

_CURRENT, _OLD, _UNSUPPORTED = 20103, 59354, (53546, 0x71626434)  # the old one is of versions 1 to 4
MAGICS = {struct.pack(f"{order}i", n): (order, n) for order in "<>" for n in (_CURRENT, _OLD, *_UNSUPPORTED)}
_SITE_BYTES = 288
_MAX_INFO = 1 << 16
# The magic number, a time stamp that may end in a line break, and the extents.
_ASCII = re.compile(rf'\A\s*{_CURRENT}[\s,;]+(?:["“]+[^"”]*["”]+|[^\r\n]*[\r\n])' + r"[\s,;]*+([^\s,;]++)" * 4)


def parse(data: bytearray, max_bytes: int | None) -> stored.Stored:
    order, magic = MAGICS[bytes(data[:4])]
    if magic in _UNSUPPORTED:
        raise FormatError(f"This early MILC format (magic number {magic}) is not read. Save it with MILC 7.")
    start = 96 if magic == _CURRENT else 28
    if len(data) < start:
        raise FormatError("The MILC file is truncated within its header.")
    dims = stored.stated_dims(struct.unpack_from(f"{order}4i", data, 4), "the MILC header")
    sites = math.prod(dims)
    has_site_list = magic == _CURRENT and any(data[84:88])  # then the sites come in its order
    start += 4 * sites * has_site_list
    body = memoryview(data)[start:]
    if len(body) != _SITE_BYTES * sites:
        raise stored.wrong_size(len(body), dims, _SITE_BYTES)
    require_room(sites, max_bytes)

    checksum = None
    if magic == _CURRENT:
        stated = stored.hexadecimal(*struct.unpack_from(f"{order}2I", data, start - 8))
        checksum = stated, stored.rotated_sums(np.frombuffer(body, f"{order}u4"))
    links = stored.decode(body, f"{order}c8").reshape(sites, 4, 3, 3)
    if has_site_list:
        numbers = np.frombuffer(data, f"{order}i4", sites, 88)
        position = np.argsort(numbers)
        if (numbers[position] != np.arange(sites)).any():
            raise FormatError("The MILC file is corrupted: its list of sites does not name each site once.")
        links = links[position]
    return stored.Stored("milc", stored.on_lattice(links, dims), checksum)


def info_beside(path: str | os.PathLike) -> dict[str, str]:
    """These formats have no room for the parameters of the run, so MILC writes them to NAME.info."""
    if not os.path.isfile(info := f"{os.fsdecode(path)}.info"):
        return {}
    with contextlib.suppress(OSError), open(info, encoding="latin-1") as file:
        return milc_entries(file.read(_MAX_INFO))
    return {}


def is_ascii(head: bytes) -> bool:
    return re.match(rf"\s*{_CURRENT}(?![^\s,;])", text.beginning(head)) is not None


def parse_ascii(head: bytes, content: Iterable[bytes], max_bytes: int | None) -> stored.Stored:
    if not (header := _ASCII.match(text.beginning(head))):
        raise FormatError("The MILC ASCII file is truncated within its header.")
    dims = stored.stated_dims(header.groups(), "the MILC header")
    links, sites = text.matrices(head, content, math.prod(dims), max_bytes, _ASCII)
    if sites != math.prod(dims):
        cause = "truncated" if sites < math.prod(dims) else "longer than its header says"
        raise FormatError(f"The file is {cause}: it holds {sites:,} sites for the extents {format_dims(dims)}.")
    return stored.Stored("milc-ascii", stored.on_lattice(links, dims))
