"""Checks of what users pass in."""

import math
import numbers

from windet.basics.errors import WindetError


def whole_number(value: object, name: str, least: int, most: float = math.inf) -> int:
    if not (isinstance(value, numbers.Integral) and least <= int(value) <= most):
        allowed = f", {least} or more" if math.isinf(most) else f" from {least} to {most:,}"
        raise WindetError(f"{name} must be a whole number{allowed}, not {value}.")
    return int(value)
