"""Standard output and error as machines have them: in a narrow encoding, full, or closed."""

import os
import re
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

from windet.basics.errors import WindetError

_SIGNS = {
    "−": "-", "–": "-", "—": "-", "×": "x", "·": "*", "÷": "/", "⁄": "/", "±": "+-", "∓": "-+",
    "≤": "<=", "≥": ">=", "≳": ">~", "≠": "!=", "≈": "~", "∝": "~", "⟨": "<", "⟩": ">", "′": "'", "†": "^dagger",
    "∞": "inf", "∂": "d", "∫": "int", "√": "sqrt", "⋯": "...", "→": "->", "λ": "lambda", "Λ": "Lambda",
    "’": "'", "“": '"', "”": '"', "ö": "oe", "ü": "ue", "°": " deg", "\N{COMBINING MACRON}": "bar",
}  # fmt: skip
# A power is spelt as a whole, or 10¹⁴ would become 10¹4.
_SYMBOL = re.compile(r"(?P<power>[⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ⁿ]+)|[^\x00-\x7f]")


def _spell(character: str) -> str:
    if character.isascii() or character in _SIGNS:
        return _SIGNS.get(character, character)
    if unicodedata.decomposition(character).startswith("<"):  # another form of plain characters, such as ₀ or ½
        return "".join(map(_spell, unicodedata.normalize("NFKC", character)))
    match unicodedata.name(character, "").split():
        case ["GREEK", case, "LETTER", letter]:
            return letter.capitalize() if case == "CAPITAL" else letter.lower()
    return ascii(character)[1:-1]


def encodable(text: str, stream: TextIO) -> str:
    """With `Delta` for Δ, and so on, where the stream's encoding lacks them."""
    encoding = getattr(stream, "encoding", None) or "utf-8"

    def written(symbol: re.Match[str]) -> str:
        if symbol[0].encode(encoding, "ignore").decode(encoding) == symbol[0]:
            return symbol[0]
        return ("^" if symbol["power"] else "") + "".join(map(_spell, symbol[0]))

    return _SYMBOL.sub(written, text)


class _Stream:
    """If it is not `required`, what cannot be written is dropped, and the work goes on."""

    def __init__(self, stream: TextIO, required: bool) -> None:
        self._stream, self._required = stream, required

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._guarded():
            self._stream.write(encodable(text, self._stream) if isinstance(text, str) else text)
        return len(text)

    def flush(self) -> None:
        with self._guarded():
            self._stream.flush()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            with suppress(OSError), open(os.devnull, "wb") as null_device:
                os.dup2(null_device.fileno(), self._stream.fileno())  # or Python fails again as it exits
            if self._required and isinstance(error, BrokenPipeError):  # the reader has seen enough
                sys.exit(1)
            if self._required:
                raise WindetError(f"The output cannot be written: {error.strerror}.") from None


def _stand_in(descriptor: int, flags: int) -> TextIO:
    """For a closed stream. It takes the number too, which the next file or a worker's pipe would get."""
    null_device = os.open(os.devnull, flags)
    try:
        os.fstat(descriptor)
    except OSError:
        null_device = os.dup2(null_device, descriptor)
    os.set_inheritable(null_device, True)
    return open(null_device, "w", encoding="utf-8", closefd=False)


@contextmanager
def sturdy_streams() -> Iterator[None]:
    out: Any = _Stream(sys.stdout or _stand_in(1, os.O_RDONLY), required=True)
    err: Any = _Stream(sys.stderr or _stand_in(2, os.O_WRONLY), required=False)
    with redirect_stdout(out), redirect_stderr(err):
        yield
