"""Bridge++ text: 72 decimal numbers for each site, and nothing else."""

import codecs
import contextlib
import io
import math
import re
from collections.abc import Iterable, Iterator

import numpy as np

from windet.gauge.field import Dims
from windet.gauge.formats import stored
from windet.gauge.formats.errors import FormatError
from windet.gauge.formats.source import PIECE, make_room

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_COMMENT = re.compile(r"#[^\r\n]*")
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[+-]\d{3}\b)")  # Fortran drops the letter: 1.0-100
_SPELLINGS = str.maketrans("dDqQ−\x1a\ufeff", "eeee-  ")


def _encoding(head: bytes) -> str:
    return next((name for mark, name in _MARKS.items() if head.startswith(mark)), "utf-8-sig")


def _words(head: bytes) -> list[str]:
    return _COMMENT.sub("", head.decode(_encoding(head), "replace")).split(maxsplit=100)[:100]


def recognises(head: bytes) -> bool:
    """Whether the file begins with text that is mostly numbers."""
    words = _words(head)
    return 2 * sum(bool(re.match(r"[-−+]?[.,]?[0-9]", word)) for word in words) > len(words)


def parse(head: bytes, content: Iterable[bytes], dims: Dims | None) -> stored.Stored:
    """`content` is taken piece by piece, since the text is about three times the size of the links."""
    wanted = 72 * math.prod(dims) if dims else 0
    make_room(wanted // 72)
    comma = " " if any("." in word for word in _words(head)) else "."  # a separator, or the decimal sign
    values, count, line, text = bytearray(), 0, 1, ""
    for text in _blocks(content, _encoding(head)):
        numbers = _numbers(_COMMENT.sub("", text).replace(",", comma), line)
        count, line = count + len(numbers), line + text.count("\n")
        if count <= wanted:
            values += numbers.data
    if count % 72:
        raise FormatError(
            f"The text holds {count:,} numbers, and SU(3) links take 72 for each site: "
            "the file is truncated or holds something else."
        )
    dims = stored.given_dims(dims, count // 72)
    links = np.frombuffer(values, np.complex128).reshape(-1, 3, 3)
    if text:  # no line end: a cut within the last number leaves the count right, and one link less exact
        defects = stored.unitarity_defect(links[-64:])
        if defects[-1] > 100 * defects[:-1].max() + 1e-13:
            raise FormatError("The file is truncated within its last number.")
    return stored.Stored("bridge", stored.on_lattice(links, dims), has_extents=False)


def _blocks(content: Iterable[bytes], encoding: str) -> Iterator[str]:
    """Text with plain line ends, cut only between numbers. The last block is what follows the last cut."""
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)("replace"), translate=True)
    rest = ""
    for piece in content:
        text = rest + decoder.decode(piece)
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
