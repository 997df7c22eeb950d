"""What an estimate can show about a truncation: that it holds, that it fails, or neither."""

import numpy as np

from windet.analysis.decay import Decay, measure_decay
from windet.analysis.truncation_goal import Advice, by_price, check_goal
from windet.results.estimated import EstimatedDeterminant
from windet.results.omitted_terms import MU_CONVERGENCE_ERROR, NO_TERMS, TruncationError
from windet.results.traces import Terms, truncation_name


def judged_truncations(result: EstimatedDeterminant, mu: np.ndarray) -> dict[tuple[int, int], TruncationError]:
    """Each (Δ, q_max) whose next terms were estimated too, the cheapest first."""
    cuts = [cut for cut in by_price(result.fermion.ports) if result.traces.can_judge(*cut)]
    return {cut: result.truncated(*cut).truncation_error(mu) for cut in cuts}


def cheapest_shown_truncation(
    result: EstimatedDeterminant, mu_max: float, tolerance: float, mu_min: float = 0
) -> Advice:
    """The cheapest truncation that meets the tolerance at three standard errors. The advice's `error` is that bound."""
    mu = check_goal(mu_min, mu_max, tolerance)
    by = f"By an estimate from {result.probes} probes,"
    goal = f"within {tolerance:g} for μ from {mu_min:g} to {mu_max:g}"
    cannot_tell = f"An estimate from {result.probes} probes cannot tell whether a truncation is {goal}"
    if (radius := result.mu_convergence) is None:
        return Advice(" ".join([f"{cannot_tell}: μ_c is not known.", *result.notes]))
    if abs(mu).max() >= radius + MU_CONVERGENCE_ERROR:
        diverges = f"the series diverges beyond μ_c ≈ {radius:.2f}"
        return Advice(f"{by} no truncation can be trusted to stay {goal}: {diverges}.")
    if not (errors := judged_truncations(result, mu)):
        return Advice(f"{cannot_tell}: {NO_TERMS}.")
    for cut, error in errors.items():
        if (bound := float(error.upper.max())) <= tolerance:
            claim = f"{truncation_name(*cut)} is the cheapest truncation that can be shown to be {goal}"
            return Advice(f"{by} {claim}; its worst error is at most {bound:.1e}.", *cut, bound)
    if not (undecided := [cut for cut, error in errors.items() if error.lower.max() <= tolerance]):
        deepest = truncation_name(*max(errors))
        return Advice(f"{by} no truncation up to {deepest} is {goal}. Deeper ones were not estimated.")
    best = min(undecided[::-1], key=lambda cut: errors[cut].upper.max())
    worst = int(np.argmax(errors[best].upper))
    reason = errors[best].reasons[worst] or f"its error, about {errors[best].values[worst]:.0e}, is near the tolerance"
    return Advice(f"{cannot_tell}. For {truncation_name(*best)} at μ = {mu[worst]:.3g}, {reason}.")


def estimated_decay(result: EstimatedDeterminant) -> Decay | None:
    """Over the first orders in n, as far as all q were estimated and the largest stands clear of the noise."""
    traces, known = result.traces, Terms()
    for n in range(1, max(traces.terms)[0] + 1):
        order = frozenset((n, q) for q in range(n + 1))
        if not order <= set(traces.terms):
            break
        largest = max(order, key=lambda term: abs(result.winding_trace(*term)) + 2 * traces.errors[term])
        if largest not in traces.significant.values:
            break
        known |= order
    return measure_decay(traces.significant, known)
