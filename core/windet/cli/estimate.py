"""`windet estimate`"""

import math

import numpy as np

from windet.basics.arguments import plain_delta
from windet.basics.logarithms import wrap, wrap_finite
from windet.basics.mu import parse_mu
from windet.cli.operator import Operator
from windet.cli.options import Delta, File, Json, MuText, QMax
from windet.cli.output import print_facts, print_json, print_line, print_table
from windet.cli.probing import Probing
from windet.results.estimated_traces import WORST_PHASE_ERROR, polar
from windet.results.estimated_truncation import EstimatedTruncation
from windet.results.traces import ALL_ORDERS, truncation_name, truncation_terms


def estimate(
    file: File,
    operator: Operator,
    probing: Probing,
    mu: MuText = "0:1:0.01",
    delta: Delta = 1,
    q_max: QMax = 6,
    json: Json = False,
) -> None:
    """For large lattices: the T_n^(q), W, μ_c and the truncation error, from probes. Light quarks: --delta inf."""
    values, field = parse_mu(mu), operator.read(file)
    result = probing.estimate(field, operator.fermion, (delta, q_max))
    cut, terms = result.truncated(delta, q_max), sorted(truncation_terms(delta, q_max))
    windings = range(1, min(q_max, result.complete.highest_winding) + 1)
    traces = {(q, n): result.traces.winding_trace(n, q) for n, q in terms}
    complete = {q: result.complete.winding_trace(ALL_ORDERS, q) for q in windings}
    if json:
        left_out, has_w = cut.truncation_error(values), bool(terms)
        print_json(
            operator.settings(result)
            | {
                "delta": plain_delta(delta),
                "qmax": q_max,
                "probes": result.probes,
                "seed": result.seed,
                "mu": values,
                "log_W_truncated": wrap_finite(cut.log_winding(values)) if has_w else None,
                "W_error": cut.log_winding_error(values) if has_w else None,
                "log_ratio": wrap_finite(cut.log_ratio(values)),
                "ratio_error": cut.log_ratio_error(values),
                "truncation_error": left_out.values,
                "truncation_error_reason": [reason or None for reason in left_out.reasons.tolist()],
                "mu_convergence": result.mu_convergence,
                "T": [{"q": q, "n": n, "value": value, "error": error} for (q, n), (value, error) in traces.items()],
                "T_complete": [{"q": q, "value": value, "error": error} for q, (value, error) in complete.items()],
                "notes": [*field.origin.notes, *result.notes],
            }
        )
        return
    print_facts(operator.facts(result) | {"Truncation": truncation_name(delta, q_max)})
    rows = [[str(q), str(n), *_trace_cells(*traces[q, n])] for q, n in sorted(traces)]
    rows = rows or [[str(q), "all", *_trace_cells(*each)] for q, each in complete.items()]
    print_table(("q", "n", "Re T", "Im T", "error", ""), rows)
    _print_curves(cut, values)


def _trace_cells(value: complex, error: float) -> list[str]:
    digits = math.ceil(math.log10(max(abs(value) / error, 1))) if error else 0
    parts = [f"{part:z.{digits}e}" for part in (value.real, value.imag)]
    return [*parts, f"{error:.1e}", "" if abs(value) > 2 * error else "may be 0"]


def _print_curves(cut: EstimatedTruncation, mu: np.ndarray) -> None:
    quantity, name = ("ratio", "det D(μ)/det D(0)") if cut.delta == math.inf else ("winding", "W")
    logs, modulus_errors, phase_errors = polar(cut.rows(quantity, mu))
    left_out = cut.truncation_error(mu)
    reasons = [reason for reason in dict.fromkeys(left_out.reasons.tolist()) if reason]
    rows = []
    for k, log in enumerate(wrap(logs)):
        phase = _with_error(log.imag, phase_errors[k]) if phase_errors[k] < WORST_PHASE_ERROR else "lost in the noise"
        reason = left_out.reasons[k]
        error = f"cannot tell ({reasons.index(reason) + 1})" if reason else f"≈ {left_out.values[k]:.0e}"
        rows.append([f"{mu[k]:.10g}", _with_error(log.real, modulus_errors[k]), phase, error])
    print_table(("μ", f"truncated: ln |{name}|", "phase", "truncation error"), rows)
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
