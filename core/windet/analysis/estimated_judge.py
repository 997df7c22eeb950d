"""What an estimate can show about a truncation: it holds, it fails, it cannot be trusted, or it cannot be told.

`results/omitted_terms.py` has the rule.
"""

import math
from functools import cache, partial

import numpy as np

from windet.analysis.decay import Decay, measure_decay
from windet.analysis.judge import Judge
from windet.analysis.truncation_goal import Goal, by_price
from windet.results import omitted_terms
from windet.results.estimated import EstimatedDeterminant
from windet.results.omitted_terms import MU_CONVERGENCE_ERROR
from windet.results.traces import Cut, Terms, truncation_name, truncation_terms


class EstimatedJudge(Judge):
    result: EstimatedDeterminant

    def __init__(self, result: EstimatedDeterminant, goal: Goal) -> None:
        super().__init__(result, goal)
        error = partial(omitted_terms.estimated_error, result.traces, result.complete, result.mu_convergence, goal.mu)
        self.error = cache(error)
        # Those whose next terms were estimated too, the cheapest first.
        windings = range(1, min(result.complete.highest_winding, goal.most_q + 1))
        cuts = [*by_price(result.fermion.ports), *((math.inf, q) for q in windings)]
        self.cuts = [cut for cut in cuts if omitted_terms.can_judge(result.traces, result.complete, cut)]
        self._by = f"By an estimate from {result.probes} probes,"
        self._cannot_tell = f"An estimate from {result.probes} probes cannot tell whether"

    def upper_bounds(self, cut: Cut) -> np.ndarray:
        return self.error(cut).upper

    def fails(self, cut: Cut, tolerance: float) -> bool:
        return bool(self.error(cut).lower.max() > tolerance)

    def undecided(self, complete: bool) -> list[Cut]:
        """The truncations of this kind that may yet hold, unless one is shown to."""
        cuts, tolerance = [cut for cut in self.cuts if (cut[0] == math.inf) == complete], self.goal.tolerance
        if any(self.worst_error(cut) <= tolerance for cut in cuts):
            return []
        return [cut for cut in cuts if self.error(cut).verdict(tolerance) == "cannot tell"]

    def rules_out_every_delta(self) -> bool:
        """Whether the order in n that even the deepest Δ omits is too large. No q_max can mend that."""
        if self.terms_grow():
            return True
        from_n = self.error(self._deepest(), from_q=False).untrusted(self.goal.tolerance).any()
        return bool(from_n) and not self.undecided(complete=False)

    def may_rule_out_every_delta(self) -> bool:
        """Whether that order seems too large, so that more probes of it may show it."""
        traces, goal = self.result.traces, self.goal
        omitted = truncation_terms(self._deepest()[0] + 1, 1) - truncation_terms(*self._deepest())
        return bool(abs(traces.series(omitted, goal.mu)[0]).max() > goal.tolerance)

    def obstacle(self) -> str:
        if (radius := self.result.mu_convergence) is None:
            return " ".join([f"{self._cannot_tell} a truncation is {self.goal}: μ_c is not known.", *self.result.notes])
        if self.goal.reach >= radius + MU_CONVERGENCE_ERROR:
            diverges = f"the series diverges beyond μ_c ≈ {radius:.2f}"
            return f"{self._by} no truncation can be trusted to stay {self.goal}: {diverges}."
        return ""

    def claim(self, cut: Cut, error: float) -> str:
        claim = f"{truncation_name(*cut)} is the cheapest truncation that can be shown to be {self.goal}"
        return f"{self._by} {claim}; its worst error is at most {self.goal.text(error)}."

    def why_no_delta(self) -> str:
        if all(delta == math.inf for delta, _ in self.cuts):
            return f"{self._by} no finite Δ can be judged, since the T_n^(q) were not estimated."
        if self.terms_grow():
            return f"{self._by} no finite Δ can be trusted, since the terms do not fall with n."
        if undecided := self.undecided(complete=False):
            return f"{self._cannot_tell} a finite Δ is {self.goal}. {self._nearest_miss(undecided)}"
        deepest = self._deepest()
        which, cause = f"up to {truncation_name(*deepest)}", "the omitted terms are"
        if self.rules_out_every_delta():
            which, cause = f"with Δ ≤ {deepest[0]}", "the first omitted order in n is"
        return (
            f"{self._by} no truncation {which} can be trusted to stay {self.goal}: "
            f"{cause} too large. Deeper ones were not estimated."
        )

    def why_not_complete(self) -> str:
        if undecided := self.undecided(complete=True):
            return f"It cannot tell whether complete windings get that far. {self._nearest_miss(undecided)}"
        if not self.cuts or self.cuts[-1][0] != math.inf:
            return "Too few complete windings were estimated to judge them."
        more = "" if self.cuts[-1][1] == self.goal.most_q else ", and more were not estimated"
        return f"With complete windings, q ≤ {self.cuts[-1][1]} cannot be trusted{more}."

    def terms_grow(self) -> bool:
        return omitted_terms.terms_grow(self.result.traces)

    def decay(self) -> Decay | None:
        """Over the first orders in n, as far as all q were estimated and the largest stands clear of the noise."""
        traces, known = self.result.traces, Terms()
        for n in range(1, len(traces.terms)):
            if not traces.contains(order := frozenset((n, q) for q in range(n + 1))):
                break
            largest = max(order, key=lambda term: abs(self.result.winding_trace(*term)) + 2 * traces.errors[term])
            if largest not in traces.significant.values:
                break
            known |= order
        return measure_decay(traces.significant, known)

    def _deepest(self) -> Cut:
        return max(cut for cut in self.cuts if cut[0] != math.inf)

    def _nearest_miss(self, undecided: list[Cut]) -> str:
        best = min(undecided[::-1], key=self.worst_error)
        error, worst = self.error(best), int(self.error(best).upper.argmax())
        size = self.goal.text(error.values[worst])
        reason = error.reasons[worst] or f"its error, about {size}, is near the tolerance"
        return f"For {truncation_name(*best)} at μ = {self.goal.mu[worst]:.3g}, {reason}."
