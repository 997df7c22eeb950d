"""T_n^(q) of Eq. 22 from the blocks of H, without the sum over all 3ⁿ products H_k₁ … H_kₙ."""

from collections.abc import Callable

import numpy as np

from windet.factorization.linalg import times, trace_of_product
from windet.factorization.plan import ProductPlan, split_off_delta_one
from windet.results.traces import Blocks, Term, Terms


def winding_traces(blocks: Blocks, terms: Terms, step: Callable[[], None]) -> dict[Term, complex]:
    """The T_n^(q) for `terms`; T_n^(0) is real by Eq. 27. `step` is called after each matrix product."""
    q_max, general = split_off_delta_one(terms)
    sums = (_delta_one_traces(blocks, q_max, step) if q_max else {}) | _general_traces(blocks, general, step)
    return {(n, q): value if q else complex(value.real) for (n, q), value in sums.items()}


def _general_traces(blocks: Blocks, terms: Terms, step: Callable[[], None]) -> dict[Term, complex]:
    """n·T_n^(q) is the coefficient of z^q in Tr H(z)ⁿ, with H(z) = H₀ + z H₊₁ + H₋₁/z: the last step of Eq. 15.

    Tr(AB) needs no matrix product, so powers up to n/2 suffice.
    """
    plan = ProductPlan(terms, ports=1 + max(row for _, row, _ in blocks))
    sums = {(1, q): _trace(blocks, q) for n, q in terms if n == 1}
    power = blocks
    for exponent in range(1, plan.highest_power + 1):
        previous = power
        if exponent > 1:
            power = {}
            for target, left, right in plan.products(exponent):
                power[target] = times(previous[left], blocks[right], plus=power.get(target))
                step()
        for n, partner in ((2 * exponent - 1, previous), (2 * exponent, power)):
            for q in (q for q in range(n + 1) if n > 1 and (n, q) in terms):
                pairs = sorted(plan.pairs(n, q))
                sums[n, q] = sum(trace_of_product(power[a], partner[b]) for a, b in pairs) / n
        del previous, partner
    return sums


def _delta_one_traces(blocks: Blocks, q_max: int, step: Callable[[], None]) -> dict[Term, complex]:
    """T_q^(q) = Tr H₊₁^q / q and T_(q+1)^(q) = Tr H₊₁^q H₀, the two terms of Eq. 37 for q > 0.

    Powers of H₊₁ need only its P₋ block P, which is a third of the work.
    """
    down = max(row for _, row, _ in blocks)
    half = (q_max + 1) // 2
    powers = {1: blocks[1, down, down]}
    for exponent in range(2, half + 1):
        powers[exponent] = times(powers[exponent - 1], powers[1])
        step()

    def traces(first: np.ndarray, count: int) -> list[complex]:
        """Tr(first·P^j) for j < count."""
        low = [complex(first.trace()), *(trace_of_product(first, power) for power in powers.values())]
        return low[:count] + (traces(times(first, powers[half]), count - half)[1:] if count > len(low) else [])

    h0_times_h1 = None  # the P₋ block of H₀ H₊₁
    for port in range(down + 1):
        h0_times_h1 = times(blocks[0, down, port], blocks[1, port, down], plus=h0_times_h1)
        step()
    assert h0_times_h1 is not None
    power_traces = [complex(power.trace()) for power in powers.values()] + traces(powers[half], half + 1)[1:]
    sums = {(q, q): power_traces[q - 1] / q for q in range(1, q_max + 1)}
    return sums | {(q + 1, q): value for q, value in enumerate(traces(h0_times_h1, q_max), start=1)}


def _trace(blocks: Blocks, winding: int) -> complex:
    return complex(sum(block.trace() for (k, i, j), block in blocks.items() if k == winding and i == j))
