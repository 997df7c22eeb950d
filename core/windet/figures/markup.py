"""The markup of titles and keys as plain text, for where no HTML is drawn."""

import html
import re

_SMALL = {"sub": str.maketrans("0123456789nmax", "₀₁₂₃₄₅₆₇₈₉ₙₘₐₓ"), "sup": str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")}


def plain(markup: str) -> str:
    def script(found: re.Match[str]) -> str:
        tag, text = found.groups()
        if all(ord(letter) in _SMALL[tag] for letter in text):
            return text.translate(_SMALL[tag])
        return text if text.startswith("(") else ("_" if tag == "sub" else "^") + text

    return html.unescape(re.sub(r"<(su[bp])>(.*?)</\1>", script, markup))
