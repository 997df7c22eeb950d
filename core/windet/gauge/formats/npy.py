"""NumPy's `.npy`, holding `U[t, z, y, x, direction, 3, 3]`."""

import io
import math
import re

import numpy as np

from windet.gauge.field import GaugeField
from windet.gauge.formats import stored
from windet.gauge.formats.errors import FormatError
from windet.gauge.formats.source import make_room

MAGIC = b"\x93NUMPY"
_MAX_HEADER = 10_000


def parse(data: bytearray) -> stored.Stored:
    # `np.load` would evaluate the header, and allocate what it asks for before looking at the size.
    at = 10 if data[6:7] == b"\x01" else 12
    start = at + int.from_bytes(data[8:at], "little")
    if len(data) < start:
        raise FormatError("The .npy file is truncated within its header.")
    header = re.sub(r"[\s'\"]", "", data[at : min(start, _MAX_HEADER)].decode("latin-1"))
    descr = re.search(r"descr:([^,}]+)", header)
    order = re.search(r"fortran_order:(True|False)", header)
    sizes = re.search(r"shape:\(((?:[0-9]{1,18}L?,)*(?:[0-9]{1,18}L?)?)\)", header)
    if not (descr and order and sizes):
        raise FormatError("The header of the .npy file is corrupted.")
    if not re.fullmatch(r"[<>](c8|c16|f4|f8|i4|i8)", descr[1]):
        kind = "pickled Python objects" if "O" in descr[1] else f"the type {descr[1][:40]!r}"
        raise FormatError(f"The array holds {kind}; links must be complex128 or complex64.")
    shape = tuple(map(int, re.findall(r"\d+", sizes[1])))
    if len(shape) != 7 or shape[4:] != (4, 3, 3):
        raise FormatError(f"The array has the shape {shape}; SU(3) links have (nt, nz, ny, nx, 4, 3, 3).")
    dims = stored.stated_dims(shape[3::-1], "the array's shape")
    site_bytes = 36 * np.dtype(descr[1]).itemsize
    if len(data) - start != site_bytes * math.prod(dims):
        raise stored.wrong_size(len(data) - start, dims, site_bytes)
    make_room(math.prod(dims))
    array = np.frombuffer(data, descr[1], offset=start).reshape(shape, order="F" if order[1] == "True" else "C")
    return stored.Stored("npy", array.astype(np.complex128, "C"))


def encode(field: GaugeField) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, field.links.astype("<c16", copy=False), allow_pickle=False)
    return buffer.getvalue()
