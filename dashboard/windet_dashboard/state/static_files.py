"""The files in static/."""

from windet.basics.static import static


def static_text(*names: str) -> str:
    return static("windet_dashboard", *(f"static/{name}" for name in names))
