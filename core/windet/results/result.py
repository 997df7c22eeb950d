"""What any result can be asked, whether it is exact or estimated."""

from __future__ import annotations  # so that help() shows the names of types

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from windet.basics.arguments import require_type
from windet.fermions import Fermion
from windet.gauge.field import Dims
from windet.results.sampling import Sampling
from windet.results.traces import Cut


@dataclass(frozen=True, eq=False)
class Result(ABC):
    """The fermion determinant of one operator on one gauge field."""

    digest: str = field(repr=False)  # of the gauge field
    dims: Dims
    fermion: Fermion
    smearing: str = field(default="", repr=False, kw_only=True)  # in words, if the gauge field is at hand
    sampling: Sampling = field(default=Sampling(), repr=False, kw_only=True)  # of that field, so that it is never lost

    @property
    def label(self) -> str:
        """The operator, the start of the field's digest, and its smearing: its name in a legend."""
        return ", ".join(filter(None, [str(self.fermion), f"field {self.digest[:6]}", self.smearing]))

    @property
    def notes(self) -> list[str]:
        """What could not be found, and why."""
        return []

    @property
    def provenance(self) -> dict[str, object]:
        """How it was made, as in JSON."""
        return {"estimated": False}

    @property
    def facts(self) -> dict[str, str]:
        """What the head of a table must say about how it was made."""
        return {}

    @property
    @abstractmethod
    def mu_convergence(self) -> float | None:
        """μ_c, or None if it is not known."""

    @abstractmethod
    def log_ratio(self, mu: ArrayLike) -> np.ndarray:
        """ln[det D(μ)/det D(0)]."""

    @abstractmethod
    def log_ratio_error(self, mu: ArrayLike) -> np.ndarray:
        """The error of `log_ratio`."""

    @abstractmethod
    def can_truncate(self, delta: float, q_max: int) -> bool:
        """Whether the terms of this truncation can be had."""

    @abstractmethod
    def truncated(self, delta: float, q_max: int) -> object:
        """The truncation of Eq. 36."""

    @abstractmethod
    def truncation_errors(self, mu: ArrayLike, cuts: Iterable[Cut]) -> Iterator[tuple[np.ndarray, ...]]:
        """For each (Δ, q_max): the `total`, `from_n`, `from_q`, `rounding` and `upper` of its `ErrorBudget`."""


def require_result(given: object) -> None:
    require_type(given, Result, "a result of windet.factorize(field, mass) or of windet.estimate(field, mass)")
