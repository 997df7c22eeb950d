"""Curves as data, and the shapes that they take on the screen."""

from dataclasses import dataclass

import numpy as np

from windet_dashboard.components.style import BLUE


@dataclass(frozen=True, eq=False)
class Series:
    """NaN in `y` is a gap. A stale series is drawn faint, and is not exported."""

    label: str
    x: np.ndarray
    y: np.ndarray
    colour: str = BLUE
    dash: str = "solid"
    marker: str = "circle"
    hollow: bool = False
    error: np.ndarray | None = None
    error_below: np.ndarray | None = None  # where it is not the same as above
    stale: bool = False
    nudge: float = 0  # moves points sideways on the screen only, so that series do not hide each other


def decades(log: np.ndarray) -> np.ndarray:
    """log₁₀|x| from ln x: what a logarithmic axis shows, without ever leaving the range of a double."""
    return np.where(np.isfinite(log), np.real(log), np.nan) / np.log(10)


def decades_above(values: np.ndarray, floor: np.ndarray | float = 0) -> np.ndarray:
    """log₁₀ of the values that stand above the floor, and a gap for the rest."""
    with np.errstate(invalid="ignore"):
        return np.log10(np.where(values > floor, np.minimum(values, 1e300), np.nan))


def angle(log: np.ndarray) -> np.ndarray:
    """arg x in (−π, π] from ln x, with a gap where it has no digits left."""
    phase = np.where(np.isfinite(log) & (abs(np.imag(log)) < 1e9), np.imag(log), np.nan)
    return phase - 2 * np.pi * np.ceil(phase / (2 * np.pi) - 0.5)


def followable_angle(log: np.ndarray, fastest: np.ndarray | float = 3) -> np.ndarray:
    """For a continuous phase: also a gap where it turns by more than `fastest` from point to point."""
    with np.errstate(invalid="ignore"):
        fast = abs(np.diff(np.imag(log), prepend=np.imag(log[0]))) > fastest
    return np.where(fast, np.nan, angle(log))


def break_at_wraps(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Run a phase out to ±π, lift the pen, and come in from the other side."""
    after = np.flatnonzero(abs(np.diff(y)) > np.pi) + 1
    edge = np.pi * np.sign(y[after - 1])
    step = y[after] + 2 * edge - y[after - 1]
    share = np.divide(edge - y[after - 1], step, out=np.zeros(len(step)), where=step != 0)
    crossing = x[after - 1] + share * (x[after] - x[after - 1])
    ends = np.column_stack([edge, np.full(len(edge), np.nan), -edge]).ravel()
    return np.insert(x, after.repeat(3), crossing.repeat(3)), np.insert(y, after.repeat(3), ends)


def leave_frame(y: np.ndarray, low: float, high: float) -> np.ndarray:
    """Follow a diverging curve only a little way out of [low, high]: long dashed lines are slow to paint."""
    margin = 2 * (high - low) + 1e-9
    clipped = np.clip(y, low - margin, high + margin)
    inside = np.pad(clipped == y, 1)
    return np.where(inside[:-2] | inside[1:-1] | inside[2:], clipped, np.nan)
