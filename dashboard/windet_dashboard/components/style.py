"""Colours and style sheets."""

from functools import cache
from pathlib import Path

STATIC = Path(__file__).parents[1] / "static"
FONT = "Inter, Segoe UI, Helvetica Neue, Arial, sans-serif"

# Okabe and Ito's palette, which stays distinct under every common colour blindness.
BLUE, VERMILION, GREEN, PURPLE, ORANGE = COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"
INK, GREY, FAINT = "#1c2733", "#5f6b78", "#e9edf1"
PROJECTOR_SCALE = 1.3  # as in page.css


@cache
def static(name: str) -> str:
    return (STATIC / name).read_text(encoding="utf-8")
