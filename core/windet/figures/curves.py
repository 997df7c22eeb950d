"""One result on the first screen. Each kind of result says here what it can show."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from windet.drawing.spec import Figure, Key, Series
from windet.results.traces import Cut, Term, Traces

Placed = Mapping[tuple[Figure, str], list[Series]]  # by figure and layer


@dataclass(frozen=True, eq=False)
class Curves(ABC):
    mu: np.ndarray
    cut: Cut
    traces: Traces  # those to draw
    mu_convergence: float | None
    _: KW_ONLY
    kind: str = "exact"  # or "interpolated", or "estimated"
    has_bulk: bool = True  # A₀, without which there is only det D(μ)/det D(0)
    has_terms: bool = True  # the T_n^(q)
    term_errors: Mapping[Term, float] = field(default_factory=dict)
    keys: Sequence[Key] = ()  # for the marks that only this kind makes

    def worded(self, figure: Figure) -> Figure:
        """With the caption and keys that fit this kind."""
        return figure

    @property
    @abstractmethod
    def phase(self) -> np.ndarray:
        """Of det D along μ, up to a constant, and without jumps of 2π."""

    @abstractmethod
    def series(self, look: Series, as_ratio: bool, unwound: bool) -> Placed:
        """Its curves along μ, with the label and colour of `look`. `as_ratio` divides det D by its value at μ = 0."""

    @abstractmethod
    def verdict(self, mass: float, tolerance: float) -> str:
        """How far the truncation holds, in words."""

    @abstractmethod
    def table_cells(self) -> list[str]:
        """A₀, and then |det D| and |W| at each μ. ≈ marks a value that is not exact."""

    @abstractmethod
    def key(self, name: str, colour: str) -> Key:
        """Its entry in a legend."""
