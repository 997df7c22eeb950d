"""Arrays of links, whose axes start with `[t, z, y, x]`."""

import numpy as np


def shift(values: np.ndarray, direction: int, steps: int = 1) -> np.ndarray:
    """f(x + steps·direction)."""
    return np.roll(values, -steps, axis=3 - direction)


def dagger(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)
