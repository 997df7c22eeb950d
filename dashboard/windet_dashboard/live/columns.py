"""Series as the columns of a source. Only the columns that have changed travel to the browser."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource

from windet_dashboard.ui.series import Series

Columns = dict[str, Any]
_STALE_ALPHA = 0.22
_DASHES = {"solid": "solid", "dashed": "8 6", "dotted": "2 3"}


class Layer:
    def __init__(self, name: str, columns: Callable[[Sequence[Series]], Columns]) -> None:
        self.series: Sequence[Series] = ()
        self._columns = columns
        self.source = ColumnDataSource(columns(()), name=name)

    def show(self, series: Sequence[Series]) -> None:
        self.series = series
        send(self.source, self._columns(series))


def send(source: ColumnDataSource, data: Columns) -> None:
    first = next(iter(data))
    if len(data[first]) != len(source.data[first]):
        source.data = data
    elif changed := {name: column for name, column in data.items() if not _same(column, source.data[name])}:
        source.data.update(changed)


def _same(new: Any, old: Any) -> bool:
    if isinstance(new, np.ndarray):
        return new.shape == np.shape(old) and new.tobytes() == np.asarray(old).tobytes()
    if new and isinstance(new[0], np.ndarray):
        return all(map(_same, new, old))
    return new == list(old)


def _looks(series: Sequence[Series]) -> Columns:
    return {
        "label": [item.label for item in series],
        "colour": [item.colour for item in series],
        "alpha": [_STALE_ALPHA if item.stale else 1 for item in series],
    }


def line_columns(series: Sequence[Series], paths: Sequence[tuple[np.ndarray, np.ndarray]]) -> Columns:
    dashes = [_DASHES[item.dash] for item in series]
    return {"xs": [x for x, _ in paths], "ys": [y for _, y in paths], "dash": dashes} | _looks(series)


def point_columns(series: Sequence[Series]) -> Columns:
    looks = _looks(series) | {"marker": [item.marker for item in series]}
    looks["fill"] = ["white" if item.hollow else item.colour for item in series]
    counts = [len(item.x) for item in series]
    x, y = np.concatenate([[], *(item.x for item in series)]), np.concatenate([[], *(item.y for item in series)])
    places: Columns = {"x": x, "y": y, "nudged": x + np.repeat([item.nudge for item in series], counts)}
    return places | {key: np.repeat(values, counts).tolist() for key, values in looks.items()}


def span_columns(series: Sequence[Series]) -> Columns:
    """An error bar at each point, or without errors a stem from zero."""
    paths = []
    for item in series:
        below = item.error if item.error_below is None else item.error_below
        ends = (0 * item.y, item.y) if below is None else (item.y - below, item.y + item.error)
        paths.append((item.x.repeat(3).astype(float), np.column_stack([*ends, np.full(len(item.x), np.nan)]).ravel()))
    return line_columns(series, paths)
