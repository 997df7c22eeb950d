"""Which terms an estimate takes, and in which batches of probes."""

import math

from windet.basics.arguments import whole_number
from windet.results.batches import BATCHES_PER_ROUND, FURTHER_WINDINGS, PROBES_PER_BATCH, BatchId, BatchKind
from windet.results.traces import HIGHEST_ORDER, Terms, truncation_terms

DEFAULT_PROBES, MOST_PROBES = 256, 1_000_000
CLASSES, DRAWS_PER_CLASS = 128, 2
CLASSES_PER_BATCH = CLASSES // BATCHES_PER_ROUND
DILUTED: Terms = frozenset({(1, 0), (1, 1), (2, 2)})
TOLERANCES = {BatchKind.PLAIN: 1e-4, BatchKind.DILUTED: 1e-5}  # of the solves, far below the noise


def check_seed(seed: int) -> int:
    return whole_number(seed, "The seed", 0, 2**63 - 1)


def batch_ids(probes: int) -> list[BatchId]:
    """The batches for so many plain probes, in the order to run them. More probes only add batches.

    Probes are rounded up to a multiple of 32. A round of diluted ones joins at 128, 384, 640, … probes.
    """
    plain = math.ceil(whole_number(probes, "The number of probes", 1, MOST_PROBES) / PROBES_PER_BATCH)
    rounds = (plain + BATCHES_PER_ROUND // 2) // BATCHES_PER_ROUND
    counts = {BatchKind.PLAIN: plain, BatchKind.DILUTED: rounds * BATCHES_PER_ROUND}
    return sorted((BatchId(kind, k) for kind in counts for k in range(counts[kind])), key=lambda each: each.position)


def batch_terms(terms: Terms, kind: BatchKind) -> Terms:
    return terms & DILUTED if kind is BatchKind.DILUTED else terms


def estimate_terms(delta: int, q_max: int) -> Terms:
    """The terms that a truncation keeps, and those left out that give its error: one more order, and four more q."""
    kept = truncation_terms(delta, q_max)
    whole_number(delta + q_max, "Δ + q_max", 0, HIGHEST_ORDER - FURTHER_WINDINGS - 1)
    further = truncation_terms(1, q_max + FURTHER_WINDINGS) - {(q_max + FURTHER_WINDINGS + 1, q_max + FURTHER_WINDINGS)}
    return kept | truncation_terms(delta + 1, q_max) | further


def highest_orders(terms: Terms) -> list[int]:
    """For n = 1, 2, …, the highest power of w that the terms need of K(w)ⁿ, now or later."""
    return [max(m - q for m, q in terms if m >= n) for n in range(1, max(terms)[0] + 1)]
