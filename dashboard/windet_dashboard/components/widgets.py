"""Panel's widgets in the page's style. The style sheets know them by their classes, and so do the browser tests."""

import io
from collections.abc import Callable, Sequence
from html import escape
from typing import Any, TypeVar

import panel as pn

from windet.drawing.markup import typeset

W = TypeVar("W", bound=pn.widgets.Widget)


def html(content: str = "", name: str = "", **options: Any) -> pn.pane.HTML:
    """`content` is markup: whatever a user wrote must pass through `html.escape` first."""
    options = {"sizing_mode": "stretch_width", "margin": 0, "css_classes": ["text", *name.split()]} | options
    return pn.pane.HTML(content, disable_math=True, **options)


def box(kind: str, *children: Any, **options: Any) -> pn.Column:
    """A container that boxes.css lays out by its class."""
    layout: Any = pn.Row if kind.split()[0] in ("row", "tools", "strip") else pn.Column
    return layout(*children, **{"margin": 0, "sizing_mode": "stretch_width", "css_classes": kind.split()} | options)


def styled(kind: type[W], name: str, tip: str = "", spoken: str = "", **options: Any) -> W:
    """parts.js shows the `tip`, and gives screen readers the `spoken` name where the label does not say enough."""
    widget = kind(**{"margin": 0, "width": None, "css_classes": name.split(), "tags": [tip, spoken]} | options)
    widget._debounce = 0  # type: ignore[misc]  # Panel would wait 50 ms before each step
    return widget


def button(label: str, name: str, action: Callable[[], object], tip: str = "", **options: Any) -> pn.widgets.Button:
    return styled(pn.widgets.Button, name, tip, label=label, on_click=lambda _: action(), **options)


def download(label: str, name: str, file: Callable[[], tuple[str, bytes]], tip: str = "") -> pn.widgets.FileDownload:
    """`file` gives the name and the content, at the click."""

    def content() -> io.BytesIO:
        widget.filename, data = file()
        return io.BytesIO(data)

    widget = styled(pn.widgets.FileDownload, name, tip, label=label, filename="windet", callback=content)
    return widget


def problem(message: str) -> str:
    return f'<p class="error" role="alert">{typeset(message)}</p>' if message else ""


def table(header: Sequence[str], rows: Sequence[Sequence[str]], as_markup: Callable[[str], str] = escape) -> str:
    """The header is markup, and the rows are text unless `as_markup` is `str`."""
    head = "".join(f"<th>{cell}</th>" if cell else "<td></td>" for cell in header)
    body = "".join("<tr>" + "".join(f"<td>{as_markup(cell)}</td>" for cell in row) + "</tr>" for row in rows)
    return f'<div class="scrolls" tabindex="0"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'
