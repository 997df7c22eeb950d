"""The frame of any report: its head, its doubts, and what was read. It asks for nothing outside the file."""

import html
from collections.abc import Iterable, Mapping, Sequence

from windet.basics.formatting import printable
from windet.basics.static import static
from windet.basics.version import __version__
from windet.drawing.markup import typeset
from windet.gauge.field import GaugeField, format_dims
from windet.report.plots import scripts

_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:"


def text(words: str) -> str:
    """Anyone's text as markup."""
    return html.escape(printable(words))


def facts(entries: Mapping[str, str]) -> str:
    return _list({name: typeset(value) for name, value in entries.items()})


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The header is markup, and the cells are text."""
    head = "".join(f"<th>{name}</th>" if name else "<td></td>" for name in header)
    body = "".join(f"<tr>{''.join(f'<td>{typeset(cell)}</td>' for cell in row)}</tr>" for row in rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def page(field: GaugeField, name: str, subject: str, verdict: str, sections: Mapping[str, str]) -> str:
    """`name`, `subject` and `verdict` are text. `sections` holds markup under its headings."""
    doubts = "".join(f"<p>{text(doubt)}</p>" for doubt in field.origin.doubts)
    subject = " · ".join(filter(None, [subject, field.origin.smearing]))
    body = {**sections, "What was read": _what_was_read(field)}
    return document(
        f"{text(name)} · windet",
        f"""<h1>{text(name)}</h1>
<p class="subject">{format_dims(field.dims)} · {text(subject)}</p>
<p class="verdict">{typeset(verdict)}</p>
{doubts and f'<div class="doubts"><strong>This field is in doubt.</strong>{doubts}</div>'}
{field.origin.roughened and f'<div class="doubts">{text(field.origin.roughened)}</div>'}
{"".join(f"<section><h2>{heading}</h2>{content}</section>" for heading, content in body.items())}""",
        static("windet.report", "report.js"),
    )


def document(title: str, content: str, script: str, style: str = "") -> str:
    """Any file with plots. `script` starts them, and `style` adds to that of a report."""
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<link rel="icon" href="data:,">
<style>{static("windet.drawing.live", "plots.css")}{static("windet.report", "report.css")}{style}</style>
<script>document.documentElement.className = "scripted"</script>
</head>
<body>
<main>{content}</main>
<footer>Made by windet {__version__}. The winding expansion: J. Danzer and C. Gattringer, arXiv:0809.2736.</footer>
{scripts()}<script>{script}</script>
</body>
</html>
"""


def _what_was_read(field: GaugeField) -> str:
    origin, polyakov = field.origin, field.polyakov
    entries = {
        "Format": [origin.format],
        "Extents": [format_dims(field.dims)],
        "Plaquette": [f"{field.plaquette:z.8f}"],
        "Polyakov loop": [f"{polyakov.real:z.8f} {polyakov.imag:+z.8f}i"],
        "Verified": [", ".join(origin.checks) or "nothing"],
        "Notes": [note for note in origin.notes if note not in (*origin.doubts, origin.roughened)],
        "SHA-256 of the links": [field.digest],
        "Header": [f"{key} = {value}" for key, value in origin.header.items()],
    }
    return _list({name: "<br>".join(map(text, lines)) for name, lines in entries.items() if lines})


def _list(markup: Mapping[str, str]) -> str:
    return f"<dl>{''.join(f'<dt>{text(name)}</dt><dd>{value}</dd>' for name, value in markup.items())}</dl>"
