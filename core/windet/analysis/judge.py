"""What the advice needs to know of one result."""

from abc import ABC, abstractmethod

import numpy as np

from windet.analysis.decay import Decay
from windet.analysis.truncation_goal import Goal
from windet.results.result import Result
from windet.results.traces import Cut


class Judge(ABC):
    """Holds the truncations of one result against one goal, and says why they miss it."""

    def __init__(self, result: Result, goal: Goal) -> None:
        self.result, self.goal = result, goal

    @abstractmethod
    def upper_bounds(self, cut: Cut) -> np.ndarray:
        """The error at each μ of the goal is no larger. It is infinite where it is not known."""

    @abstractmethod
    def fails(self, cut: Cut, tolerance: float) -> bool:
        """Whether it is known to be off by more, without further work."""

    @abstractmethod
    def obstacle(self) -> str:
        """Why no truncation of any kind can be shown to hold, if that is so."""

    @abstractmethod
    def claim(self, cut: Cut, error: float) -> str:
        """That this truncation is the cheapest."""

    @abstractmethod
    def why_no_delta(self) -> str:
        """Once the search over finite Δ has found none."""

    @abstractmethod
    def why_not_complete(self) -> str:
        """Once the search at Δ = ∞ has found none."""

    @abstractmethod
    def terms_grow(self) -> bool:
        """Whether the sum over n fails at every μ."""

    @abstractmethod
    def decay(self) -> Decay | None:
        """Of the T_n^(q) with n."""

    def worst_error(self, cut: Cut) -> float:
        return float(self.upper_bounds(cut).max())
