"""What the exact and the estimated advice share: the goal, the candidates and the answer."""

import itertools
import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from windet.basics.errors import WindetError
from windet.basics.mu import mu_range
from windet.factorization.plan import trace_work
from windet.results.traces import truncation_terms

MOST_DELTA, MOST_Q = 6, 12  # the truncations that are searched and drawn


@dataclass(frozen=True)
class Advice:
    """The cheapest truncation that meets a tolerance and its worst error, or three Nones; and why."""

    message: str
    delta: int | None = None
    q_max: int | None = None
    error: float | None = None


def check_goal(mu_min: float, mu_max: float, tolerance: float) -> np.ndarray:
    """The μ at which a truncation is held to the tolerance."""
    if not 0 < tolerance < math.inf:
        raise WindetError(f"The tolerance must be a positive number, not {tolerance:g}.")
    return mu_range(mu_min, mu_max, (mu_max - mu_min) / 200 or 1)


@cache
def by_price(ports: int) -> list[tuple[int, int]]:
    def price(truncation: tuple[int, int]) -> tuple[int, int]:
        terms = truncation_terms(*truncation)
        return trace_work(terms, ports)[0], len(terms)

    return sorted(itertools.product(range(MOST_DELTA + 1), range(1, MOST_Q + 1)), key=price)
