"""Truncations against the exact determinant. Deep traces are computed only where they could change the answer."""

import contextlib
import math
from functools import cache

import numpy as np

from windet.analysis.decay import Decay, decay_terms, measure_decay
from windet.analysis.judge import Judge
from windet.analysis.truncation_goal import MOST_DELTA, MOST_Q, Goal
from windet.basics.errors import WindetError
from windet.basics.formatting import tolerance_text
from windet.basics.logarithms import relative_error
from windet.results.exact import ExactResult
from windet.results.traces import Cut, Terms, truncation_name, truncation_terms

_SAFETY = 2


class ExactJudge(Judge):
    result: ExactResult

    def __init__(self, result: ExactResult, goal: Goal) -> None:
        super().__init__(result, goal)
        self._exact, self._rounding = result.log_det(goal.mu), float(result.log_det_error(goal.mu).max())
        self._seen: Terms = frozenset()  # by this search: what else the result holds must not change the answer
        self._lacks_traces, self._worst = False, cache(super().worst_error)

    def upper_bounds(self, cut: Cut) -> np.ndarray:
        if not self.result.can_truncate(*cut):
            return np.full(len(self._exact), np.inf)
        errors = relative_error(self.result.truncated(*cut).log_det(self.goal.mu), self._exact)
        return np.where(np.isnan(errors) | (abs(self.goal.mu) >= self.result.mu_convergence), np.inf, errors)

    def worst_error(self, cut: Cut) -> float:
        """Infinite too where the traces are not worth computing."""
        (delta, q_max), det = cut, self.result
        if not truncation_terms(*cut) <= self._seen:
            # The cut in n would have to cancel the cut in q; where it cannot, spare the deep traces.
            from_q = self._worst((math.inf, q_max))
            if from_q - self.goal.tolerance > (1 + from_q) * self._most_from_n(cut):
                return math.inf
            if not det.can_truncate(*cut):
                self._lacks_traces = True
                return math.inf
            nearly_free = (1, MOST_Q) if delta <= 1 else (delta, min(q_max + 2, MOST_Q))
            det.truncated(*(fetched := nearly_free if det.can_truncate(*nearly_free) else cut))
            self._seen |= truncation_terms(*fetched)
        return self._worst(cut)

    def fails(self, cut: Cut, tolerance: float) -> bool:
        return truncation_terms(*cut) <= self._seen and self._worst(cut) > tolerance

    def obstacle(self) -> str:
        goal, radius = self.goal, self.result.mu_convergence
        if goal.reach >= radius:
            return f"No truncation can be trusted to stay {goal}: the series diverges beyond μ_c = {radius:.3f}."
        if goal.tolerance < self._rounding:
            asked, rounding = tolerance_text(goal.tolerance), goal.text(self._rounding)
            return f"A tolerance of {asked} is below the rounding of the exact result, {rounding}."
        return ""

    def claim(self, cut: Cut, error: float) -> str:
        size = self.goal.text(error) if error > self._rounding else f"below {self.goal.text(self._rounding)}"
        among = "the cheapest of the stored truncations" if self._lacks_traces else "the cheapest truncation"
        return f"{truncation_name(*cut)} is {among} {self.goal}; its worst error is {size}."

    def why_no_delta(self) -> str:
        if self.terms_grow():
            return f"No Δ ≤ {MOST_DELTA} will do, since the terms grow with n."
        if min(self._worst((math.inf, q)) for q in range(1, MOST_Q + 1)) > self.goal.tolerance:
            radius = f"μ_c = {self.result.mu_convergence:.3f}"
            return f"No truncation with q_max ≤ {MOST_Q} is {self.goal}: with {radius}, the sum over q is too slow."
        if self._lacks_traces:
            return f"None of the stored truncations is {self.goal}; deeper traces may be."
        return f"No Δ ≤ {MOST_DELTA} will do with q ≤ {MOST_Q}, since the sums over n converge too slowly, if at all."

    def why_not_complete(self) -> str:
        return f"Even complete windings take q_max above {self.goal.most_q}."

    def terms_grow(self) -> bool:
        return (decay := self.decay()) is not None and decay.factor <= 1

    def decay(self) -> Decay | None:
        terms = decay_terms(self.result.dims, self.result.fermion)
        with contextlib.suppress(WindetError):  # a stored result may lack them
            return measure_decay(self.result.traces_for(terms), terms)
        return None

    def _most_from_n(self, cut: Cut) -> float:
        """The most that cutting n at Δ costs: twice what a shallower cut would if nothing cancelled."""
        (delta, q_max), det = cut, self.result
        shallower = [each for each in range(int(delta)) if truncation_terms(each, q_max) <= self._seen]
        if not shallower:
            return math.inf
        omitted = abs(det.truncated(math.inf, q_max).winding_sums - det.traces.sums(shallower[-1], q_max))
        with np.errstate(all="ignore"):
            forward = np.polynomial.polynomial.polyval(np.exp(det.dims[3] * self.goal.reach), omitted)
            both_directions = 2 * forward  # the terms at −q are no larger
            return float(np.expm1(_SAFETY * both_directions))
