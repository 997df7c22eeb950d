"""Products and powers of many complex numbers at many points, where each logarithm and each pass over memory counts."""

import numpy as np

GROUP = 16  # factors that share one logarithm
_CHUNK = 1 << 15  # numbers evaluated at once: they stay in the processor's cache


def chunks(points: np.ndarray, numbers_each: int) -> list[np.ndarray]:
    length = 1 + _CHUNK // numbers_each
    return [points[start : start + length] for start in range(0, len(points), length)]


@np.errstate(under="ignore")
def powers(values: np.ndarray, count: int) -> np.ndarray:
    """A row for each power, from the first on."""
    rows, known = np.empty((count, len(values)), complex), 1
    rows[:1] = values
    while known < count:
        np.multiply(rows[: min(known, count - known)], rows[known - 1], out=rows[known : 2 * known])
        known *= 2
    return rows


@np.errstate(divide="ignore")
def sum_of_logs(factors: np.ndarray) -> np.ndarray:
    """Σ ln over the first and last axes of `[GROUP or 1, point, group]`, with each factor's phase in [−π, π].

    The factors of a group are multiplied in pairs, and share a logarithm. Where two are on one side of the real axis
    and their product is on the other, their phases add up to a whole turn more than its own. So the turns can be
    counted from those sides alone.
    """
    is_below, turns = np.signbit(factors.imag), np.zeros(factors.shape[1:], np.int8)
    while half := len(factors) // 2:
        factors, first, second = factors[:half] * factors[half:], is_below[:half], is_below[half:]
        is_below = np.signbit(factors.imag)
        turns += ((is_below.view(np.int8) - first) * (first == second)).sum(axis=0, dtype=np.int8)
    return (np.log(abs(factors[0])) + 1j * (np.angle(factors[0]) + 2 * np.pi * turns)).sum(axis=1)
