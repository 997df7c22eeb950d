"""Colours and type. Both palettes stay distinct under every common colour blindness."""

FONT = "Inter, Segoe UI, Helvetica Neue, Arial, sans-serif"

BLUE, VERMILION, GREEN, PURPLE, ORANGE = COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"  # Okabe, Ito
INK, GREY, PALE, FAINT, UNKNOWN = "#1c2733", "#5f6b78", "#b9c2cc", "#e9edf1", "#dde2e7"

# Paul Tol's muted scheme, in an order that keeps neighbours apart.
_WINDINGS = "#332288", "#44aa99", "#cc6677", "#999933", "#5fb3e0", "#882255", "#c9a93a", "#117733", "#aa4499"


def winding_colour(q: int) -> str:
    return _WINDINGS[abs(q) % len(_WINDINGS)]
