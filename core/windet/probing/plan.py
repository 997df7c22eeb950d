"""Which terms an estimate takes, and in which batches of probes."""

import hashlib
import math
from dataclasses import dataclass

from windet.basics.arguments import whole_number
from windet.fermions import Fermion
from windet.results.batches import BATCHES_PER_ROUND, FURTHER_WINDINGS, PROBES_PER_BATCH, BatchId, BatchKind
from windet.results.traces import HIGHEST_ORDER, Terms, complete_terms, terms_up_to, truncation_terms
from windet.solver.hopping import hopping_of

DEFAULT_PROBES, FEW_PROBES, MOST_PROBES = 256, 64, 1_000_000
COMPLETE_PROBES = 128  # of the page at Δ = ∞: the fewest that bring diluted probes
CLASSES, DRAWS_PER_CLASS = 128, 2
CLASSES_PER_BATCH = CLASSES // BATCHES_PER_ROUND
DILUTED: Terms = frozenset({(1, 0), (1, 1), (2, 2)}) | complete_terms(2)
FIRST_ORDERS = terms_up_to(3)  # they hold the largest terms that Δ ≤ 1 omits, at a third of the cost of all
LEAST_DEPTH, MOST_DEPTH = 4, 64  # slices between the one that the map M reads and the open end
FALL_TO_THE_END = 3  # over those slices a solution falls by exp(−3), and its echo is then a quarter of a percent

# Each lies well below the noise of its kind. The complete T^(q) need not be solved far below their echo either.
TOLERANCES = {
    BatchKind.PLAIN: 3e-4,
    BatchKind.DILUTED: 1e-5,  # on 16³ a looser one shows in the error of T₁⁽¹⁾
    BatchKind.COMPLETE_PLAIN: 1e-3,
    BatchKind.COMPLETE_DILUTED: 3e-4,
}
RADIUS_TOLERANCE = 5e-4

_LEAST_WINDINGS, _MOST_FURTHER = 14, 40
_LOG_RANGE = 550  # by how much a term may fall within the range of a double


@dataclass(frozen=True)
class WindingPlan:
    """How the complete T^(q) are estimated: up to which q, and with how many slices before the open end."""

    highest: int
    depth: int

    @classmethod
    def of(cls, mu_convergence: float, nt: int, q_max: int, reach: float, fall: float) -> "WindingPlan":
        """At μ = `reach`, the terms of the highest q must have fallen by exp(`fall`) from those beyond `q_max`."""
        further = min(math.ceil(fall / max(nt * (mu_convergence - reach), 1e-9)), _MOST_FURTHER)
        highest = min(max(q_max + 2 + further, _LEAST_WINDINGS), HIGHEST_ORDER, int(_LOG_RANGE / (mu_convergence * nt)))
        return cls(highest, min(max(math.ceil(FALL_TO_THE_END / mu_convergence), LEAST_DEPTH), MOST_DEPTH))


def own_seed(digest: str, seed: int = 0) -> int:
    """For the field with this digest. Probes that fields shared would correlate their noise."""
    return int(hashlib.sha256(f"{seed} {digest}".encode()).hexdigest()[:12], 16)


def check_seed(seed: int) -> int:
    return whole_number(seed, "The seed", 0, 2**63 - 1)


def batch_ids(probes: int, complete: bool = False) -> list[BatchId]:
    """The batches for so many plain probes, in the order to run them. More probes only add batches.

    Probes are rounded up to a multiple of 32. A round of diluted ones joins at 128, 384, 640, … probes.
    """
    plain = math.ceil(whole_number(probes, "The number of probes", 1, MOST_PROBES) / PROBES_PER_BATCH)
    diluted = (plain + BATCHES_PER_ROUND // 2) // BATCHES_PER_ROUND * BATCHES_PER_ROUND
    kinds = (kind for kind in BatchKind if kind.is_complete == complete)
    ids = (BatchId(kind, k) for kind in kinds for k in range(diluted if kind.is_diluted else plain))
    return sorted(ids, key=lambda each: each.position)


def batch_terms(terms: Terms, kind: BatchKind) -> Terms:
    return terms & DILUTED if kind.is_diluted else terms


def batch_residual(fermion: Fermion, kind: BatchKind) -> float:
    """The relative residual at which a batch's solves stop."""
    return hopping_of(fermion).residual_for(TOLERANCES[kind]) if kind.is_complete else TOLERANCES[kind]


def starts_in_single(fermion: Fermion, nt: int, kind: BatchKind) -> bool:
    """Whether a batch tries single precision first."""
    slices = nt if kind.is_complete else nt / 2
    return hopping_of(fermion).single_precision_suffices(slices, batch_residual(fermion, kind))


def estimate_terms(delta: float, q_max: int) -> Terms:
    """The T_n^(q) that a truncation keeps, and those left out that give its error: one more order, and four more q."""
    kept = truncation_terms(delta, q_max)
    if delta == math.inf:
        return kept
    whole_number(delta + q_max, "Δ + q_max", 0, HIGHEST_ORDER - FURTHER_WINDINGS - 1)
    further = truncation_terms(1, q_max + FURTHER_WINDINGS) - {(q_max + FURTHER_WINDINGS + 1, q_max + FURTHER_WINDINGS)}
    return kept | truncation_terms(delta + 1, q_max) | further


def highest_orders(terms: Terms) -> list[int]:
    """For n = 1, 2, …, the highest power of w that the terms need of K(w)ⁿ, now or later."""
    return [max(m - q for m, q in terms if m >= n) for n in range(1, max(terms)[0] + 1)]
