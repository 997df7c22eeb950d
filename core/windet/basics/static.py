"""The style sheets, scripts and templates that a package holds."""

from functools import cache
from importlib.resources import files


@cache
def static(package: str, *names: str) -> str:
    return "\n".join((files(package) / name).read_text("utf-8") for name in names)
