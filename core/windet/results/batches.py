"""What the jobs of an estimate return: batches of probes, and μ_c."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from windet.results.traces import Term, Terms

PROBES_PER_BATCH, BATCHES_PER_ROUND = 32, 8
FURTHER_WINDINGS = 4  # estimated beyond q_max, to show what it leaves out


class BatchKind(IntEnum):
    """Plain probes are random Z₄ phases on whole slices, and give every term.

    Diluted ones lie on few sites at a time, and give the largest terms more precisely. Eight such batches make a round,
    which covers all sites and counts only when it is whole.
    """

    PLAIN, DILUTED = 0, 1  # for the T_n^(q)
    COMPLETE_PLAIN, COMPLETE_DILUTED = 2, 3  # for the complete T^(q)

    @property
    def is_diluted(self) -> bool:
        return self in (BatchKind.DILUTED, BatchKind.COMPLETE_DILUTED)

    @property
    def is_complete(self) -> bool:
        return self in (BatchKind.COMPLETE_PLAIN, BatchKind.COMPLETE_DILUTED)


class BatchId(NamedTuple):
    kind: BatchKind
    position: int  # among the batches of its kind

    @property
    def number(self) -> int:
        """What seeds its probes, and names it in the cache."""
        return 2 * self.position + self.kind.is_diluted


@dataclass(frozen=True, eq=False)
class Batch:
    """The estimates from one batch of probes, with the terms in sorted order on the last axis.

    `draws` is `[draw, term]` for plain probes. For diluted ones it is `[class, draw, term]`, and the classes of a round
    add up to the terms. `tolerance` bounds the relative error of each solve, with any echo from an open end.
    `rounding` is for each term what one solve may lose of this batch's estimate. Earlier releases did not store it.
    If `half` is 0 or 1, the draws are only that half of the batch's.
    """

    id: BatchId
    terms: tuple[Term, ...]
    draws: np.ndarray = field(repr=False)
    tolerance: float
    rounding: np.ndarray | float = field(default=0.0, repr=False)
    half: int | None = None

    def with_only(self, terms: Terms) -> "Batch":
        kept = [term in terms for term in self.terms]
        rounding = np.broadcast_to(self.rounding, len(kept))[kept]
        return replace(self, terms=tuple(sorted(terms)), draws=self.draws.compress(kept, axis=-1), rounding=rounding)


def whole_batches(batches: Iterable[Batch]) -> list[Batch]:
    """With the halves joined. A half does not count until its partner is there."""
    found = {(batch.id, batch.half): batch for batch in batches}
    whole = [batch for batch in found.values() if batch.half is None]
    for first in found.values():
        if first.half == 0 and (second := found.get((first.id, 1))):
            draws, tolerance = np.concatenate([first.draws, second.draws]), max(first.tolerance, second.tolerance)
            whole.append(Batch(first.id, first.terms, draws, tolerance, (first.rounding + second.rounding) / 2))
    return whole


@dataclass(frozen=True)
class Radius:
    """μ_c, or None and a sentence that says why it was not found."""

    value: float | None
    reason: str = ""


Finished = Batch | Radius
