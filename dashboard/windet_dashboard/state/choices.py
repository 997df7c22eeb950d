"""The choices that a refusal asks for, in the words of the page's controls."""

from windet.basics.unsettled import Choices
from windet.fermions import KINDS, WILSON

SWITCHES = {
    "ignore_header": "Ignore the headers",
    "skip_failed": "Skip failed fields",
    "positive_determinant": "det D(0) > 0",
}
_SYMBOLS = {"mass": "m", "kappa": "κ", "csw": "c_sw"}
_UNKNOWN = {"fermion": "type", "mass": "mass", "csw": "clover coefficient", "flavors": "flavours", "tastes": "tastes"}


def in_words(choices: Choices) -> str:
    return ", ".join(_words(name, value) for name, value in choices.items())


def _words(name: str, value: object) -> str:
    if value is ...:
        return f"the quarks’ {_UNKNOWN[name]}"
    if name in _SYMBOLS:
        return f"{_SYMBOLS[name]} = {value}"
    if name in ("flavors", "tastes") and isinstance(value, int):
        return KINDS["staggered" if name == "tastes" else WILSON].species(value)
    if name == "dynamical":
        return "“Dynamical”" if value else "“Quenched”"
    return f"“{SWITCHES[name]}”" if name in SWITCHES else KINDS[str(value)].title
