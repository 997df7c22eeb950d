"""NumPy's `.npy`. `np.load` would evaluate the header, and allocate what it asks for before looking at the size."""

import io
import math
import re
from typing import NamedTuple

import numpy as np

from windet.gauge.field import GaugeField
from windet.gauge.formats import stored
from windet.gauge.formats.errors import FormatError
from windet.gauge.formats.hints import Hints
from windet.gauge.formats.layout_checks import arrays

MAGIC = b"\x93NUMPY"
_MAX_HEADER = 10_000
_NUMBER = re.compile(r"[<>](c8|c16|f4|f8|i4|i8)")
_PAIR = re.compile(r"\[\(([rRiI]\w*),([<>]f[48])\),\(([rRiI]\w*),([<>]f[48])\),?\]")


class Header(NamedTuple):
    start: int
    descr: str
    dtype: np.dtype  # `object` for any type that cannot be links
    shape: tuple[int, ...]
    fortran_order: bool


def header(data: bytes | bytearray) -> Header:
    at = 10 if data[6:7] == b"\x01" else 12
    start = at + int.from_bytes(data[8:at], "little")
    if len(data) < min(start, _MAX_HEADER):
        raise FormatError("The .npy file is truncated within its header.")
    text = re.sub(r"[\s'\"]", "", data[at : min(start, _MAX_HEADER)].decode("latin-1"))
    descr = re.search(r"descr:(\[[^\]]*\]|[^,}]+)", text)
    order = re.search(r"fortran_order:(True|False)", text)
    sizes = re.search(r"shape:\(((?:[0-9]{1,9}L?,)*(?:[0-9]{1,9}L?)?)\)", text)
    if not (descr and order and sizes):
        raise FormatError("The header of the .npy file is corrupted.")
    dtype = np.dtype(descr[1] if _NUMBER.fullmatch(descr[1]) else object)
    if (pair := _PAIR.fullmatch(descr[1])) and pair[1][0].lower() != pair[3][0].lower():
        dtype = np.dtype([(pair[1], pair[2]), (pair[3], pair[4])])
    return Header(start, descr[1], dtype, tuple(map(int, re.findall(r"\d+", sizes[1]))), order[1] == "True")


def array(data: bytearray, max_bytes: int | None) -> np.ndarray:
    start, descr, dtype, shape, fortran_order = header(data)
    if dtype.hasobject:
        kind = "pickled Python objects" if "|O" in descr else f"the type {descr[:40]!r}"
        raise FormatError(f"The array holds {kind}; links must be complex128 or complex64.")
    arrays.require_shape(shape, dtype, max_bytes)
    found, needed = len(data) - start, dtype.itemsize * math.prod(shape)
    if found != needed:
        cause = "truncated" if found < needed else "longer than its header says"
        raise FormatError(f"The file is {cause}: the shape {shape} takes {needed:,} bytes, and it has {found:,}.")
    return np.frombuffer(data, dtype, offset=start).reshape(shape, order="F" if fortran_order else "C")


def parse(data: bytearray, hints: Hints, max_bytes: int | None) -> stored.Stored:
    return arrays.from_array("npy", array(data, max_bytes), hints)


def encode(field: GaugeField) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, field.links.astype("<c16", copy=False), allow_pickle=False)
    return buffer.getvalue()
