"""`windet estimate`"""

import math

import numpy as np

from windet.basics.arguments import plain_delta, whole_number
from windet.basics.logarithms import NOTHING, wrap
from windet.basics.mu import parse_mu
from windet.cli.operator import Operator
from windet.cli.options import Delta, File, Json, MuText, QMax
from windet.cli.output import print_facts, print_json, print_line, print_table
from windet.cli.probing import Probing
from windet.gauge.formats import Hints
from windet.results.estimated import EstimatedDeterminant, EstimatedTruncation
from windet.results.estimated_traces import WORST_PHASE_ERROR
from windet.results.traces import truncation_name, truncation_terms


def estimate(
    file: File,
    operator: Operator,
    hints: Hints,
    probing: Probing,
    mu: MuText = "0:1:0.01",
    delta: Delta = 1,
    q_max: QMax = 6,
    json: Json = False,
) -> None:
    """For large lattices: the T_n^(q), W, μ_c and the truncation error, from random probes and with errors."""
    values = parse_mu(mu)
    field = operator.read(file, hints)
    result = probing.run(field, operator.fermion, whole_number(delta, "Δ", 0), q_max)
    cut, terms = result.truncated(delta, q_max), sorted(truncation_terms(delta, q_max))
    if json:
        log_w, left_out = cut.log_winding(values), cut.truncation_error(values)
        traces = [
            {"q": q, "n": n, "value": result.winding_trace(n, q), "error": result.winding_trace_error(n, q)}
            for n, q in terms
        ]
        print_json(
            operator.settings(result)
            | {
                "delta": plain_delta(delta),
                "qmax": q_max,
                "probes": result.probes,
                "seed": result.seed,
                "mu": values,
                "log_W_truncated": np.where(np.isfinite(log_w), wrap(log_w), NOTHING),
                "W_error": cut.log_winding_error(values),
                "truncation_error": left_out.values,
                "truncation_error_reason": [reason or None for reason in left_out.reasons.tolist()],
                "mu_convergence": result.mu_convergence,
                "T": traces,
                "notes": [*field.origin.notes, *result.notes],
            }
        )
        return
    print_facts(operator.facts(result) | {"Truncation": truncation_name(delta, q_max)})
    by_winding = sorted(term[::-1] for term in terms)
    print_table(("q", "n", "Re T", "Im T", "error", ""), (_trace_row(result, n, q) for q, n in by_winding))
    _print_curves(cut, values)


def _trace_row(result: EstimatedDeterminant, n: int, q: int) -> list[str]:
    value, error = result.winding_trace(n, q), result.winding_trace_error(n, q)
    digits = math.ceil(math.log10(max(abs(value) / error, 1))) if error else 0
    parts = [f"{part:z.{digits}e}" for part in (value.real, value.imag)]
    return [str(q), str(n), *parts, f"{error:.1e}", "" if (n, q) in result.traces.significant.values else "may be 0"]


def _print_curves(cut: EstimatedTruncation, mu: np.ndarray) -> None:
    logs, modulus_errors, phase_errors = cut.traces.polar_winding(mu, cut.delta, cut.q_max)
    left_out = cut.truncation_error(mu)
    reasons = [reason for reason in dict.fromkeys(left_out.reasons.tolist()) if reason]
    rows = []
    for k, log in enumerate(wrap(logs)):
        phase = _with_error(log.imag, phase_errors[k]) if phase_errors[k] < WORST_PHASE_ERROR else "lost in the noise"
        reason = left_out.reasons[k]
        error = f"cannot tell ({reasons.index(reason) + 1})" if reason else f"≈ {left_out.values[k]:.0e}"
        rows.append([f"{mu[k]:.10g}", _with_error(log.real, modulus_errors[k]), phase, error])
    print_table(("μ", "truncated: ln |W|", "phase", "truncation error"), rows)
    for number, reason in enumerate(reasons, 1):
        print_line(f"({number}) Because {reason}.")


def _with_error(value: float, error: float) -> str:
    """To the second digit of the error."""
    if not math.isfinite(value + error):
        return "overflow"
    if max(abs(value), error) >= 1e6:
        return f"{value:.2e} ± {error:.1e}"
    decimals = min(max(1 - math.floor(math.log10(error)), 0), 10) if error > 1e-15 else 0
    return f"{value:z.{decimals}f} ± {error:.{decimals}f}"
