"""Values of the chemical potential, as users give them."""

import cmath
import math

import numpy as np
from numpy.typing import ArrayLike

from windet.basics.errors import WindetError

MOST_POINTS = 100_001
LARGEST = 1e6


def as_mu(mu: ArrayLike) -> np.ndarray:
    try:
        values = np.asarray(mu, complex)
    except (TypeError, ValueError, OverflowError):
        raise WindetError("μ must be a number, or an array of numbers.") from None
    if not (abs(values) <= LARGEST).all():
        raise WindetError("μ must be finite, and at most a million in size.")
    return values


def mu_range(start: float, stop: float, step: float) -> np.ndarray:
    """From start to stop with both ends included; the last step is shorter if it has to be."""
    as_mu([start, stop])
    if stop < start:
        raise WindetError(f"The μ range is reversed: it starts at {start:g} and stops at {stop:g}.")
    if not 0 < step < math.inf:
        raise WindetError(f"The μ step must be positive and finite, not {step:g}.")
    if (steps := (stop - start) / step) - 1e-9 > MOST_POINTS - 1:
        raise WindetError(f"A μ step of {step:g} gives more than {MOST_POINTS:,} points.")
    inner = start + step * np.arange(max(math.ceil(steps - 1e-9), int(stop > start)))
    return np.append([float(f"{value:.14g}") for value in np.where(abs(inner) < 1e-12 * step, 0, inner)], stop)


def parse_mu(text: str) -> np.ndarray:
    """One value, which may be complex (`0.1+0.3i`), or `start:stop:step`."""
    parts = text.replace("−", "-").replace(" ", "").lower().split(":")
    try:
        values = [complex(part[:-1] + "j" if part.endswith("i") else part) for part in parts]
    except ValueError:
        values = []
    if not all(map(cmath.isfinite, values)):
        raise WindetError(f"μ must be finite, not {text!r}.")
    if len(values) == 1:
        return as_mu(values) if values[0].imag else as_mu(values).real
    if len(values) != 3 or any(value.imag for value in values):
        raise WindetError(f"μ must be one number, or a real range start:stop:step, not {text!r}.")
    return mu_range(*(value.real for value in values))


def last_good_mu(mu: np.ndarray, good: np.ndarray) -> float:
    """Where the stretch of good values that starts with the first one ends, rounded down to hundredths."""
    last = mu[np.append(good, False).argmin() - 1]
    return max(math.floor(100 * last + 1e-9) / 100, float(mu[0]))
