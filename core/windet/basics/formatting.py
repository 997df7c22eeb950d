"""Numbers and text as people read them."""

import math
import re
import unicodedata
from collections.abc import Iterable

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def printable(text: str) -> str:
    """One line that any encoder takes, and that cannot steer a terminal: the rest is written as escapes."""
    return "".join(c if c.isprintable() or unicodedata.category(c) == "Zs" else ascii(c)[1:-1] for c in text)


def spreadsheet_text(text: str) -> str:
    """With a quote wherever a spreadsheet may start a formula, which in some languages is after a semicolon too."""
    return re.sub(r"""(^|;)(?=[\s"]*[-+=@])""", r"\1'", printable(text))


def listed(texts: Iterable[str], most: int = 4) -> str:
    """The first few, and how many more there are."""
    distinct = list(dict.fromkeys(texts))
    return ", ".join(distinct[:most]) + (f" and {len(distinct) - most} more" if len(distinct) > most else "")


def format_bytes(size: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size >= scale:
            return f"{size / scale:,.{1 if size < 10 * scale else 0}f} {unit}"
    return f"{size:.0f} B"


def format_seconds(seconds: float) -> str:
    for unit, scale in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 1.5 * scale:
            return f"{seconds / scale:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def mantissa_and_exponent(log: float, decimals: int) -> tuple[str, int]:
    """Of exp(log), even outside the range of a double."""
    decades, rest = divmod(log, math.log(10))
    mantissa, carry = f"{math.exp(rest):.{decimals}e}".split("e")
    return mantissa, int(decades) + int(carry)


def scientific(log: float, digits: int = 3) -> str:
    """The number exp(log), as in print."""
    if not math.isfinite(log):
        return "—"
    if -3 <= log / math.log(10) < digits:
        return f"{math.exp(log):#.{digits}g}".removesuffix(".") if log < math.log(10**digits - 0.5) else str(10**digits)
    mantissa, exponent = mantissa_and_exponent(log, digits - 1)
    power = "10" + str(exponent).translate(_SUPERSCRIPTS)
    return power if mantissa == "1" else f"{mantissa} × {power}"


def roughly(error: float) -> str:
    return scientific(math.log(error), 1) if error else "0"


def tolerance_text(tolerance: float) -> str:
    """A relative error in a sentence: in percent down to 0.1%, and as a power of ten below that."""
    return f"{100 * tolerance:g}%" if tolerance >= 1e-3 else scientific(math.log(tolerance), 2).removeprefix("1.0 × ")


def error_text(error: float, tolerance: float) -> str:
    """In the manner of its tolerance, and rounded up to two digits so that "at most" stays true."""
    if not 0 < error < math.inf:
        return "0" if error == 0 else "—"
    step = 10.0 ** (math.floor(math.log10(error)) - 1)
    rounded = math.ceil(error / step - 1e-9) * step
    return f"{100 * rounded:.3g}%" if tolerance >= 1e-3 and 1e-5 <= rounded < 10 else scientific(math.log(rounded), 2)
