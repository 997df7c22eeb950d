"""Series as the columns of a source. Only the columns that have changed travel to the browser."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource

from windet.drawing.markup import as_label
from windet.drawing.scales import band_outlines, bar_path, path
from windet.drawing.spec import Drawing, Series
from windet.drawing.style import DASHES, layer_look, opacity

Columns = dict[str, Any]
_BLANK = Series("", np.full(1, np.nan), np.full(1, np.nan), error=np.full(1, np.nan))


def layer_columns(drawing: Drawing, name: str, least_rows: int = 0, scale: float = 1) -> Columns:
    """Texts and bands keep `least_rows`, the spare ones blank, since Bokeh fails on them while their number falls."""
    layer, series = drawing.figure.layers[name], drawing.series.get(name, ())
    if layer.kind == "text":
        series = [*series, *[_BLANK] * (least_rows - sum(len(item.x) for item in series))]
    if layer.kind in ("points", "text"):
        return _point_columns(series)
    if layer.kind == "band":
        series = [*series, *[_BLANK] * (least_rows - len(series))]
        paths = [_joined(band_outlines(item, drawing.figure.y.kind == "phase")) for item in series]
    else:
        paths = [bar_path(item, drawing) if layer.kind == "bars" else path(item, layer, drawing) for item in series]
    places = {"xs": [x for x, _ in paths], "ys": [y for _, y in paths]}
    width = layer_look("line", layer.size, scale)["line_width"]
    strokes = {"dash": [DASHES[item.dash] for item in series], "width": [width * item.weight for item in series]}
    return places | strokes | _looks(series, layer.kind)


def send(source: ColumnDataSource, data: Columns) -> None:
    first = next(iter(data))
    if len(data[first]) != len(source.data[first]):
        source.data = data
    elif changed := {name: column for name, column in data.items() if not _same(column, source.data[name])}:
        source.data.update(changed)


def _joined(outlines: Sequence[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """As one path, with NaN between them."""
    x, y = (np.concatenate([[np.nan], *(np.append(outline[axis], np.nan) for outline in outlines)]) for axis in (0, 1))
    return x, y


def _same(new: Any, old: Any) -> bool:
    if isinstance(new, np.ndarray):
        return new.shape == np.shape(old) and new.tobytes() == np.asarray(old).tobytes()
    if new and isinstance(new[0], np.ndarray):
        return all(map(_same, new, old))
    return new == list(old)


def _looks(series: Sequence[Series], kind: str) -> Columns:
    return {
        "label": [as_label(item.label) for item in series],
        "colour": [item.colour for item in series],
        "alpha": [opacity(kind, item.stale) for item in series],
    }


def _point_columns(series: Sequence[Series]) -> Columns:
    looks = _looks(series, "points") | {"marker": [item.marker for item in series]}
    looks["fill"] = [0 if item.hollow else opacity("points", item.stale) for item in series]
    places: Columns = {
        "x": np.concatenate([[], *(item.x for item in series)]),
        "y": np.concatenate([[], *(item.y for item in series)]),
        "error": np.concatenate(
            [[], *(np.full(len(item.x), np.nan) if item.error is None else item.error for item in series)]
        ),
        "nudged": np.concatenate([[], *(item.x + item.nudge for item in series)]),
    }
    return places | {key: np.repeat(values, [len(item.x) for item in series]).tolist() for key, values in looks.items()}
