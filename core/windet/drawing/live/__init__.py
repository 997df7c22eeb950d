"""Plots that follow a slider, on the page or in a file. They are built once, and then only their sources change."""

from windet.basics.static import static


def live_scripts() -> str:
    """They come after Bokeh's, and before the first plot."""
    return static(__name__, "unchanged_styles.js", "ticks.js", "cursor.js")
