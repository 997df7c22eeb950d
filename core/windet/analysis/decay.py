"""How fast the T_n^(q) fall with n. The largest term at each n decides that, since it decides the sum."""

from dataclasses import dataclass
from itertools import pairwise

from windet.factorization.plan import trace_work
from windet.fermions import Fermion
from windet.gauge.field import Dims
from windet.results.traces import Terms, Traces, terms_up_to

HIGHEST_N = 8  # as in the paper's Fig. 3
NO_DECAY = "Too few of the T stand above rounding to show a decay."
_AFFORDABLE = 2e12  # floating-point operations: up to a minute


def decay_terms(dims: Dims, fermion: Fermion) -> Terms:
    """All terms up to n = 8, or on larger lattices up to 4 or 2. They follow from the size of H alone."""
    product = 8 * fermion.block_size(dims) ** 3
    for terms in map(terms_up_to, (HIGHEST_N, 4)):
        if product * trace_work(terms, fermion.ports)[0] <= _AFFORDABLE:
            return terms
    return terms_up_to(2)


@dataclass(frozen=True)
class Decay:
    """The largest |T_n^(q)| at each n, and the two orders between which its change is quoted."""

    largest: dict[int, float]
    first: int
    last: int

    @property
    def factor(self) -> float:
        """What each step in n loses, on average. It is below 1 where the terms grow."""
        return (self.largest[self.first] / self.largest[self.last]) ** (1 / (self.last - self.first))

    def __str__(self) -> str:
        span = f"from n = {self.first} to {self.last}"
        if self.factor > 1:
            return f"The largest |T| falls by a factor of {self.factor:.3g} for each step {span}."
        return f"The largest |T| does not keep falling: it grows by {1 / self.factor:.3g} for each step {span}."


def measure_decay(traces: Traces, terms: Terms) -> Decay | None:
    """From `terms` and no others. None unless two orders stand above rounding."""
    traces = traces.only(terms)
    largest: dict[int, float] = {}
    for n, q in traces.resolved():
        largest[n] = max(largest.get(n, 0), abs(traces[n, q]))
    orders = sorted(largest)
    if len(orders) < 2:
        return None
    # Two orders at a time, since every other one can be small by a symmetry.
    peaks = [max(pair, key=largest.__getitem__) for pair in pairwise(orders)]
    if largest[peaks[-1]] > min(largest[n] for n in peaks):
        lowest = min((n for n in orders if n < peaks[-1]), key=largest.__getitem__)
        return Decay(largest, lowest, peaks[-1])
    return Decay(largest, orders[0], orders[-1])
