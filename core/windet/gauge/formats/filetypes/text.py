"""Links as decimal numbers, however an editor or a Fortran program has spelt them."""

import codecs
import contextlib
import io
import re
from collections.abc import Iterable, Iterator

import numpy as np

from windet.gauge.formats import stored
from windet.gauge.formats.errors import FormatError
from windet.gauge.formats.source import PIECE, require_room

_COMMENT = re.compile(r"#[^\r\n]*")
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[+-]\d{3}\b)")  # Fortran drops the letter: 1.0-100
_SPELLINGS = str.maketrans("dDqQ−\x1a\ufeff;", "eeee-   ")


def _encoding(head: bytes) -> str:
    from bs4.dammit import EncodingDetector  # slow to import

    return EncodingDetector.strip_byte_order_mark(head)[1] or "utf-8"


def beginning(head: bytes) -> str:
    """The first piece of a file as text, without comments."""
    return _COMMENT.sub("", head.decode(_encoding(head), "replace").removeprefix("\ufeff"))


def matrices(
    head: bytes, content: Iterable[bytes], sites: int, max_bytes: int | None, header: re.Pattern[str] | None = None
) -> tuple[np.ndarray, int]:
    """The links after `header`, if they are those of `sites` sites, and the number of sites found.

    `content` is taken piece by piece, since the text is about three times the size of the links.
    """
    require_room(sites, max_bytes)
    first = header.sub("", beginning(head), 1) if header else beginning(head)
    comma_means = " " if "." in first else "."  # a separator, or the decimal sign
    values, count, line, text = bytearray(), 0, 1, ""
    for index, text in enumerate(_blocks(content, _encoding(head))):
        plain = _COMMENT.sub("", text)
        if header and index == 0:
            plain = header.sub(lambda found: "\n" * found[0].count("\n"), plain, 1)
        numbers = _numbers(plain.replace(",", comma_means), line)
        count, line = count + len(numbers), line + text.count("\n")
        if count <= 72 * sites:
            values += numbers.data
    if count % 72:
        raise FormatError(
            f"The text holds {count:,} numbers, and SU(3) links take 72 for each site: "
            "the file is truncated or holds something else."
        )
    if count != 72 * sites or not count:
        return np.empty((0, 3, 3)), count // 72
    links = np.frombuffer(values, np.complex128).reshape(-1, 3, 3)
    if text:  # no line end: a cut within the last number leaves the count right, and one link less exact
        defects = stored.unitarity_defect(links[-64:])
        if defects[-1] > 100 * defects[:-1].max() + 1e-13:
            raise FormatError("The file is truncated within its last number.")
    return links, sites


def _blocks(content: Iterable[bytes], encoding: str) -> Iterator[str]:
    """Text with plain line ends, cut only between numbers. The last block is what follows the last cut."""
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)("replace"), translate=True)
    rest = ""
    for piece in content:
        text = rest + decoder.decode(piece).removeprefix("\ufeff")
        cut = text.rfind("\n") + 1
        if "#" not in text[cut:]:
            cut = max(cut, text.rfind(" ") + 1, text.rfind("\t") + 1)
        yield text[:cut]
        if len(rest := text[cut:]) > PIECE:
            raise FormatError(f"The text holds {rest[:40]!r}…, which is too long to be a number.")
    yield rest + decoder.decode(b"", final=True)


def _numbers(text: str, line: int) -> np.ndarray:
    """The numbers of a block that starts on `line`."""
    with contextlib.suppress(ValueError):
        return np.array(text.split(), float)
    plain = _BARE_EXPONENT.sub("e", text.translate(_SPELLINGS))
    with contextlib.suppress(ValueError):
        return np.array(plain.split(), float)
    for number, (written, row) in enumerate(zip(text.split("\n"), plain.split("\n"), strict=True), line):
        try:
            np.array(row.split(), float)
        except ValueError:
            line, text = number, written
            break
    raise FormatError(f"Line {line:,} is not a number: {text.strip()[:40]!r}.")
