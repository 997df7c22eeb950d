"""ILDG and SciDAC: records in a LIME container."""

import math
import re
import struct
import zlib
from collections.abc import Iterator, Mapping

import numpy as np

from windet.basics.errors import WindetError
from windet.gauge.field import SMEARING_KEY, Dims, GaugeField, format_dims
from windet.gauge.formats import stored
from windet.gauge.formats.errors import FormatError, NotAGaugeFile
from windet.gauge.formats.hints import Hints
from windet.gauge.formats.layout_checks import arrays
from windet.gauge.formats.source import SITE_BYTES, require_room
from windet.gauge.header import Header, milc_entries

MAGIC = b"\x45\x67\x89\xab"
_RECORD = struct.Struct(">4sHHQ128s")  # magic, version, flags, length, name
_BEGINS, _ENDS = 0x8000, 0x4000
_BINARY = {"ildg-binary-data": "ildg", "scidac-binary-data": "scidac"}
_FORMAT, _FILE, _FIELD = "ildg-format", "scidac-private-file-xml", "scidac-private-record-xml"
_CHECKSUM, _INFO, _GRID, _DOUBTS = "scidac-checksum", "xlf-info", "grid-format", "windet-doubts"
_SMEARING, _HEADER, _MILC = "windet-smearing", "windet-header", "scidac-record-xml"
_COUPLINGS = {"BETA": "beta", "KAPPA": "kappa", "TWISTED_MASS": "mu"}  # header keys, and their names in xlf-info
_NUMBER = r"""[ \t]*=[ \t]*["']?([-+]?[0-9.]{1,20}(?:(?<![.])[,][0-9]{1,20})?(?:[de][-+]?[0-9]{1,3})?)"""
_MAX_TEXT = 1 << 16
_TYPES_BY_PRECISION = {"32": ("c8",), "f": ("c8",), "64": ("c16",), "d": ("c16",), "": ("c16", "c8")}


