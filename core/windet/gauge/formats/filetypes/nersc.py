"""NERSC: `KEY = value` lines, then two or three rows of each link."""

import math
import re
from collections.abc import Iterator, Mapping

import numpy as np

from windet.basics.errors import WindetError
from windet.gauge.field import SMEARING_KEY, Dims, GaugeField
from windet.gauge.formats import stored
from windet.gauge.formats.errors import FormatError, NotAGaugeFile
from windet.gauge.formats.source import require_room
from windet.gauge.header import Header

START = re.compile(rb"(?:\xef\xbb\xbf)?(?:\s|#[^\r\n]*[\r\n])*+BEGIN_HEADER", re.IGNORECASE)
_END = re.compile(rb"[\r\n][ \t]*END_HEADER", re.IGNORECASE)
_MAX_HEADER = 1_000_000
_MAX_BLANKS = 256  # around the links, where editors leave them
# Keys that describe the encoding. All others are free-form.
_RESERVED = re.compile(
    r"HDR_VERSION|DATATYPE|STORAGE_FORMAT|FLOATING_POINT|CHECKSUM|PLAQUETTE|LINK_TRACE|(DIMENSION|BOUNDARY)_\d+",
    re.IGNORECASE,
)
_MORE = "WINDET_MORE"  # continues the line before it, after a "+" that keeps any blanks
_LINE_BYTES = 126  # QDP++ aborts on a line of 128
_SEQUENCE = "SEQUENCE_NUMBER"  # Grid needs a whole number there
_DOUBT = re.compile(r"WINDET_DOUBT_\d+")
_ROWS = {"": (2, 3), "4D_SU3_GAUGE": (2,), "4D_SU3_GAUGE_2X3": (2,), "4D_SU3_GAUGE_3X3": (3,)}
# Codes disagree on the byte order of bare IEEE32 and IEEE64, so the data decide.
_DTYPES = {
    "": (">c8", "<c8", ">c16", "<c16"),
    "IEEE32": (">c8", "<c8"),
    "IEEE32BIG": (">c8",),
    "IEEE32LITTLE": ("<c8",),
    "IEEE64": (">c16", "<c16"),
    "IEEE64BIG": (">c16",),
    "IEEE64LITTLE": ("<c16",),
}


def parse(data: bytearray, max_bytes: int | None) -> stored.Stored:
    if not (end := _END.search(data, 0, _MAX_HEADER)):
        raise FormatError("The NERSC header has no END_HEADER line: the file is truncated or corrupted.")
    reserved, free_form = _entries(data[: end.start()])
    extents = [f"DIMENSION_{i}" for i in range(1, 5)]
    if missing := [key for key in extents if key not in reserved]:
        raise FormatError(f"The NERSC header has no {missing[0]}.")
    dims = stored.stated_dims([reserved[key] for key in extents], "the NERSC header")
    body, dtype, rows = _find_body(memoryview(data)[end.end() :], reserved, dims)
    require_room(math.prod(dims), max_bytes)

    doubts = stored.inherited([free_form.pop(key) for key in list(free_form) if _DOUBT.fullmatch(key)])
    texts = {"plaquette": reserved.get("PLAQUETTE"), "link trace": reserved.get("LINK_TRACE")}
    claims = stored.stated_numbers(texts, doubts)
    checksum = None
    if "CHECKSUM" in reserved and (stated := stored.stated_sums([reserved["CHECKSUM"]], doubts)):
        checksum = stated, _checksum(body, dtype[0])
        # One Fortran code, known by its capital X, writes a constant. Its plaquette has to vouch instead.
        if stated != checksum[1] and reserved.get("DATATYPE", "").endswith("_3X3") and "plaquette" in claims:
            doubts.append(
                "The checksum does not match. The code that writes DATATYPE 4D_SU3_GAUGE_3X3 "
                "leaves a dummy there; from any other code, the file is corrupted."
            )
            checksum = None
    links = stored.on_lattice(stored.decode(body, dtype, rows), dims)
    return stored.Stored("nersc", links, checksum, claims, doubts, free_form, rows=rows)


def _entries(header: bytearray) -> tuple[dict[str, str], dict[str, str]]:
    """The reserved entries under upper-case keys, and the free-form ones as they are."""
    reserved: dict[str, str] = {}
    free_form: dict[str, str] = {}
    last = ""
    for line in header.splitlines():
        key, equals, value = (part.strip() for part in stored.as_text(line).partition("="))
        if key == _MORE and last:
            free_form[last] += value.removeprefix("+")
        elif not _RESERVED.fullmatch(key):
            if key and equals and not key.startswith("#"):
                free_form[last := key] = value
        elif (value := value.strip("\"'")) and reserved.setdefault(key.upper(), value) != value:
            raise FormatError(f"The NERSC header gives {key.upper()} twice, with different values.")
    if free_form.get(_SEQUENCE) == _sequence_number({**free_form, _SEQUENCE: ""}):  # writing would add it again
        del free_form[_SEQUENCE]
    return reserved, free_form


