"""Results in plain words."""

import math

import numpy as np

from windet.basics.formatting import tolerance_text
from windet_dashboard.state.curves import Curves


def _down(mu: float) -> float:
    """Rounded towards the side on which the claim holds."""
    return math.floor(100 * mu + 1e-9) / 100


def limit_sentence(mu_convergence: float) -> str:
    if mu_convergence < 0.005:
        return "det D has a zero on or next to the imaginary μ axis, so the series has no room to converge."
    if math.isinf(mu_convergence):
        return "The loops that wind are too small for a double to hold."
    return f"The series diverges beyond μ_c = {mu_convergence:.2f}."


def verdict(curves: Curves, delta: int, q_max: int, tolerance: float) -> str:
    cut = f"Δ = {delta}, q ≤ {q_max}"
    name, limit = f"the truncated determinant ({cut})", limit_sentence(curves.mu_convergence)
    at = f"At m = {curves.mass:g}{' (interpolated)' if curves.interpolated else ''},"
    if not curves.has_truncation:
        return f"{at} the traces for {cut} are not computed yet. {limit}"
    error, mu, within = (curves.truncation_error, curves.mu, f"{tolerance_text(tolerance)} of the exact one")
    start = f"from μ = {mu[0]:g} " if mu[0] else ""
    # Where either curve is unknown, nothing is claimed.
    unknown = np.isnan(curves.log_det) | (curves.error > tolerance)
    unknown |= np.isnan(curves.log_truncated) & curves.interpolated
    good = (error <= tolerance) & ~unknown
    if good.all():
        return f"{at} {name} is within {within} on the whole range, {start}up to μ = {mu[-1]:g}. {limit}"
    first = int(good.argmin())
    if first == 0 and unknown[0]:
        return f"{at} the result at μ = {mu[0]:g} is too uncertain to judge {name}. {limit}"
    if first == 0:
        return f"{at} {name} is not within {within} even at μ = {mu[0]:g}. {limit}"
    reach = f"{'at least ' * int(unknown[first])}up to μ = {max(_down(mu[first - 1]), mu[0]):.2f}"
    return f"{at} {name} is within {within} {start}{reach}. {limit}"
