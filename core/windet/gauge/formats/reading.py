"""From a path or an upload to a verified field. The content decides the format."""

import itertools
import os
import warnings
from collections.abc import Iterator
from contextlib import closing

import numpy as np

from windet.errors import WindetError, WindetWarning
from windet.gauge.field import Dims, GaugeField, format_dims
from windet.gauge.formats import bridge, lime, milc, nersc, npy, openqcd
from windet.gauge.formats.errors import FormatError
from windet.gauge.formats.hints import Hints, Names
from windet.gauge.formats.source import pieces, whole
from windet.gauge.formats.stored import Stored
from windet.gauge.formats.verify import verify

_MISTAKES = {
    (b"version https://git-lfs",): "a Git LFS pointer, not the data. Fetch them with `git lfs pull`",
    (b"/annex/objects/",): "a git-annex pointer, not the data. Fetch them with `git annex get`",
    (b"<!doctype html", b"<html"): "a web page, not the data. Download the raw file",
    (b"pk\x03\x04",): "a zip or .npz archive. Unpack it first",
    (b"bzh", b"\xfd7zxz", b"\x28\xb5\x2f\xfd"): "compressed, but not with gzip. Decompress it first",
    (b"\x1f\x8b",): "compressed twice. Decompress it first",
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
    extents. `max_bytes` bounds the content after decompression; the default is a third of the available
    memory, and at least 64 MB. The field's `origin` says what was verified, and each of its notes is also
    a `WindetWarning`. Any fault of the file raises `FormatError`.
    """
    name = "" if isinstance(source, bytes) else f"{os.fsdecode(source)}: "
    try:
        dims = Hints.of(dims, axes, directions, ignore_checksum).dims
        # Corrupted numbers overflow on their way to the check that names them.
        with closing(pieces(source, max_bytes)) as content, np.errstate(all="ignore"):
            field = verify(_parse(content, dims))
        if dims not in (None, field.dims):
            raise FormatError(f"The file has the extents {format_dims(field.dims)}, not those given.")
    except WindetError as error:
        kind = type(error) if isinstance(error, FormatError) else FormatError
        raise kind(f"{name}{error}") from None
    for note in field.origin.notes:
        warnings.warn(f"{name}{note}", WindetWarning, stacklevel=2)
    return field


def _parse(rest: Iterator[bytes], dims: Dims | None) -> Stored:
    head = next(rest, b"")
    content = itertools.chain([head], rest)
    if nersc.START.match(head):
        return nersc.parse(whole(content))
    if head.startswith(lime.MAGIC):
        return lime.parse(whole(content), dims)
    if head[:4] in milc.MAGICS:
        return milc.parse(whole(content))
    if head.startswith(npy.MAGIC):
        return npy.parse(whole(content))
    if openqcd.byte_order(head):
        return openqcd.parse(whole(content), dims)
    if head[257:262] == b"ustar":
        raise FormatError("The file is a tar archive. Unpack it first.")
    if bridge.recognises(head):
        return bridge.parse(head, content, dims)
    if not (start := head.removeprefix(b"\xef\xbb\xbf").lstrip().lower()):
        raise FormatError("The file is empty.")
    for starts, mistake in _MISTAKES.items():
        if start.startswith(starts):
            raise FormatError(f"The file is {mistake}.")
    raise FormatError(
        "The file is in no format that windet reads (NERSC, ILDG, SciDAC, MILC, openQCD, DDalphaAMG, "
        f"Bridge++ text, .npy). It begins with {repr(head[:16])[1:]}."
    )
