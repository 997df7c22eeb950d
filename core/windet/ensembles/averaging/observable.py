"""A user's observable as one number for each member."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from windet.basics.errors import WindetError


def by_member(values: Any, names: Sequence[str]) -> np.ndarray:
    """In the order of `names`. Values with labels, as in a dict or a pandas Series, are matched by those."""
    wanted = f"The observable must be one number for each of the {len(names)} members, in the order of `names`"
    if hasattr(values, "coords"):  # xarray's
        values = values.to_series()
    if hasattr(values, "keys"):
        values = _aligned(list(values.items()), names)
    if np.ma.is_masked(values) or (isinstance(values, list | tuple) and any(map(np.ma.is_masked, values))):
        raise WindetError(f"{wanted}, and some are masked. Leave those fields out of the ensemble, or fill them in.")
    try:
        array = np.asarray(values, complex)
    except (TypeError, ValueError):
        raise WindetError(f"{wanted}.") from None
    if array.shape != (len(names),):
        raise WindetError(f"{wanted}, and its shape is {array.shape}.")
    for name, value in zip(names, array, strict=True):
        if not np.isfinite(value):
            raise WindetError(f"{wanted}, and for {name} it is {value if value.imag else value.real}.")
    return array


def _aligned(items: list[tuple[object, object]], names: Sequence[str]) -> list[object]:
    labels, by_label = [str(label) for label, _ in items], {str(label): value for label, value in items}
    if labels == list(names):
        return [value for _, value in items]
    if len(by_label) == len(items) and by_label.keys() >= set(names):
        return [by_label[name] for name in names]
    if labels == [str(row) for row in range(len(items))]:  # they only count the rows
        return [value for _, value in items]
    fault = next((f"none is {name}" for name in names if name not in by_label), "one comes twice")
    raise WindetError(
        f"The observable's labels must be the members' `names`, and {fault}. Or give a plain array in that order."
    )
