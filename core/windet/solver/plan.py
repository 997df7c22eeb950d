"""Which terms an estimate takes, and in which batches of probes."""

from windet.basics.arguments import whole_number
from windet.results.pieces import BATCHES_PER_ROUND, FURTHER_WINDINGS, PROBES_PER_BATCH, is_diluted
from windet.results.traces import HIGHEST_ORDER, Terms, truncation_terms

DEFAULT_PROBES, MOST_PROBES = 256, 1_000_000
CLASSES, DRAWS_PER_CLASS = 128, 2
CLASSES_PER_BATCH = CLASSES // BATCHES_PER_ROUND
DILUTED: Terms = frozenset({(1, 0), (1, 1), (2, 2)})


def check_seed(seed: int) -> int:
    return whole_number(seed, "The seed", 0, 2**63 - 1)


def batch_tolerance(number: int) -> float:
    """The relative residual of a batch's solves, which lies far below its noise."""
    return 1e-5 if is_diluted(number) else 1e-4


def batch_numbers(probes: int) -> list[int]:
    """The batches for so many plain probes, in the order to run them. More probes only add batches.

    Probes are rounded up to a multiple of 32. A round of diluted ones joins at 128, 384, 640, … probes.
    """
    plain = -(-whole_number(probes, "The number of probes", 1, MOST_PROBES) // PROBES_PER_BATCH)
    diluted = (plain + BATCHES_PER_ROUND // 2) // BATCHES_PER_ROUND * BATCHES_PER_ROUND
    return sorted([*range(0, 2 * plain, 2), *range(1, 2 * diluted, 2)])


def estimate_terms(delta: int, q_max: int) -> Terms:
    """The terms that a truncation keeps, and those left out that tell its error: one more order, and four more q."""
    kept = truncation_terms(delta, q_max)
    whole_number(delta + q_max, "Δ + q_max", 0, HIGHEST_ORDER - FURTHER_WINDINGS - 1)
    further = truncation_terms(1, q_max + FURTHER_WINDINGS) - {(q_max + FURTHER_WINDINGS + 1, q_max + FURTHER_WINDINGS)}
    return kept | truncation_terms(delta + 1, q_max) | further


def highest_orders(terms: Terms) -> list[int]:
    """For n = 1, 2, …, the highest power of w that the terms need of K(w)ⁿ, now or later."""
    return [max(m - q for m, q in terms if m >= n) for n in range(1, max(terms)[0] + 1)]
