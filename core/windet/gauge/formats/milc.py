"""MILC's binary format: single precision, in the byte order of its magic number."""

import math
import struct

import numpy as np

from windet.gauge.formats import stored
from windet.gauge.formats.errors import FormatError

_CURRENT, _OLD, _UNREAD = 20103, 59354, (53546, 0x71626434)  # the old one is of versions 1 to 4
MAGICS = {struct.pack(f"{order}i", n): (order, n) for order in "<>" for n in (_CURRENT, _OLD, *_UNREAD)}
_SITE_BYTES = 288


def parse(data: bytearray) -> stored.Stored:
    order, magic = MAGICS[bytes(data[:4])]
    if magic in _UNREAD:
        raise FormatError(f"This early MILC format (magic number {magic}) is not read. Save it with MILC 7.")
    start = 96 if magic == _CURRENT else 28
    if len(data) < start:
        raise FormatError("The MILC file is truncated within its header.")
    dims = stored.stated_dims(struct.unpack_from(f"{order}4i", data, 4), "the MILC header")
    sites = math.prod(dims)
    listed = magic == _CURRENT and any(data[84:88])  # the sites come in the order of a list
    start += 4 * sites * listed
    body = memoryview(data)[start:]
    if len(body) != _SITE_BYTES * sites:
        raise stored.wrong_size(len(body), dims, _SITE_BYTES)

    checksum = None
    if magic == _CURRENT:
        stated = stored.hexadecimal(*struct.unpack_from(f"{order}2I", data, start - 8))
        checksum = stated, stored.rotated_sums(np.frombuffer(body, f"{order}u4"))
    links = stored.decode(body, f"{order}c8").reshape(sites, 4, 3, 3)
    if listed:
        numbers = np.frombuffer(data, f"{order}i4", sites, 88)
        position = np.argsort(numbers)
        if (numbers[position] != np.arange(sites)).any():
            raise FormatError("The MILC file is corrupted: its list of sites does not name each site once.")
        links = links[position]
    return stored.Stored("milc", stored.on_lattice(links, dims), checksum)