def _find_body(rest: memoryview, reserved: Mapping[str, str], dims: Dims) -> tuple[memoryview, str, int]:
    """The links' bytes in what follows END_HEADER, their type and their number of rows."""
    datatype, floating = reserved.get("DATATYPE", ""), reserved.get("FLOATING_POINT", "")
    if datatype.upper() not in _ROWS:
        kind = FormatError if "GAUGE" in datatype.upper() else NotAGaugeFile  # Grid's random states have such a header
        raise kind(f"DATATYPE is {datatype[:40]!r}; windet reads only the gauge group SU(3).")
    if floating.upper() not in _DTYPES:
        raise FormatError(f"FLOATING_POINT is {floating[:40]!r}; windet reads only IEEE32 and IEEE64.")
    encodings = [
        (dtype, rows, 12 * rows * np.dtype(dtype).itemsize)
        for rows in _ROWS[datatype.upper()]
        for dtype in _DTYPES[floating.upper()]
    ]
    # The links may themselves begin with bytes that look blank, so every start is a candidate.
    beginning = bytes(rest[:_MAX_BLANKS])
    blanks = len(beginning) - len(beginning.lstrip())
    after_line_end = len(beginning) - len(beginning.lstrip(b" \t")) + 1
    after_line_end += beginning[after_line_end - 1 : after_line_end + 1] == b"\r\n"
    damaged = None
    for dtype, rows, site_bytes in encodings:
        for start in (after_line_end, *range(blanks + 1)):
            stop = start + site_bytes * math.prod(dims)
            if 0 <= len(rest) - stop <= _MAX_BLANKS and not bytes(rest[stop:]).strip():
                candidate = rest[start:stop], dtype, rows
                if stored.starts_unitary(*candidate):
                    return candidate
                if start == after_line_end:
                    damaged = damaged or candidate
    if damaged:  # the size is right, and the checks will say what is not
        return damaged
    found = len(rest) - after_line_end
    site_bytes = min((size for _, _, size in encodings), key=lambda n: abs(n * math.prod(dims) - found))
    raise stored.wrong_size(found, dims, site_bytes)


def _checksum(body: memoryview, order: str) -> str:
    return stored.hexadecimal(int(np.frombuffer(body, f"{order}u4").sum(dtype=np.uint32)))


def _sequence_number(header: Mapping[str, str]) -> str:
    """The header's own, or else the place in a chain of windet's, or else 0."""
    texts = (Header(header).text(key) for key in (_SEQUENCE, "INDEX"))
    return next((text for text in texts if re.fullmatch(r"[0-9]{1,9}", text)), "0")


def _encoded(text: str) -> bytes:
    return text.encode(errors="backslashreplace")


def _lines(key: str, value: str) -> Iterator[str]:
    """Grid ends the header at any line that holds END_HEADER, so that word is cut in two as well."""
    start, rest = f"{key} = ", value.strip()
    while True:
        end = min(len(rest), _LINE_BYTES, rest.find("END_HEADER") + 3 if "END_HEADER" in rest else _LINE_BYTES)
        while len(_encoded(start + rest[:end])) > _LINE_BYTES:
            end -= 1
        yield start + (part := rest[:end].rstrip())
        start, rest = f"{_MORE} = +", rest[len(part) or end :]
        if not rest:
            return


def encode(field: GaugeField, header: Mapping[str, str]) -> bytes:
    for key, value in header.items():
        if _RESERVED.fullmatch(key) or _DOUBT.fullmatch(key) or key == _MORE or "END_HEADER" in key.upper():
            raise WindetError(f"The header entry {key} describes the encoding, and cannot be set.")
        is_key = re.fullmatch(r"[^\s=#]([^\r\n=]*[^\s=])?", key) and len(_encoded(key)) <= _LINE_BYTES - 3
        if not is_key or re.search(r"[\r\n]", str(value)):
            raise WindetError(f"The header entry {key!r} does not fit on one line of the form KEY = value.")
    body = field.links.astype(">c16").reshape(-1).view(np.uint8).data
    entries = {
        "HDR_VERSION": "1.0",
        "DATATYPE": "4D_SU3_GAUGE_3x3",
        "STORAGE_FORMAT": "1.0",
        **{f"DIMENSION_{i}": extent for i, extent in enumerate(field.dims, 1)},
        **{f"BOUNDARY_{i}": "PERIODIC" for i in range(1, 5)},
        "CHECKSUM": _checksum(body, ">"),
        "LINK_TRACE": f"{stored.link_trace(field.links):z.10f}",
        "PLAQUETTE": f"{field.plaquette:z.10f}",
        "FLOATING_POINT": "IEEE64BIG",
        **header,
        _SEQUENCE: _sequence_number(header),
        **({SMEARING_KEY: field.origin.smearing} if field.origin.smearing else {}),
        **{f"WINDET_DOUBT_{i}": " ".join(doubt.split()) for i, doubt in enumerate(field.origin.doubts, 1)},
    }
    lines = [line for key, value in entries.items() for line in _lines(key, str(value))]
    text = _encoded("\n".join(["BEGIN_HEADER", *lines, "END_HEADER\n"]))
    if len(text) > _MAX_HEADER:
        raise WindetError(f"The header is longer than {_MAX_HEADER:,} bytes.")
    return text + body
