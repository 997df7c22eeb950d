"""`windet compute`"""

import math

from windet.basics.arguments import plain_delta
from windet.basics.logarithms import LOST, relative_error, wrap, wrap_finite
from windet.basics.mu import parse_mu
from windet.cli.describe import announce, error_cell, log_cells
from windet.cli.operator import Operator
from windet.cli.options import Delta, File, Json, MuText, QMax
from windet.cli.output import print_facts, print_json, print_table, progress_bar, warn
from windet.compute.problem import Problem
from windet.results.traces import truncation_name, truncation_terms


def compute(
    file: File, operator: Operator, mu: MuText = "0:1:0.01", delta: Delta = 1, q_max: QMax = 6, json: Json = False
) -> None:
    """A₀, the traces T_n^(q), and the exact and truncated determinant against μ."""
    values, terms = parse_mu(mu), truncation_terms(delta, q_max)
    problem = Problem(operator.read(file), operator.fermion)
    if not problem.stored(terms):
        problem.require_memory(terms)
        announce(problem.cost(terms))
    with progress_bar() as progress:
        det = problem.solve(terms, progress)

    (exact, rounding), cut = det.trusted_log_det(values), det.truncated(delta, q_max)
    if (imprecise := values[rounding > 1e-9]).size:
        lost = f"; beyond {LOST:g} no value is given" if (rounding >= LOST).any() else ""
        more_values = f" and {imprecise.size - 1} more" if imprecise.size > 1 else ""
        where = f"At μ = {min(imprecise, key=abs):.10g}{more_values}"
        warn(f"{where}, rounding may move ln det D by more than 1e-9{lost}.")
    exact, truncated = wrap(exact), wrap_finite(cut.log_det(values))
    complete = dict(enumerate(cut.winding_sums)) if delta == math.inf else {}
    if json:
        print_json(
            operator.settings(det)
            | {
                "delta": plain_delta(delta),
                "qmax": q_max,
                "log_A0": det.log_bulk_factor,
                "mu": values,
                "log_det": exact,
                "rounding_error": rounding,
                "log_det_truncated": truncated,
                "mu_convergence": det.mu_convergence,
                "T": [{"q": q, "n": n, "value": det.traces[n, q]} for n, q in sorted(terms)],
                **({"T_complete": [{"q": q, "value": value} for q, value in complete.items()]} if complete else {}),
                "notes": problem.field.origin.notes,
            }
        )
        return

    sign = " (A₀ < 0)" if det.log_bulk_factor.imag else ""
    more = {"ln |A₀|": f"{det.log_bulk_factor.real:.10f}{sign}", "μ_c": f"{det.mu_convergence:.6f}"}
    print_facts(operator.facts(det) | more | {"Truncation": truncation_name(delta, q_max)})
    resolved = det.traces.only(terms).resolved()
    rows = [
        [str(q), str(n), *_trace_cells(det.traces[n, q], (n, q) in resolved)]
        for q, n in sorted(term[::-1] for term in terms)
    ]
    rows += [[str(q), "all", *_trace_cells(value, True)] for q, value in complete.items()]
    print_table(("q", "n", "Re T", "Im T"), rows)
    rows = []
    for x, a, b, error, noise in zip(values, exact, truncated, relative_error(truncated, exact), rounding, strict=True):
        logs = log_cells(a, "lost", noise) + log_cells(b, "overflow")
        remark = "beyond μ_c" if abs(x.real) >= det.mu_convergence else ""
        rows.append([f"{x:.10g}", *logs, error_cell(error, noise), remark])
    print_table(("μ", "ln |det D|", "phase", "truncated: ln |det D|", "phase", "relative error", ""), rows)


def _trace_cells(value: complex, resolved: bool) -> list[str]:
    return [f"{value.real:z.9e}", f"{value.imag:z.9e}"] if resolved else ["0 to rounding", ""]
