"""What a factorization will take, known before it starts."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from windet.basics.formatting import format_bytes, format_seconds
from windet.factorization.plan import trace_work
from windet.fermions import Fermion
from windet.gauge.field import Dims
from windet.results.traces import Terms

_INTERPRETER = 110e6  # bytes: Python with NumPy and SciPy


@dataclass(frozen=True)
class Cost:
    """Floating-point operations and peak bytes. Both are predictions."""

    flops: float
    memory: float

    @classmethod
    def together(cls, costs: Sequence["Cost"]) -> "Cost":
        """One after the other."""
        return cls(sum(cost.flops for cost in costs), max((cost.memory for cost in costs), default=0))

    @property
    def seconds(self) -> float:
        """On one core of this machine."""
        return self.flops / _flops_per_second()

    def __str__(self) -> str:
        return f"about {format_seconds(self.seconds)} and {format_bytes(self.memory)}"


@dataclass(frozen=True)
class Work:
    """The stages of a factorization, in h × h products. The figures are profiles of 6³×4."""

    domains: float
    doubling: float
    eigenvalues: float
    blocks: float
    traces: float
    matrices: float  # the most h × h matrices held at once

    @classmethod
    def of(cls, nt: int, fermion: Fermion, terms: Terms) -> "Work":
        products, held = trace_work(terms, fermion.ports)
        if fermion.ports == 1:
            return cls(5 * nt + 3, 35, 12, 6 if terms else 2, products, max(15, 3 + held))
        if fermion.mass > -1:
            lone_slices = 6 if fermion.csw else -6
            return cls(5.5 * nt + lone_slices, 11, 11, 10 if terms else 2, products, max(17, 10 + held))
        return cls(14 * nt, 35, 12, 22 if terms else 4, products, max(22, 8 + held))

    @property
    def total(self) -> float:
        return self.domains + self.doubling + self.eigenvalues + self.blocks + self.traces


def factorization_cost(dims: Dims, fermion: Fermion, terms: Terms) -> Cost:
    h, work = fermion.block_size(dims), Work.of(dims[3], fermion, terms)
    return Cost(8.0 * h**3 * work.total, _INTERPRETER + 16.0 * h**2 * work.matrices)


@cache
def _flops_per_second() -> float:
    from threadpoolctl import threadpool_limits

    matrix, best = np.ones((256, 256), complex), np.inf
    with threadpool_limits(1):
        for _ in range(5):
            start = time.perf_counter()
            matrix @ matrix
            best = min(best, time.perf_counter() - start)
    return 8 * 256**3 / best
