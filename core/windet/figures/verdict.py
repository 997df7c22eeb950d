"""What the first screen comes to, in words and as the paper's Table I."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from windet.basics.formatting import scientific, tolerance_text
from windet.figures.curves import Curves

TABLE_MU = (0.0, 0.1, 0.2)  # the paper's


def limit_sentence(mu_convergence: float) -> str:
    if mu_convergence < 0.005:
        return "det D has a zero on or next to the imaginary μ axis, so the series has no room to converge."
    if math.isinf(mu_convergence):
        return "The loops that wind are too small for a double to hold."
    return f"The series diverges beyond μ_c = {mu_convergence:.{2 if mu_convergence >= 0.1 else 3}f}."


def verdict(curves: Curves, mass: float, delta: int, q_max: int, tolerance: float) -> str:
    cut, limit = f"Δ = {delta}, q ≤ {q_max}", limit_sentence(curves.mu_convergence)
    at = f"At m = {mass:g}," if curves.kind == "exact" else f"At m = {mass:g} ({curves.kind}),"
    if not curves.has_truncation:
        return f"{at} the traces for {cut} are not computed yet. {limit}"
    # Where either curve is unknown, nothing is claimed.
    unknown = np.isnan(curves.log_det) | (curves.error > tolerance)
    unknown |= np.isnan(curves.log_truncated) & (curves.kind == "interpolated")
    claim = reach(
        curves.mu, curves.truncation_error <= tolerance, unknown, f"{tolerance_text(tolerance)} of the exact one"
    )
    return f"{at} the truncated determinant ({cut}) {claim}. {limit}"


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
    last = max(math.floor(100 * mu[first - 1] + 1e-9) / 100, mu[0])  # rounded to the side on which the claim holds
    return f"is within {within} {start}{'at least ' if unknown[first] else ''}up to μ = {last:.2f}"


def table_one(rows: Mapping[str, Curves | None], mu: Sequence[float]) -> tuple[list[str], list[list[str]]]:
    """The header, in markup, and a row of text for each name. ≈ marks an interpolated mass."""
    header = ["", "A<sub>0</sub>", *(f"|{x}| <small>μ = {value:g}</small>" for value in mu for x in ("det D", "W"))]
    return header, [[name, *(_cells(curves) if curves else ["…"] * (len(header) - 1))] for name, curves in rows.items()]


def _cells(curves: Curves) -> list[str]:
    bulk, digits = curves.log_bulk, 4 if curves.kind == "exact" else 3
    logs = [log for value in curves.log_det.real for log in (value, value - bulk.real)]
    cells = ["−" * bool(round(bulk.imag)) + scientific(bulk.real, digits), *(scientific(log, digits) for log in logs)]
    return [cell if curves.kind == "exact" or cell == "—" else f"≈ {cell}" for cell in cells]
