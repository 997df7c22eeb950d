"""Standard output and error as machines have them: in a narrow encoding, full, or closed."""

import codecs
import os
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

from windet.basics.errors import WindetError

_SIGNS = {"−": "-", "–": "-", "≤": "<=", "≥": ">=", "×": "x", "±": "+-", "≈": "~", "…": "...", "’": "'", "⁻": "^-"}


def _spell(character: str) -> str:
    match unicodedata.name(character, "").split():
        case ["GREEK", case, "LETTER", letter]:
            return letter.capitalize() if case == "CAPITAL" else letter.lower()
        case ["SUBSCRIPT" | "SUPERSCRIPT", _] if character.isdigit():
            return str(unicodedata.digit(character))
    return _SIGNS.get(character, ascii(character)[1:-1])


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spell, error.object[error.start : error.end])), error.end


codecs.register_error("windet.spell", _spell_out)


def encodable(text: str, stream: TextIO) -> str:
    """With `Delta` for Δ, and so on, where the stream's encoding lacks them."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text.encode(encoding, "windet.spell").decode(encoding)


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
