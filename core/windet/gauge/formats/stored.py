"""What a file holds before it is verified, and the parts that several formats share."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from windet.gauge.field import Dims, format_dims
from windet.gauge.formats.errors import FormatError, MissingExtents
from windet.gauge.header import parse_number
from windet.gauge.links import dagger

MAX_DEFECT = 1e-4  # from unitarity: links evolved in single precision drift to about 1e-5
MAX_MISMATCH = 1e-5  # with a header's plaquette or link trace, which may have as few as five digits
MAX_EXTENT = 4096  # where there is no magic number, plausible extents stand in for one
_INHERITED = "When this file was written, its source was in doubt: "


@dataclass
class Stored:
    """A file's links as decoded, and what the file says about them."""

    format: str
    links: np.ndarray  # [t, z, y, x, direction, 3, 3], complex128 and writable
    checksum: tuple[str, str] | None = None  # as the file states it, and as its data give it
    claims: Mapping[str, float] = field(default_factory=dict)  # the header's "plaquette" and "link trace"
    doubts: list[str] = field(default_factory=list)
    header: Mapping[str, str] = field(default_factory=dict)
    layout_checked: bool = False  # whether extents and layout were the user's to give, and have been judged
    rows: int = 3  # of each link in the file


def decode(body: memoryview | bytes, dtype: str, rows: int = 3) -> np.ndarray:
    """Matrices `[n, 3, 3]` from their first `rows` rows."""
    stored = np.frombuffer(body, dtype).reshape(-1, rows, 3)
    u = np.empty((len(stored), 3, 3), np.complex128)
    u[:, :rows] = stored
    if rows == 2:
        for i in range(3):
            u[:, 2, i] = _cofactor(u, i).conj()
    return u


def _cofactor(u: np.ndarray, i: int) -> np.ndarray:
    """Entry i of row 0 × row 1."""
    j, k = (i + 1) % 3, (i + 2) % 3
    return u[..., 0, j] * u[..., 1, k] - u[..., 0, k] * u[..., 1, j]


def determinant(u: np.ndarray) -> np.ndarray:
    return _cofactor(u, 0) * u[..., 2, 0] + _cofactor(u, 1) * u[..., 2, 1] + _cofactor(u, 2) * u[..., 2, 2]


def unitarity_defect(u: np.ndarray) -> np.ndarray:
    """The largest entry of |U U† − 1| for each matrix."""
    product = u @ dagger(u)
    product -= np.eye(3)
    return np.abs(product).max(axis=(-2, -1))


def starts_unitary(body: memoryview | bytes, dtype: str, rows: int = 3) -> bool:
    """Whether the first link makes sense in this encoding; a wrong precision or byte order never does."""
    size = 3 * rows * np.dtype(dtype).itemsize
    return len(body) >= size and bool(unitarity_defect(decode(body[:size], dtype, rows))[0] < MAX_DEFECT)


def on_lattice(matrices: np.ndarray, dims: Dims) -> np.ndarray:
    return matrices.reshape(*dims[::-1], 4, 3, 3)


def stated_dims(values: Sequence[object], where: str) -> Dims:
    """Extents as a header gives them."""
    texts = [str(value) for value in values]
    if len(texts) != 4 or not all(re.fullmatch(r"\+?0{0,9}[1-9][0-9]{0,8}", text) for text in texts):
        shown = ", ".join(texts)[:60]
        raise FormatError(f"The extents in {where} are not four positive whole numbers: {shown!r}.")
    nx, ny, nz, nt = map(int, texts)
    return nx, ny, nz, nt


def given_dims(dims: Dims | None, sites: int) -> Dims:
    """The user's extents, for a file that has `sites` sites and no extents of its own."""
    if dims is None:
        raise MissingExtents(f"The file holds {sites:,} sites but not their extents. Give nx×ny×nz×nt with --dims.")
    if math.prod(dims) != sites:
        raise FormatError(
            f"The extents {format_dims(dims)} make {math.prod(dims):,} sites, but the file holds {sites:,}."
        )
    return dims


def wrong_size(found: int, dims: Dims, site_bytes: int) -> FormatError:
    """The error for `found` bytes of links where SU(3) takes `site_bytes` for each site."""
    needed = math.prod(dims) * site_bytes
    sizes = f"SU(3) links on {format_dims(dims)} take {needed:,} bytes, and it has {found:,}"
    for colours in (1, 2, 4, 5, 6, 7, 8):
        if 9 * found == colours**2 * needed:
            group = f"SU({colours})" if colours > 1 else "U(1)"
            return FormatError(f"The file seems to hold another gauge group, {group}: {sizes}.")
    cause = "truncated" if found < needed else "longer than its header says"
    return FormatError(f"The file is {cause}: {sizes}.")


def stated_numbers(texts: Mapping[str, str | None], doubts: list[str]) -> dict[str, float]:
    """Those of a header's optional values that are numbers. The unreadable ones are added to `doubts`."""
    numbers = {}
    for name, text in texts.items():
        if not text:
            continue
        try:
            numbers[name] = parse_number(text)
        except ValueError:
            doubts.append(f"The file's {name}, {text[:40]!r}, is not a number and was not checked.")
    return numbers


def inherited(doubts: Iterable[str]) -> list[str]:
    """The doubts that a file brings along from the file that it was converted from."""
    return [_INHERITED + doubt.removeprefix(_INHERITED)[:1000] for doubt in doubts if doubt][:20]


def as_text(raw: bytes | bytearray) -> str:
    """UTF-8, or else Latin-1."""
    from bs4 import UnicodeDammit  # slow to import

    # With a line end, since it logs an empty text as a failure.
    return str(UnicodeDammit(bytes(raw) + b"\n", ["utf-8", "latin-1"]).unicode_markup)[:-1]


def rotated_sums(words: np.ndarray) -> str:
    """The checksum of MILC and SciDAC: XOR of word i rotated left by i mod 29 bits, then by i mod 31."""
    sums = []
    for period in (29, 31):
        total = 0
        full = len(words) - len(words) % period
        folded = np.bitwise_xor.reduce(words[:full].reshape(-1, period), axis=0)
        folded[: len(words) - full] ^= words[full:]
        for bits, word in enumerate(folded.tolist()):
            total ^= (word << bits | word >> (32 - bits)) & 0xFFFFFFFF
        sums.append(total)
    return hexadecimal(*sums)


def hexadecimal(*sums: int) -> str:
    return " ".join(f"{value:08x}" for value in sums)


def stated_sums(texts: Sequence[str], doubts: list[str]) -> str | None:
    """Checksums in one spelling, however the writer padded or prefixed them."""
    try:
        return hexadecimal(*(int(text, 16) & 0xFFFFFFFF for text in texts))
    except ValueError:
        doubts.append(f"The file's checksum, {' '.join(texts)[:40]!r}, is not a number and was not checked.")
        return None


def link_trace(links: np.ndarray) -> float:
    """The mean of Re Tr U/3."""
    return float(np.einsum("...ii->...", links.real).mean() / 3)
