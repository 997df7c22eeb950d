"""openQCD and DDalphaAMG. Their headers and sizes are alike, and only the plaquette tells them apart."""

import math
import struct

import numpy as np

from windet.gauge.field import Dims, GaugeField, format_dims
from windet.gauge.formats import boundaries, stored
from windet.gauge.formats.errors import FormatError, MissingExtents
from windet.gauge.formats.source import SITE_BYTES, require_room
from windet.gauge.links import shift

_HEADER = 24


def byte_order(head: bytes | bytearray) -> str | None:
    """The order in which the file begins with four plausible extents, if there is one."""
    for order in "<>":
        if len(head) >= 16 and all(0 < n <= stored.MAX_EXTENT for n in struct.unpack_from(f"{order}4i", head)):
            return order
    return None


def parse(data: bytearray, dims: Dims | None, max_bytes: int | None) -> stored.Stored:
    if len(data) < _HEADER:
        raise FormatError("The openQCD or DDalphaAMG file is truncated within its header.")
    order = byte_order(data)
    nt, n1, n2, n3, trace = struct.unpack_from(f"{order}4id", data)
    extents, plaquette = (n1, n2, n3, nt), trace / 3
    if len(data) - _HEADER != SITE_BYTES * math.prod(extents):
        if _is_block(data, order):
            raise FormatError(
                "The file is one block of an openQCD block export. "
                "Import the blocks in openQCD, and export the configuration as one file."
            )
        raise stored.wrong_size(len(data) - _HEADER, extents, SITE_BYTES)
    require_room(math.prod(extents), max_bytes)
    body = np.frombuffer(data, f"{order}c16", offset=_HEADER)
    readings = {"ddalphaamg": body.reshape(nt, n1, n2, n3, 4, 3, 3)[..., ::-1, :, :].astype(complex, "C")}
    if not any(n % 2 for n in extents):
        readings = {"openqcd": _from_odd_sites(body, extents)} | readings
    _require_normalised(readings["ddalphaamg"])
    format = _choose(readings, plaquette, dims)
    if format == "openqcd" and boundaries.has_fixed_slice(readings[format]):
        raise boundaries.schroedinger_functional_error()
    return stored.Stored(format, readings[format], claims={"plaquette": plaquette})


def _is_block(data: bytearray, order: str | None) -> bool:
    """Whether the extents are followed by those of a block that divides them, and by its origin."""
    if len(data) < 48:
        return False
    numbers = struct.unpack_from(f"{order}12i", data)
    axes = zip(numbers[:4], numbers[4:8], numbers[8:], strict=True)
    return all(block > 0 and extent % block == 0 and 0 <= origin < extent for extent, block, origin in axes)


def _from_odd_sites(body: np.ndarray, dims: Dims) -> np.ndarray:
    """Each odd site n, with z fastest, holds U_d(n) and U_d(n − d) for d = t, x, y, z."""
    nx, ny, nz, nt = dims
    numbers = np.arange(math.prod(dims)).reshape(nt, nz, ny, nx)
    odd = sum(np.ogrid[:nt, :nx, :ny, :nz]) % 2 == 1
    pairs = body.reshape(-1, 4, 2, 3, 3)
    links = np.empty((numbers.size, 4, 3, 3), np.complex128)
    for d, direction in enumerate((3, 0, 1, 2)):
        for behind in (0, 1):
            sites = shift(numbers, direction, -behind).transpose(0, 3, 2, 1)[odd]
            links[sites, direction] = pairs[:, d, behind]
    return stored.on_lattice(links, dims)


def _require_normalised(links: np.ndarray) -> None:
    """Bad links spoil both plaquettes, so they are named first. Zero links may be an open boundary."""
    if not np.isfinite(links).all():
        raise FormatError("The links hold values that are not finite.")
    parts = links.view(float).reshape(-1, 18)
    norms = np.einsum("ij,ij->i", parts, parts) / 3
    if (bad := (abs(norms - 1) > stored.MAX_DEFECT) & (norms != 0)).any():
        raise FormatError(f"The links are not unitary ({bad.sum():,} of {bad.size:,} links).")


def _choose(readings: dict[str, np.ndarray], plaquette: float, dims: Dims | None) -> str:
    fields = {name: GaugeField(links) for name, links in readings.items()}
    deviations = {name: abs(field.plaquette - plaquette) for name, field in fields.items()}
    if not (smallest := min(deviations.values())) <= stored.MAX_MISMATCH:
        links = readings.get("openqcd")
        if links is not None and (boundaries.has_fixed_slice(links) or boundaries.is_cut_in_time(links)):
            raise boundaries.schroedinger_functional_error()
        found = " and ".join(f"{field.plaquette:.8g} as {name}" for name, field in fields.items())
        raise FormatError(
            f"The header gives the plaquette {plaquette:.8g}, but the links give {found}: "
            "the file is corrupted or in another format."
        )
    best = [name for name in fields if deviations[name] <= smallest + 1e-12]
    best = [name for name in best if fields[name].dims == dims] or best
    first, last = fields[best[0]], fields[best[-1]]
    tie = "The plaquette cannot tell whether this is an openQCD or a DDalphaAMG file"
    if first.dims != last.dims:
        options = f"{format_dims(first.dims)} or {format_dims(last.dims)}"
        raise MissingExtents(f"{tie}. Give its extents, {options}, with --dims.")
    if not np.array_equal(first.links, last.links):
        raise FormatError(f"{tie}, and their links differ. Save it in another format.")
    return best[0]
