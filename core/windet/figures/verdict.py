"""What the first screen comes to, in words and as the paper's Table I."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from windet.basics.formatting import roughly, scientific, tolerance_text
from windet.figures.curves import Curves, EstimatedCurves
from windet.results.estimated import EstimatedDeterminant
from windet.results.estimated_traces import NO_RADIUS

TABLE_MU = (0.0, 0.1, 0.2)  # the paper's


def limit_sentence(mu_convergence: float) -> str:
    if mu_convergence < 0.005:
        return "det D has a zero on or next to the imaginary μ axis, so the series has no room to converge."
    if math.isinf(mu_convergence):
        return "The loops that wind are too small for a double to hold."
    return f"The series diverges beyond μ_c = {mu_convergence:.{2 if mu_convergence >= 0.1 else 3}f}."


def verdict(curves: Curves, mass: float, delta: int, q_max: int, tolerance: float) -> str:
    if curves.estimate:
        return _estimated_verdict(curves, curves.estimate, mass, f"Δ = {delta}, q ≤ {q_max}", tolerance)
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


def estimated_limit_sentence(result: EstimatedDeterminant) -> str:
    if result.mu_convergence is None:
        return " ".join(result.notes) or "μ_c is not found yet."
    return f"The series diverges beyond μ_c ≈ {result.mu_convergence:.2f}."


def _estimated_verdict(curves: Curves, estimate: EstimatedCurves, mass: float, cut: str, tolerance: float) -> str:
    """It claims only what holds at three standard errors."""
    at = f"At m = {mass:g}, in an estimate from {estimate.result.probes} probes,"
    mu, error, limit = curves.mu, estimate.truncation_error, estimated_limit_sentence(estimate.result)
    if not curves.has_truncation:
        return f"{at} the terms for {cut} are not included. {limit}"
    good, bad = error.upper <= tolerance, error.lower > tolerance
    first = int(good.argmin())
    reason = str(error.reasons[first])
    if first == 0 and not good[0] and not bad[0]:
        reason = reason or f"its error, about {roughly(float(error.values[0]))}, is too near the tolerance"
        claim = (
            "cannot be judged without μ_c" if reason == NO_RADIUS else f"cannot be judged at μ = {mu[0]:g}: {reason}"
        )
    else:
        claim = reach(mu, good, ~good & ~bad, f"{tolerance_text(tolerance)} of the complete one")
        if first and bad.any():
            claim += f", and is not at μ = {mu[bad.argmax()]:.3g}"
        elif first and reason:
            claim += f"; further on it cannot be judged, since {reason.partition(';')[0]}"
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
    """The header, in markup, and a row of text for each name. ≈ marks a value that is not exact."""
    header = ["", "A<sub>0</sub>", *(f"|{x}| <small>μ = {value:g}</small>" for value in mu for x in ("det D", "W"))]
    return header, [[name, *(_cells(curves) if curves else ["…"] * (len(header) - 1))] for name, curves in rows.items()]


def _cells(curves: Curves) -> list[str]:
    if estimate := curves.estimate:
        sizes = zip(curves.mu, estimate.log_winding.real, estimate.modulus_error, strict=True)
        shown = [_estimated_cell(log, error) if abs(mu) < estimate.reach else "—" for mu, log, error in sizes]
        return ["—", *(cell for size in shown for cell in ("—", size))]
    bulk, digits = curves.log_bulk, 4 if curves.kind == "exact" else 3
    logs = [log for value in curves.log_det.real for log in (value, value - bulk.real)]
    cells = ["−" * bool(round(bulk.imag)) + scientific(bulk.real, digits), *(scientific(log, digits) for log in logs)]
    return [cell if curves.kind == "exact" or cell == "—" else f"≈ {cell}" for cell in cells]


def _estimated_cell(log: float, error: float) -> str:
    """The truncated |W|, with its relative error."""
    return f"≈ {scientific(log)} ± {100 * error:.2g}%" if error < 0.5 else "—"
