"""HiRep: the number of colours, T, X, Y, Z and the plaquette, then the links with z fastest."""

import math
import struct

import numpy as np

from windet.gauge.formats import boundaries, stored
from windet.gauge.formats.errors import FormatError
from windet.gauge.formats.link_layout import LinkLayout
from windet.gauge.formats.source import SITE_BYTES, require_room

_HEADER = struct.Struct(">5id")
_LAYOUT = LinkLayout.of("t,x,y,z,mu", "t,x,y,z")


def recognises(head: bytes) -> bool:
    """Where DDalphaAMG has its plaquette, HiRep has a fifth small number."""
    return len(head) >= _HEADER.size and all(0 < n <= stored.MAX_EXTENT for n in _HEADER.unpack_from(head)[:5])


def parse(data: bytearray, max_bytes: int | None) -> stored.Stored:
    colours, nt, nx, ny, nz, plaquette = _HEADER.unpack_from(data)
    if colours != 3:
        raise FormatError(f"The HiRep file holds another gauge group, with {colours} colours.")
    dims = nx, ny, nz, nt
    if len(data) - _HEADER.size != SITE_BYTES * math.prod(dims):
        raise stored.wrong_size(len(data) - _HEADER.size, dims, SITE_BYTES)
    require_room(math.prod(dims), max_bytes)
    links = _LAYOUT.links(np.frombuffer(data, ">c16", offset=_HEADER.size).reshape(_LAYOUT.shape(dims)))
    if boundaries.has_fixed_slice(links):
        raise boundaries.schroedinger_functional_error()
    # With open boundaries the header weights the plaquettes, by coefficients that the file does not hold.
    return stored.Stored("hirep", links, claims={} if len(boundaries.empty_slices(links)) else {"plaquette": plaquette})
