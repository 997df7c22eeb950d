"""Sentences and legends as markup; and markup as plain text, for where no HTML is drawn."""

import html
import re
from collections.abc import Iterable

from windet.basics.formatting import printable
from windet.drawing.spec import Key

_SMALL = {"sub": str.maketrans("0123456789nmax", "₀₁₂₃₄₅₆₇₈₉ₙₘₐₓ"), "sup": str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")}


def typeset(text: str) -> str:
    """Plain text as markup, with its sub- and superscripts, and no line break inside "m = 0.1".

    Control characters are written as escapes, since the words also go into saved SVG files, and XML forbids them.
    """
    markup = re.sub(r"\b(μ|q|c)_(c|max|sw)\b", r"\1<sub>\2</sub>", html.escape(printable(text)))
    markup = re.sub(r"\^(\([qQ]\))", r"<sup>\1</sup>", markup)
    markup = re.sub(r"(?<= = )-(?=\d)", "−", markup)
    return re.sub(" ([=≤≈×]) ", "\N{NO-BREAK SPACE}\\1\N{NO-BREAK SPACE}", markup)


def as_label(text: str) -> str:
    """Plain text for a place that takes no markup, such as a button or a tooltip. Unicode has no lowered c or w."""
    return text.replace("q_max", "qₘₐₓ").replace("μ_c", "μc").replace("c_sw", "cSW")


def legend(keys: Iterable[Key]) -> str:
    entries = (f'<span><i class="key {key.shape}" style="color:{key.colour}"></i>{key.text}</span>' for key in keys)
    return f'<div class="legend">{"".join(entries)}</div>'


def plain(markup: str) -> str:
    def script(found: re.Match[str]) -> str:
        tag, text = found.groups()
        if all(ord(letter) in _SMALL[tag] for letter in text):
            return text.translate(_SMALL[tag])
        return text if text.startswith("(") else ("_" if tag == "sub" else "^") + text

    return html.unescape(re.sub(r"<(su[bp])>(.*?)</\1>", script, markup))
