"""From the derivatives of each ln det D to the moments of the quark number Q, and from those to its cumulants.

Each formula gives its value, and its slope by each moment.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from windet.ensembles.statistics.jackknife import Formula
from windet.ensembles.statistics.weights import Sum, Weights


@np.errstate(all="ignore")
def moment_sums(weights: Weights, derivatives: Sequence[np.ndarray], rounding: np.ndarray) -> list[Sum]:
    """The sums for Z ⟨Qⁿ⟩ with n = 0, 1, …, from the first derivatives of X = ln(weight) by ln z.

    The n-th derivative of exp X is Bₙ exp X, with Bell's polynomials Bₙ = Σ_k C(n − 1, k − 1) X⁽ᵏ⁾ Bₙ₋ₖ. The slope of
    Bₙ by X⁽ᵏ⁾ is C(n, k) Bₙ₋ₖ.
    """
    bell: list[Any] = [1]
    sums = [weights.sum()]
    for n in range(1, len(derivatives) + 1):
        orders = range(1, n + 1)
        slopes = [math.comb(n, k) * bell[n - k] for k in orders]
        bell.append(sum(math.comb(n - 1, k - 1) * derivatives[k - 1] * bell[n - k] for k in orders))
        sums.append(weights.sum(bell[n], sum(map(abs, slopes)) * rounding, slopes))
    return sums


def variance(m1: np.ndarray, m2: np.ndarray) -> tuple[np.ndarray, list]:
    return m2 - m1**2, [-2 * m1, 1]


# By their order, from the moments ⟨Q²⟩, ⟨Q⁴⟩ and ⟨Q⁶⟩ where the odd ones vanish.
CUMULANTS: dict[int, Formula] = {
    2: lambda m2, m4, m6: (m2, [1, 0, 0]),
    4: lambda m2, m4, m6: (m4 - 3 * m2**2, [-6 * m2, 1, 0]),
    6: lambda m2, m4, m6: (m6 - 15 * m4 * m2 + 30 * m2**3, [90 * m2**2 - 15 * m4, -15 * m2, 1]),
}


def kurtosis(m2: np.ndarray, m4: np.ndarray, m6: np.ndarray) -> tuple[np.ndarray, list]:
    return m4 / m2 - 3 * m2, [-m4 / m2**2 - 3, 1 / m2, 0]
