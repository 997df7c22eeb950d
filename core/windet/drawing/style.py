"""Colours, type and lines, for HoloViews and for the live plots. Both palettes stay distinct under colour blindness."""

from typing import Any

FONT = "Inter, Segoe UI, Helvetica Neue, Arial, sans-serif"

BLUE, VERMILION, GREEN, PURPLE, ORANGE = COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"  # Okabe, Ito
INK, GREY, PALE, FAINT, UNKNOWN = "#1c2733", "#5f6b78", "#b9c2cc", "#e9edf1", "#dde2e7"

# In place of a colour: the first result of an overlay gets the first of COLOURS, and so on. HoloViews counts the
# elements of each type and group for this, so such an element is made even when it is empty.
OWN = "own"

# One for each q up to 12: Paul Tol's muted scheme, in an order that keeps neighbours apart, and four of his others.
_WINDINGS = (
    *("#332288", "#44aa99", "#cc6677", "#999933", "#5fb3e0", "#882255", "#c9a93a", "#117733", "#aa4499"),
    *("#ee7733", "#0077bb", "#663333", "#555555"),
)

STALE = 0.25  # the opacity of what belongs to earlier settings, as for a faded key in text.css
DASHES = {"solid": "solid", "dashed": "8 6", "dotted": "3 3"}
SHADE: dict[str, Any] = {"fill_color": GREY, "fill_alpha": 0.06}  # beyond μ_c
SHADE_EDGE: dict[str, Any] = {"line_width": 1, "line_alpha": 0.5}  # at μ_c, in its curve's colour


def opacity(kind: str, stale: bool) -> float:
    """Of a series in this kind of layer."""
    return {"bars": 0.6, "band": 0.25}.get(kind, 1) * (STALE if stale else 1)


def layer_look(kind: str, size: float, scale: float) -> dict[str, Any]:
    """What all series of a layer share, under Bokeh's names. On a projector lines grow most, by `scale` twice over."""
    text = {"text_font": {"value": FONT}, "text_font_size": f"{size * scale:.0f}px", "text_font_style": "bold"}
    looks: dict[str, dict[str, Any]] = {
        "line": {"line_width": size * scale**2, "line_join": "round"},
        "points": {"size": size * scale, "line_width": 1.2 * scale},
        "bars": {"line_width": size * scale},
        "band": {"line_alpha": 0},
        "text": text | {"text_align": "center", "text_baseline": "bottom", "x_offset": 2, "y_offset": -4 * scale},
    }
    return looks[kind]


def axis_look(scale: float) -> dict[str, Any]:
    """The label of an axis."""
    look = {"font": FONT, "font_style": "normal", "font_size": f"{13 * scale:.0f}px", "color": INK}
    return {f"axis_label_text_{name}": value for name, value in look.items()}


def tick_look(scale: float) -> dict[str, Any]:
    look = {"font": FONT, "font_size": f"{12 * scale:.0f}px", "color": GREY}
    return {f"major_label_text_{name}": value for name, value in look.items()} | {"minor_tick_line_color": None}


def winding_colour(q: int) -> str:
    return _WINDINGS[abs(q) % len(_WINDINGS)]
