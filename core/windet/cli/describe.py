"""How costs and numbers are written."""

import math

import numpy as np

from windet.cli.output import say
from windet.factorization.cost import Cost

_WORTH_ANNOUNCING = 5  # seconds


def announce(cost: Cost, where: str = "on one core") -> None:
    if cost.seconds > _WORTH_ANNOUNCING:
        say(f"This takes {cost}, {where}.")


def log_cells(log: complex, otherwise: str, error: float = 0) -> list[str]:
    """ln|x| and arg x to the digits that `error` leaves, or one word where there is no number to give."""
    if not np.isfinite(log):
        return [otherwise, ""]
    if abs(log.real) >= 1e9:
        return [f"{log.real:.3e}", ""]
    return [fixed(part, max(error, 1e-14 * abs(log))) for part in (log.real, log.imag)]


def error_cell(error: float, rounding: float, otherwise: str = "") -> str:
    """A relative error, or a bound on it where it sinks below rounding."""
    if np.isnan(error):
        return otherwise
    return f"< {rounding:.0e}" if error < rounding else f"{error:.1e}" if error < 1e99 else "> 1e+99"


def fixed(value: float, error: float) -> str:
    """Eight decimals, or as many as stand above the error."""
    return f"{value:z.{math.floor(-math.log10(min(max(error, 0.99e-8), 1)))}f}"
