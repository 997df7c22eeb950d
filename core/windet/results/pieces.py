"""What the jobs of an estimate return: batches of probes, and μ_c.

A batch with an even number holds 32 plain probes, which give every term: random Z₄ phases, 16 on Λ⁽⁴⁾ and 16 on Λ⁽²⁾.
A batch with an odd number holds diluted probes for the three largest terms. Eight of those make a round, which
covers every spin, colour and class of sites twice, and counts only when it is whole.
"""

from dataclasses import dataclass, field

import numpy as np

from windet.results.traces import Term

PROBES_PER_BATCH, BATCHES_PER_ROUND = 32, 8
FURTHER_WINDINGS = 4  # estimated beyond q_max, to tell what it leaves out


@dataclass(frozen=True, eq=False)
class Batch:
    """The estimates of T_n^(q) from one batch of probes, with the terms in sorted order on the last axis.

    `draws` is `[draw, term]` for plain probes, with a probe on each slice to a draw. For diluted ones it is
    `[class, draw, term]`, and the classes of a round add up to the terms.
    `tolerance` is the relative residual of the solves.
    """

    number: int
    terms: tuple[Term, ...]
    draws: np.ndarray = field(repr=False)
    tolerance: float


@dataclass(frozen=True)
class Radius:
    """μ_c, or None and a sentence that says why it was not found."""

    value: float | None
    reason: str = ""


Finished = Batch | Radius


def is_diluted(number: int) -> bool:
    return number % 2 == 1
