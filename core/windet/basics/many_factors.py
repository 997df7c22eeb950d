"""Long products and high powers of complex numbers, at many points and with few logarithms."""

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
    """For each point, the sum of the logarithms of `factors[k, point, group]`, each with its phase in [−π, π].

    A group has `GROUP` factors, or one. They are multiplied in pairs, and share a logarithm.
    The phase of a pair's product is off by a whole turn just where both factors lie on one side of the real axis,
    and the product on the other. So the turns can be counted from those sides alone.
    """
    is_below, turns = np.signbit(factors.imag), np.zeros(factors.shape[1:], np.int8)
    while half := len(factors) // 2:
        factors, first, second = factors[:half] * factors[half:], is_below[:half], is_below[half:]
        is_below = np.signbit(factors.imag)
        turns += ((is_below.view(np.int8) - first) * (first == second)).sum(axis=0, dtype=np.int8)
    return (np.log(abs(factors[0])) + 1j * (np.angle(factors[0]) + 2 * np.pi * turns)).sum(axis=1)
