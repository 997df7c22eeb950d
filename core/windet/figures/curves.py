"""One result on the first screen. Each kind of result says here what it can show."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from windet.drawing.scales import angle
from windet.drawing.spec import Figure, Key, Series
from windet.results.traces import Cut, Term, Traces

Placed = Mapping[tuple[Figure, str], list[Series]]  # by figure and layer


def turns_of(log_det: np.ndarray) -> float:
    phase = angle(log_det, unwound=True)
    return np.ptp(known) / (2 * np.pi) if (known := phase[np.isfinite(phase)]).size else 0


@dataclass(frozen=True, eq=False)
class Curves(ABC):
    mu: np.ndarray
    cut: Cut
    traces: Traces  # those to draw
    mu_convergence: float | None
    turns: float  # of the phase of det D along μ
    _: KW_ONLY
    kind: str = "exact"  # or "interpolated", "estimated", or "estimated, interpolated"
    has_bulk: bool = True  # A₀, without which there is only det D(μ)/det D(0)
    has_terms: bool = True  # the T_n^(q)
    has_truncation: bool = True  # all the terms that `cut` keeps
    term_errors: Mapping[Term, float] = field(default_factory=dict)
    keys: Sequence[Key] = ()  # for the marks that only this kind makes

    def worded(self, figure: Figure) -> Figure:
        """With the caption and keys that fit this kind."""
        return figure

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
