"""From complex logarithms to what an axis shows, and from a series to the path of its line."""

import numpy as np

from windet.basics.logarithms import wrap
from windet.drawing.spec import Axis, Drawing, Layer, Series

_ROOM_BELOW = 0.3  # the lowest curve of a range that rises


def decades(log: np.ndarray) -> np.ndarray:
    """log₁₀|x| from ln x: what a logarithmic axis shows, without ever leaving the range of a double."""
    return np.where(np.isfinite(log), np.real(log), np.nan) / np.log(10)


def decades_above(values: np.ndarray, floor: np.ndarray | float = 0) -> np.ndarray:
    """log₁₀ of the values that stand above the floor, and a gap for the rest."""
    with np.errstate(invalid="ignore"):
        return np.log10(np.where(values > floor, np.minimum(values, 1e300), np.nan))


def angle(log: np.ndarray, unwound: bool = False) -> np.ndarray:
    """arg x from ln x, in (−π, π] unless it is `unwound`, with a gap where it has no digits left."""
    return np.where(np.isfinite(log) & (abs(np.imag(log)) < 1e9), np.imag(log if unwound else wrap(log)), np.nan)


def followable_angle(log: np.ndarray, unwound: bool = False, fastest: np.ndarray | float = 3) -> np.ndarray:
    """For a continuous phase. If it is wound, also a gap where it turns by more than `fastest` from point to point."""
    with np.errstate(invalid="ignore"):
        fast = abs(np.diff(np.imag(log), prepend=np.imag(log[0]))) > fastest
    return np.where(fast & (not unwound), np.nan, angle(log, unwound))


def vertical_range(drawing: Drawing) -> tuple[float, float]:
    if (axis := drawing.figure.y).rises and axis.limits:
        (low, high), curves = axis.limits, (item.y for series in drawing.series.values() for item in series)
        lowest = np.nanmin(np.concatenate([[high - axis.least], axis.at_least, *curves]))
        return max(low, float(np.floor(lowest - _ROOM_BELOW))), high
    bars = [name for name, layer in drawing.figure.layers.items() if layer.kind == "bars" and layer.follow]
    ends = [end for name in bars for item in drawing.series.get(name, ()) for end in item.ends]
    return axis_range(drawing.figure.y, np.concatenate([drawing.followed_heights, *ends]))


def axis_range(axis: Axis, values: np.ndarray) -> tuple[float, float]:
    if axis.frame:
        return axis.frame
    if not (values := values[np.isfinite(values)]).size:
        return 0, 1
    low, high = float(values.min()), float(values.max())
    half = max(high - low, axis.least) * (1 + axis.padding) / 2 if high > low else 0.5
    return (low + high) / 2 - half, (low + high) / 2 + half


def path(series: Series, layer: Layer, drawing: Drawing) -> tuple[np.ndarray, np.ndarray]:
    """The line through a series, as its figure can hold it."""
    x, y, axis = np.asarray(series.x, float) + series.nudge, series.y, drawing.figure.y
    if axis.kind == "phase":
        return break_at_wraps(x, y)
    if axis.limits:
        return x, leave_frame(y, *axis.limits)
    if layer.follow and not axis.ends_at_limit:
        return x, y
    if (heights := drawing.followed_heights).size:
        frames = 2 if series.dash == "dashed" else 1000  # long dashed lines are slow to paint
        return x, leave_frame(y, heights.min() - axis.least, heights.max() + axis.least, frames)
    return x, np.clip(y, -1e3, 1e3)


def break_at_wraps(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Run a phase out to ±π, lift the pen, and come in from the other side."""
    after = np.flatnonzero(abs(np.diff(y)) > np.pi) + 1  # the first point after each jump
    edge = np.pi * np.sign(y[after - 1])
    step = y[after] + 2 * edge - y[after - 1]  # the jump without its whole turn
    fraction = np.divide(edge - y[after - 1], step, out=np.zeros(len(step)), where=step != 0)
    crossing = x[after - 1] + fraction * (x[after] - x[after - 1])
    ends = np.column_stack([edge, np.full(len(edge), np.nan), -edge]).ravel()
    return np.insert(x, after.repeat(3), crossing.repeat(3)), np.insert(y, after.repeat(3), ends)


def leave_frame(y: np.ndarray, low: float, high: float, frames: float = 2) -> np.ndarray:
    """Follow a diverging curve out of [low, high] only for so many times that height."""
    margin = frames * (high - low) + 1e-9
    clipped = np.clip(y, low - margin, high + margin)
    inside = np.pad(clipped == y, 1)
    return np.where(inside[:-2] | inside[1:-1] | inside[2:], clipped, np.nan)


def bar_path(series: Series, drawing: Drawing) -> tuple[np.ndarray, np.ndarray]:
    """All bars of a series as one line, with the pen lifted between them."""
    x = np.asarray(series.x, float) + series.nudge
    low, high = vertical_range(drawing)
    ends = np.clip(series.ends, low - 50 * (high - low), high + 50 * (high - low))  # a canvas drops far longer lines
    return x.repeat(3), np.column_stack([*ends, np.full(len(x), np.nan)]).ravel()


def band_outlines(series: Series, is_phase: bool) -> list[tuple[np.ndarray, np.ndarray]]:
    """A closed outline for each stretch without a gap or a jump of the phase."""
    if series.error is None:
        return []
    low, high = series.ends
    known = np.flatnonzero(np.isfinite(low) & np.isfinite(high))
    breaks = (np.diff(known) > 1) | (is_phase & (abs(np.diff(series.y[known])) > np.pi))
    stretches = [part for part in np.split(known, np.flatnonzero(breaks) + 1) if len(part) > 1]
    return [(np.append(series.x[k], series.x[k[::-1]]), np.append(low[k], high[k[::-1]])) for k in stretches]
