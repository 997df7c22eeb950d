"""What the jobs of an estimate return: batches of probes, and μ_c."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from windet.results.traces import Term

PROBES_PER_BATCH, BATCHES_PER_ROUND = 32, 8
FURTHER_WINDINGS = 4  # estimated beyond q_max, to show what it leaves out


class BatchKind(IntEnum):
    PLAIN = 0  # random Z₄ phases on whole slices, for every term
    DILUTED = 1  # on few sites at a time, for the largest terms. Eight batches cover all sites, and count only together


class BatchId(NamedTuple):
    kind: BatchKind
    position: int  # among the batches of its kind

    @property
    def number(self) -> int:
        """What seeds its probes, and names it in the cache."""
        return 2 * self.position + self.kind


@dataclass(frozen=True, eq=False)
class Batch:
    """The estimates of T_n^(q) from one batch of probes, with the terms in sorted order on the last axis.

    `draws` is `[draw, term]` for plain probes, with a probe on Λ⁽²⁾ and one on Λ⁽⁴⁾ to a draw. For diluted ones it is
    `[class, draw, term]`, and the classes of a round add up to the terms.
    `tolerance` is the relative residual of the solves.
    """

    id: BatchId
    terms: tuple[Term, ...]
    draws: np.ndarray = field(repr=False)
    tolerance: float


@dataclass(frozen=True)
class Radius:
    """μ_c, or None and a sentence that says why it was not found."""

    value: float | None
    reason: str = ""


Finished = Batch | Radius
