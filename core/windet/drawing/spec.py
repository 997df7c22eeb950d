"""What a figure is made of. Titles, hints, formulas and keys are markup; the label of a series is plain text."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from windet.drawing.style import BLUE, GREY

ONE_TURN = (-3.45, 3.45)  # −π to π, with a margin
ROWS, GUIDES = "rows", "guides"  # the layers of a linked plot
_FEWEST_FOLLOWED = 5  # points below μ_c. With fewer, the range of μ was chosen to look beyond it


@dataclass(frozen=True)
class Axis:
    """A "log" axis takes log₁₀ of its values, which may be far outside a double. Without `limits` it follows them."""

    label: str
    kind: Literal["plain", "log", "phase", "unwound", "whole"] = "plain"
    limits: tuple[float, float] | None = None
    padding: float = 0.1
    least: float = 1e-6  # the least height of a vertical range, so that it never zooms in on rounding
    markup: str = ""  # the label with sub- and superscripts, where it has any
    marks_off_scale: bool = False  # of a vertical axis: what lies outside its range is marked along the edge
    ends_at_limit: bool = False  # of a vertical axis: its range follows each curve only up to that curve's μ_c
    at_least: Sequence[float] = ()  # heights that a vertical range takes in, whatever its curves do
    rises: bool = False  # of a vertical axis with `limits`: the lower one rises, by whole units, to meet the curves
    names: Sequence[str] = ()  # in the place of 0, 1, 2, …

    @property
    def column(self) -> str:
        """Its name in a table of the data."""
        return f"log10 {self.label}" if self.kind == "log" else self.label

    @property
    def frame(self) -> tuple[float, float] | None:
        """Its fixed range, if it has one."""
        return self.limits or (ONE_TURN if self.kind == "phase" else None)


@dataclass(frozen=True)
class Layer:
    """One way to draw series. "bars" and "band" show their errors, and bars without errors are stems from zero."""

    kind: Literal["line", "points", "bars", "band", "text"]
    size: float
    follow: bool = True  # whether the vertical range follows it; otherwise it may diverge
    guide: bool = False  # it helps the eye and holds no data of its own: no tooltip, and no export


@dataclass(frozen=True)
class Key:
    """An entry of a legend."""

    shape: str  # solid, dashed, dotted, dot, ring, square, triangle, limit, box, band, shade or none
    text: str
    colour: str = GREY


@dataclass(frozen=True, eq=False)
class Figure:
    name: str
    title: str
    hint: str
    formula: str
    x: Axis
    y: Axis
    layers: Mapping[str, Layer]  # from the bottom up
    keys: Sequence[Key] = ()
    scale: Axis | None = None  # the colour scale of its map, if it has one
    palette: Sequence[str] = ()
    square: bool = False  # a complex plane: both axes have one scale

    @property
    def shaded(self) -> bool:
        return BEYOND in self.keys

    @property
    def has_cursor(self) -> bool:
        return self.x.label == MU.label and not self.scale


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
    weight: float = 1  # of a line, times its layer's size
    is_followed: bool = True  # by the vertical range, if its layer is
    nudge: np.ndarray | float = 0  # moves points sideways on the screen only, so that they do not hide each other

    @property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper ends of its bars or its band."""
        if self.error is None:
            return 0 * self.y, self.y
        return self.y - (self.error if self.error_below is None else self.error_below), self.y + self.error


@dataclass(frozen=True, eq=False)
class Map:
    """`values[row, column]` on an even grid, NaN where unknown. Only a map whose rows have `labels` is exported."""

    x: np.ndarray
    y: np.ndarray
    values: np.ndarray
    labels: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Drawing:
    """A figure with its curves. `limits` holds each μ_c, with its colour, from which the figure is shaded."""

    figure: Figure
    series: Mapping[str, Sequence[Series]] = field(default_factory=dict)  # by layer
    limits: Sequence[tuple[float, str]] = ()
    map: Map | None = None

    @property
    def keys(self) -> list[Key]:
        """Those of its figure, but the one for the shade only if a shade is in view."""
        places = [item.x for series in self.series.values() for item in series]
        right_edge = np.concatenate([[0], *places]).max()
        is_shaded = any(start < right_edge for start, _ in self.limits)
        return [key for key in self.figure.keys if key != BEYOND or is_shaded]

    def data(self) -> Iterator[tuple[str, Series]]:
        """Each current series that holds data, with the name of its y."""
        if self.map and self.figure.scale:
            for label, row in zip(self.map.labels, self.map.values, strict=False):
                yield self.figure.scale.column, Series(label, self.map.x, row)
        layers = (series for name, series in self.series.items() if not self.figure.layers[name].guide)
        for item in dict.fromkeys(item for series in layers for item in series):
            if not item.stale:
                yield self.figure.y.column, item

    @cached_property
    def followed_heights(self) -> np.ndarray:
        """The heights that the vertical range follows."""
        layers = (series for name, series in self.series.items() if self.figure.layers[name].follow)
        followed = [item for series in layers for item in series if item.is_followed]
        heights = np.concatenate([[], *(item.y for item in followed)])
        chosen = np.isfinite(heights)
        if self.figure.y.ends_at_limit and self.limits:
            limits, least = {colour: start for start, colour in self.limits}, min(self.limits)[0]
            converges = np.concatenate([[], *(abs(item.x) < limits.get(item.colour, least) for item in followed)]) > 0
            if (chosen & converges).sum() >= _FEWEST_FOLLOWED:
                chosen &= converges
        return np.append(heights[chosen], self.figure.y.at_least)


MU = Axis("μ", padding=0)
BEYOND = Key("shade", "μ ≥ μ<sub>c</sub>")
