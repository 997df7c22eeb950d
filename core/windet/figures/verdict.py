"""What the first screen comes to, in words and as the paper's Table I."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from windet.basics.mu import last_good_mu
from windet.figures.curves import Curves
from windet.results.estimated import EstimatedDeterminant

TABLE_MU = (0.0, 0.1, 0.2)  # the paper's
NO_ROOM = 0.005  # with a smaller μ_c, no Δ or q_max is worth advising


def limit_sentence(mu_convergence: float, equals: str = "=") -> str:
    if mu_convergence < NO_ROOM:
        return "det D has a zero on or next to the imaginary μ axis, so the series has no room to converge."
    if math.isinf(mu_convergence):
        return "The loops that wind are too small for a double to hold."
    return f"The series diverges beyond μ_c {equals} {mu_convergence:.{2 if mu_convergence >= 0.1 else 3}f}."


def estimated_limit_sentence(result: EstimatedDeterminant) -> str:
    if result.mu_convergence is None:
        return " ".join(result.notes) or "μ_c is not found yet."
    return f"The series diverges beyond μ_c ≈ {result.mu_convergence:.2f}."


def reach(mu: np.ndarray, good: np.ndarray, unknown: np.ndarray, within: str) -> str:
    """How far along μ something is good, as the predicate of a sentence."""
    good, start = good & ~unknown, f"from μ = {mu[0]:g} " if mu[0] else ""
    if good.all():
        return f"is within {within} on the whole range, {start}up to μ = {mu[-1]:g}"
    first = int(good.argmin())
    if first == 0 and unknown[0]:
        return f"cannot be judged: the result at μ = {mu[0]:g} is too uncertain"
    if first == 0:
        return f"is not within {within} even at μ = {mu[0]:g}"
    last = last_good_mu(mu, good)
    return f"is within {within} {start}{'at least ' if unknown[first] else ''}up to μ = {last:.2f}"


def how_far(mu: np.ndarray, holds: np.ndarray, is_sharp: bool) -> str:
    return f"{'' if is_sharp else 'at least '}up to μ = {last_good_mu(mu, holds):.2f}"


def cause(
    mu: np.ndarray, fails: np.ndarray, complete_holds: np.ndarray, n_fails: bool, limit: str, is_sharp: bool = True
) -> str:
    """Which sum is to blame, and what to do. `limit` names μ_c, which is no cause where the cut in n fails first.

    `complete_holds` is for the same q_max at Δ = ∞, and `n_fails` says if the cut in n alone fails at the first μ.
    Unless the result `is_sharp`, a truncation may hold further than can be shown.
    """
    own, complete = (int(np.append(each, True).argmax()) for each in (fails, ~complete_holds))
    if complete > 1.2 * own + 1:
        remedy = f"The cut in n is the cause: with Δ = ∞ it holds {how_far(mu, complete_holds, is_sharp)}."
        return f"{remedy} {limit}" if own else remedy
    if own == complete == 0:
        remedy = "The cut in n fails: take Δ = ∞, and more q." if n_fails else "It needs more q."
        return f"{remedy} {limit}"
    return limit


def table_one(rows: Mapping[str, Curves | None], mu: Sequence[float]) -> tuple[list[str], list[list[str]]]:
    """The header, in markup, and a row of text for each name. ≈ marks a value that is not exact."""
    header = ["", "A<sub>0</sub>", *(f"|{x}| <small>μ = {value:g}</small>" for value in mu for x in ("det D", "W"))]
    waiting = ["…"] * (len(header) - 1)
    cells = {name: curves.table_cells() if curves else waiting for name, curves in rows.items()}
    return header, [[name, *row] for name, row in cells.items()]
