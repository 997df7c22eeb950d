"""Checks of what users pass in."""

import math
import numbers
from types import UnionType

from windet.basics.errors import WindetError


def whole_number(value: object, name: str, least: int, most: float = math.inf) -> int:
    if not (isinstance(value, numbers.Integral) and least <= int(value) <= most):
        allowed = f", {least} or more" if math.isinf(most) else f" from {least} to {most:,}"
        raise WindetError(f"{name} must be a whole number{allowed}, not {value}.")
    return int(value)


def means_infinity(text: str) -> bool:
    return text.strip().lower() in ("inf", "infinity", "∞")


def plain_delta(delta: float | None) -> float | str | None:
    """Δ for JSON and other files, which have no infinity."""
    return "inf" if delta == math.inf else delta


def require_type(value: object, kind: type | UnionType, wanted: str) -> None:
    """`wanted` says in words what is needed, and where to get it."""
    if not isinstance(value, kind):
        raise WindetError(f"This takes {wanted}, not an object of type {type(value).__name__}.")
