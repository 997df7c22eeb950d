"""What the exact and the estimated advice share: the goal, the candidates and the answer."""

import itertools
import math
import textwrap
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import TypedDict

import numpy as np

from windet.basics.errors import WindetError
from windet.basics.formatting import error_text, tolerance_text
from windet.basics.mu import last_good_mu, mu_range
from windet.factorization.plan import trace_work
from windet.results.traces import HIGHEST_ORDER, truncation_terms

MOST_DELTA, MOST_Q = 6, 12  # the truncations that are searched and drawn


class CompleteAdvice(TypedDict):
    qmax: int
    error: float


@dataclass(frozen=True)
class Advice:
    """The cheapest truncation with a finite Δ that meets a tolerance, and its worst error, or three Nones; and why.

    `complete` holds the "qmax" and the "error" of the cheapest one at Δ = ∞, or is None.
    """

    message: str
    delta: int | None = None
    q_max: int | None = None
    error: float | None = None
    complete: CompleteAdvice | None = field(default=None, hash=False)

    def __repr__(self) -> str:
        finite = f"delta={self.delta}, q_max={self.q_max}"
        complete = f"q ≤ {self.complete['qmax']}" if self.complete else "none"
        return f"<Advice {finite}; at Δ = ∞ {complete}: {textwrap.shorten(self.message, 140, placeholder=' …')}>"


@dataclass(frozen=True)
class Goal:
    """A truncation must stay within `tolerance` from `mu_min` to `mu_max`. Its advice names no q above `most_q`."""

    mu_max: float
    tolerance: float
    mu_min: float = 0
    most_q: int = HIGHEST_ORDER

    def __post_init__(self) -> None:
        if not 0 < self.tolerance < math.inf:
            raise WindetError(f"The tolerance must be a positive number, not {self.tolerance:g}.")
        _ = self.mu  # it refuses a bad range

    def __str__(self) -> str:
        return f"within {tolerance_text(self.tolerance)} for μ from {self.mu_min:g} to {self.mu_max:g}"

    @cached_property
    def mu(self) -> np.ndarray:
        """Where it is checked."""
        return mu_range(self.mu_min, self.mu_max, (self.mu_max - self.mu_min) / 200 or 1)

    @property
    def reach(self) -> float:
        return max(abs(self.mu_min), abs(self.mu_max))

    def text(self, error: float) -> str:
        """An error, written like the tolerance."""
        return error_text(error, self.tolerance)

    def met_up_to(self, errors: np.ndarray) -> float | None:
        """How far these errors along `mu` stay within the tolerance, rounded down to hundredths."""
        good = errors <= self.tolerance
        end = self.mu_max if good.all() else last_good_mu(self.mu, good)
        return end if good[0] and end > self.mu_min else None


@cache
def by_price(ports: int) -> list[tuple[int, int]]:
    def price(truncation: tuple[int, int]) -> tuple[int, int]:
        terms = truncation_terms(*truncation)
        return trace_work(terms, ports)[0], len(terms)

    return sorted(itertools.product(range(MOST_DELTA + 1), range(1, MOST_Q + 1)), key=price)