def parse(data: bytearray, hints: Hints, max_bytes: int | None) -> stored.Stored:
    texts = dict.fromkeys((_FORMAT, _FILE, _FIELD, _CHECKSUM, _INFO, _GRID), "")
    doubts: list[str] = []
    header: dict[str, str] = {}
    body, format = None, ""
    for name, payload in _records(memoryview(data)):
        if name in _BINARY:
            if body is not None:
                raise FormatError("The LIME file holds several fields; windet reads one to a file.")
            body, format = payload, _BINARY[name]
        elif name == _DOUBTS:
            doubts = stored.inherited(stored.as_text(bytes(payload[:_MAX_TEXT])).splitlines())
        elif name == _SMEARING:
            header[SMEARING_KEY] = stored.as_text(bytes(payload[:_MAX_TEXT])).partition("\n")[0].strip()
        elif name == _HEADER:
            entries = (line.partition(" = ") for line in stored.as_text(bytes(payload[:_MAX_TEXT])).split("\n"))
            header |= {key: value for key, equals, value in entries if equals}
        elif name == _MILC:
            header = milc_entries(stored.as_text(bytes(payload[:_MAX_TEXT])).replace("\0", "")) | header
        elif name in texts:
            text = stored.as_text(bytes(payload[:_MAX_TEXT])).replace("\0", "").lower()
            texts[name] = re.sub(r"<!--.*?(-->|\Z)", "", text, flags=re.DOTALL)
    if not body:
        raise NotAGaugeFile("The LIME file has no links: no ildg-binary-data or scidac-binary-data record.")
    _require_gauge_field(texts)

    dtype, rows = _encoding(texts, body)
    site_bytes = 12 * rows * np.dtype(dtype).itemsize
    require_room(len(body) // site_bytes, max_bytes)
    if dims := _extents(texts):
        if len(body) != site_bytes * math.prod(dims):
            raise stored.wrong_size(len(body), dims, site_bytes)
        found = stored.Stored(format, stored.on_lattice(stored.decode(body, dtype, rows), dims))
    elif len(body) % site_bytes or not stored.starts_unitary(body, dtype, rows):
        raise FormatError("The LIME file has no ildg-format record, and its data are not SU(3) links.")
    else:
        matrices = np.frombuffer(body, dtype) if rows == 3 else stored.decode(body, dtype, rows)
        found = arrays.from_bare(format, matrices, hints)

    found.rows = rows
    found.doubts += doubts
    line = re.search(r"\bplaquette[ \t]*=[ \t]*(\S*[^\s,;])", texts[_INFO])
    plaquette = line[1] if line else _element(texts[_GRID], "plaquette")
    found.claims = stored.stated_numbers({"plaquette": plaquette}, found.doubts)
    found.header = _couplings(texts[_INFO]) | header
    sums = [_element(texts[_CHECKSUM], name) for name in ("suma", "sumb")]
    if texts[_CHECKSUM] and (stated := stored.stated_sums(sums, found.doubts)):
        found.checksum = stated, _checksum(body, site_bytes)
    return found


def _couplings(info: str) -> dict[str, str]:
    """Some codes give the twisted mass only as 2*kappa*mu."""
    names = _COUPLINGS | {"TWO_KAPPA_MU": r"2\*kappa\*mu"}
    found = {key: re.search(rf"(?<![\w*]){name}{_NUMBER}", info) for key, name in names.items()}
    return {key: match[1] for key, match in found.items() if match}


def _encoding(texts: dict[str, str], body: memoryview) -> tuple[str, int]:
    """The type of the numbers, and the rows of each link. The standard says big-endian, but the data decide."""
    precision = _element(texts[_FORMAT], "precision") or _element(texts[_FIELD], "precision")
    if precision not in _TYPES_BY_PRECISION:
        raise FormatError(f"The file's precision is {precision[:40]!r}; windet reads 32 and 64 bits.")
    if (rows := _element(texts[_FORMAT], "rows") or "3") not in ("2", "3"):
        raise FormatError(f"The file stores {rows[:40]!r} rows of each link; windet reads 2 and 3.")
    dtypes = [order + size for order in "><" for size in _TYPES_BY_PRECISION[precision]]
    return next((dtype for dtype in dtypes if stored.starts_unitary(body, dtype, int(rows))), dtypes[0]), int(rows)


def _records(data: memoryview) -> Iterator[tuple[str, memoryview]]:
    at, place = 0, "at its start"
    while at < len(data):
        header = bytes(data[at : at + _RECORD.size])
        if len(header) < _RECORD.size:
            if header.strip(b"\0 \t\r\n"):
                raise FormatError(f"The LIME file is truncated {place}.")
            return
        magic, _, _, length, raw_name = _RECORD.unpack(header)
        if magic != MAGIC:
            raise FormatError(f"The LIME file is corrupted {place}: no record begins at byte {at:,}.")
        name = raw_name.partition(b"\0")[0].decode("latin-1").strip().lower()
        at += _RECORD.size
        if length > len(data) - at:
            raise FormatError(
                f"The LIME file is truncated: the record {name!r} has {len(data) - at:,} of {length:,} bytes."
            )
        yield name, data[at : at + length]
        at, place = at + length + -length % 8, f"after the record {name!r}"


def _element(xml: str, name: str) -> str:
    """The text of an element, or nothing. No XML parser would do: real records are often malformed."""
    found = re.search(rf"<\s*(?:\w+:)?{name}(?:\s[^<>]*)?>([^<]*)", xml)
    return found[1].strip() if found else ""


def _require_gauge_field(texts: dict[str, str]) -> None:
    for record, name, allowed in ((_FORMAT, "field", "su3gauge"), (_FIELD, "colors", "3"), (_FIELD, "datacount", "4")):
        if (value := _element(texts[record], name)) not in ("", allowed):
            raise FormatError(
                f"The file holds another gauge group or no gauge field: {name} is {value[:40]!r}, "
                f"where SU(3) links have {allowed!r}."
            )
    if _element(texts[_FILE], "volfmt") not in ("", "0"):
        raise FormatError("The file is one part of a SciDAC volume. Write the field as a single file.")


def _extents(texts: dict[str, str]) -> Dims | None:
    records = {
        _FORMAT: [_element(texts[_FORMAT], name) for name in ("lx", "ly", "lz", "lt")],
        _FILE: _element(texts[_FILE], "dims").split(),
    }
    found = [stored.stated_dims(values, name) for name, values in records.items() if any(values)]
    if len(set(found)) > 1:
        raise FormatError(f"The records disagree on the extents: {' and '.join(map(format_dims, found))}.")
    return found[0] if found else None


def _checksum(body: memoryview, site_bytes: int) -> str:
    crcs = (zlib.crc32(body[at : at + site_bytes]) for at in range(0, len(body), site_bytes))
    return stored.rotated_sums(np.fromiter(crcs, np.uint32))


def encode(field: GaugeField, header: Mapping[str, str]) -> bytes:
    """The couplings go where other codes look for them, and the whole header into a record of windet's own."""
    numbers = {name: Header(header).number(key) for key, name in _COUPLINGS.items()}
    couplings = [f"{name} = {value}\n" for name, value in numbers.items() if value is not None]
    info = "".join([f"plaquette = {field.plaquette:z.10f}\n", *couplings]).encode(errors="backslashreplace")
    body = field.links.astype(">c16").reshape(-1).view(np.uint8).data
    suma, sumb = _checksum(body, SITE_BYTES).split()
    xml = '<?xml version="1.0" encoding="UTF-8"?>\n'
    extents = "".join(f"<l{axis}>{n}</l{axis}>" for axis, n in zip("xyzt", field.dims, strict=True))
    description = (
        f'{xml}<ildgFormat xmlns="http://www.lqcd.org/ildg"><version>1.0</version>'
        f"<field>su3gauge</field><precision>64</precision>{extents}</ildgFormat>"
    )
    checksum = f"{xml}<scidacChecksum><version>1.0</version><suma>{suma}</suma><sumb>{sumb}</sumb></scidacChecksum>"
    records: list[tuple[str, int, bytes | memoryview]] = [
        (_INFO, _BEGINS | _ENDS, info),
        (_FORMAT, _BEGINS, description.encode()),
        ("ildg-data-lfn", 0, f"lfn://windet/{field.digest}".encode()),  # Grid's reader insists on one
        ("ildg-binary-data", 0, body),
        (_CHECKSUM, _ENDS, checksum.encode()),
    ]
    if doubts := field.origin.doubts:
        lines = "".join(f"{' '.join(doubt.split())}\n" for doubt in doubts)
        records.append((_DOUBTS, _BEGINS | _ENDS, lines.encode(errors="backslashreplace")))
    if smearing := field.origin.smearing:
        records.append((_SMEARING, _BEGINS | _ENDS, smearing.encode(errors="backslashreplace")))
    if entries := "".join(f"{key} = {value}\n" for key, value in header.items() if key != SMEARING_KEY):
        if len(payload := entries.encode(errors="backslashreplace")) > _MAX_TEXT:
            raise WindetError(f"The header is longer than {_MAX_TEXT:,} bytes.")
        records.append((_HEADER, _BEGINS | _ENDS, payload))
    parts: list[bytes | memoryview] = []
    for name, flags, content in records:
        parts += _RECORD.pack(MAGIC, 1, flags, len(content), name.encode()), content, bytes(-len(content) % 8)
    return b"".join(parts)
