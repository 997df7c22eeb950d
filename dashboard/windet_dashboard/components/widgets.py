"""Panel's widgets in the page's style."""

from collections.abc import Callable, Sequence
from html import escape
from typing import Any, TypeVar

import panel as pn

from windet_dashboard.components.style import static

W = TypeVar("W", bound=pn.widgets.Widget)


def html(content: str = "", name: str = "", **options: Any) -> pn.pane.HTML:
    """`content` is markup: whatever a user wrote must pass through `html.escape` first."""
    options = {"sizing_mode": "stretch_width", "margin": 0, "css_classes": [name] if name else []} | options
    return pn.pane.HTML(content, stylesheets=[static("text.css")], disable_math=True, **options)


def box(kind: str, *children: Any, **options: Any) -> Any:
    """A container that boxes.css lays out by its class."""
    options = {"margin": 0, "sizing_mode": "stretch_width", "css_classes": kind.split()} | options
    layout = pn.Row if kind.split()[0] in ("row", "tools", "strip") else pn.Column
    return layout(*children, stylesheets=[static("boxes.css")], **options)


def styled(kind: type[W], name: str, **options: Any) -> W:
    """The class `name` is how the browser tests find it."""
    sheet = "slider.css" if "Slider" in kind.__name__ else "input.css"
    options = {"margin": 0, "width": None, "css_classes": name.split()} | options
    widget = kind(stylesheets=[static(sheet)], **options)
    widget._debounce = 0  # type: ignore[misc]  # Panel would wait 50 ms before each step
    return widget


def button(label: str, name: str, action: Callable[[], object], **options: Any) -> pn.widgets.Button:
    return styled(pn.widgets.Button, name, label=label, on_click=lambda _: action(), **options)


def problem(message: str) -> str:
    return f'<p class="error" role="alert">{escape(message)}</p>' if message else ""


def legend(*entries: tuple[str, str, str]) -> str:
    """Each entry is (shape, colour, text); text.css knows the shapes."""
    keys = (f'<span><i class="key {shape}" style="color:{colour}"></i>{text}</span>' for shape, colour, text in entries)
    return f'<div class="legend">{"".join(keys)}</div>'


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    head = "".join(f"<th>{cell}</th>" for cell in header)
    body = "".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
