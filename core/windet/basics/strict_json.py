"""The one way to write JSON. Python's own writes NaN and Infinity, which browsers and most other readers refuse."""

import json
import math
from collections.abc import Mapping

import numpy as np


def json_text(value: object, compact: bool = False) -> str:
    """A complex number becomes a pair, and a number that is not finite becomes null."""
    return json.dumps(_plain(value), allow_nan=False, separators=(",", ":") if compact else None)


def _plain(value: object) -> object:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return [_plain(value.real), _plain(value.imag)]
    return None if isinstance(value, float) and not math.isfinite(value) else value
