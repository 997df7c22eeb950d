"""From a path or an upload to a verified field. The content decides the format."""

from __future__ import annotations  # so that help() shows the names of types

import itertools
import os
import warnings
from collections.abc import Iterator
from contextlib import closing

import numpy as np

from windet.basics.arguments import require_type
from windet.basics.errors import WindetError, WindetWarning
from windet.gauge.field import Dims, GaugeField, format_dims
from windet.gauge.formats.errors import FormatError, NotAGaugeFile, OwnLayout
from windet.gauge.formats.filetypes import bare, bridge, hdf5, hirep, lime, milc, nersc, npy, npz, openqcd
from windet.gauge.formats.hints import Hints, Names
from windet.gauge.formats.link_layout import LinkLayout
from windet.gauge.formats.source import compression_of, concatenated, pieces
from windet.gauge.formats.stored import Stored
from windet.gauge.formats.verify import verify

_NOT_GAUGE_FILES = {
    (b"version https://git-lfs",): "a Git LFS pointer, not the data. Fetch them with `git lfs pull`",
    (b"/annex/objects/",): "a git-annex pointer, not the data. Fetch them with `git annex get`",
    (b"\x28\xb5\x2f\xfd",): "compressed with zstd, and windet reads gzip, bzip2 and xz. Decompress it first",
}


def read(
    source: str | os.PathLike | bytes,
    dims: Dims | None = None,
    *,
    axes: Names | None = None,
    directions: Names | None = None,
    ignore_checksum: bool = False,
    max_bytes: int | None = None,
) -> GaugeField:
    """Read and verify a gauge field: `read("conf.nersc")`, `read("conf.txt.gz", dims=(4, 4, 4, 8))`.

    `source` is a path, or the content of a file as bytes. `dims` is (nx, ny, nz, nt), for files that have no
    extents. `axes` ("t,z,y,x,mu") and `directions` ("x,y,z,t") give the layout of an array or of bare links.
    `ignore_checksum` reads links that fail only their checksum. `max_bytes` bounds the content after
    decompression, and the links as complex doubles; the default is a third of the available memory, and at least
    64 MB for the content. The field's `origin` says what was verified, and each of its notes is also a `WindetWarning`.

    Raises `FormatError` for any fault of the file.
    """
    require_type(source, str | os.PathLike | bytes, "the path of a gauge file, or its content as bytes")
    name = "" if isinstance(source, bytes) else f"{os.fsdecode(source)}: "
    try:
        hints = Hints.of(dims, axes, directions, ignore_checksum)
        # Corrupted numbers overflow on their way to the check that names them.
        with closing(pieces(source, max_bytes)) as content, np.errstate(all="ignore"):
            stored = _parse(content, hints, max_bytes)
            if not stored.layout_checked and hints.layout != LinkLayout():
                raise OwnLayout(f"The format {stored.format} has its own layout. Leave out --axes and --directions.")
            if stored.format.startswith("milc") and not isinstance(source, bytes):
                stored.header = milc.info_beside(source)
            field = verify(stored, hints.ignore_checksum)
        if hints.dims not in (None, field.dims):
            raise FormatError(f"The file has the extents {format_dims(field.dims)}, not those given.")
    except WindetError as error:
        kind = type(error) if isinstance(error, FormatError) else FormatError
        raise kind(f"{name}{error}") from None
    for note in field.origin.notes:
        warnings.warn(f"{name}{note}", WindetWarning, stacklevel=2)
    return field


def as_field(given: GaugeField | str | os.PathLike) -> GaugeField:
    """A path is read."""
    require_type(given, GaugeField | str | os.PathLike, "a GaugeField or the path of a gauge file")
    return given if isinstance(given, GaugeField) else read(given)


def _parse(rest: Iterator[bytes], hints: Hints, max_bytes: int | None) -> Stored:
    head = next(rest, b"")
    content = itertools.chain([head], rest)
    if head[257:262] == b"ustar":
        raise NotAGaugeFile("The file is a tar archive. Unpack it first.")
    if nersc.START.match(head):
        return nersc.parse(concatenated(content), max_bytes)
    if head.startswith(lime.MAGIC):
        return lime.parse(concatenated(content), hints, max_bytes)
    if head[:4] in milc.MAGICS:
        return milc.parse(concatenated(content), max_bytes)
    if head.startswith(npy.MAGIC):
        return npy.parse(concatenated(content), hints, max_bytes)
    if head.startswith(npz.MAGIC):
        return npz.parse(concatenated(content), hints, max_bytes)
    if hdf5.recognises(head):
        return hdf5.parse(concatenated(content), hints, max_bytes)
    if hirep.recognises(head):
        return hirep.parse(concatenated(content), max_bytes)
    if openqcd.byte_order(head):
        return openqcd.parse(concatenated(content), hints.dims, max_bytes)
    if dtype := bare.encoding(head, hints):
        return bare.parse(concatenated(content), dtype, hints, max_bytes)
    if compression_of(head):
        raise FormatError("The file is compressed twice. Decompress it first.")
    if milc.is_ascii(head):
        return milc.parse_ascii(head, content, max_bytes)
    if bridge.recognises(head):
        try:
            return bridge.parse(head, content, hints, max_bytes)
        except FormatError as error:  # any table of numbers begins like this format
            raise NotAGaugeFile(str(error)) if type(error) is FormatError else error from None
    if not (start := head.removeprefix(b"\xef\xbb\xbf").lstrip().lower()):
        raise NotAGaugeFile("The file is empty.")
    if start.startswith((b"<!doctype html", b"<html")):
        raise NotAGaugeFile("The file is a web page, not the data. Download the raw file.")
    for starts, description in _NOT_GAUGE_FILES.items():
        if start.startswith(starts):
            raise FormatError(f"The file is {description}.")
    raise NotAGaugeFile(
        "The file is in no format that windet reads (NERSC, ILDG, SciDAC, MILC, openQCD, DDalphaAMG, "
        f"HiRep, Bridge++ text, bare links, .npy, .npz, HDF5). It begins with {repr(head[:16])[1:]}."
    )
