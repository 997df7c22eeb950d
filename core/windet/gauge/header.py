"""The free-form entries of a file's header, however their writer has spelt them."""

import contextlib
import math
import re
from collections.abc import Mapping

_MILC_LINE = re.compile(r"\b((?:action|gauge|quark)\.[\w.]{1,40})[ \t]*=[ \t]*([^\r\n<]{0,200})")


def parse_number(text: str) -> float:
    """Also with Fortran's exponent D, or a decimal comma. Raises `ValueError`."""
    return float(text.lower().replace("d", "e").replace(",", "."))


def milc_entries(text: str) -> dict[str, str]:
    """The lines in which MILC describes a run, such as `quark.mass = 0.1`."""
    return {key: value.strip() for key, value in _MILC_LINE.findall(text)}


class Header:
    """Keys are in any case, and values may be quoted. Of several keys, the first one that is there counts."""

    def __init__(self, entries: Mapping[str, str]) -> None:
        self._entries = {key.lower(): str(value).strip().strip("\"'").strip() for key, value in entries.items()}

    def text(self, *keys: str) -> str:
        """Empty if there is none."""
        return next(filter(None, (self._entries.get(key.lower()) for key in keys)), "")

    def number(self, *keys: str) -> float | None:
        """None unless there is a finite one."""
        with contextlib.suppress(ValueError):
            if math.isfinite(value := parse_number(self.text(*keys))):
                return value
        return None

    def numbers(self, key: str) -> list[float]:
        """Of a list as MILC writes it: `[2] 0.01 0.05`."""
        with contextlib.suppress(ValueError):
            return list(filter(math.isfinite, map(parse_number, self.text(key).rpartition("]")[2].split())))
        return []
