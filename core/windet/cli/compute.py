"""`windet compute`"""

import warnings

import numpy as np

from windet.cli.describe import error_cell, facts, log_cells, settings
from windet.cli.options import Csw, Delta, File, Json, Kind, Mass, MuText, QMax, read_file, reads_files
from windet.cli.output import print_facts, print_json, print_table, progress_bar, say
from windet.errors import WindetWarning
from windet.fermions import Fermion
from windet.gauge.formats import NO_HINTS, Hints
from windet.logs import LOST, relative_error, wrap
from windet.mu import parse_mu
from windet.problem import Problem
from windet.traces import truncation_terms

_WORTH_ANNOUNCING = 5  # seconds


@reads_files
def compute(
    file: File,
    mass: Mass = 0.1,
    mu: MuText = "0:1:0.01",
    delta: Delta = 1,
    q_max: QMax = 6,
    fermion: Kind = "wilson",
    csw: Csw = None,
    hints: Hints = NO_HINTS,
    json: Json = False,
) -> None:
    """A₀, the traces T_n^(q), and the exact and truncated determinant against μ."""
    operator, values, terms = Fermion.of(mass, fermion, csw), parse_mu(mu), truncation_terms(delta, q_max)
    problem = Problem(read_file(file, hints), operator)
    if not problem.stored(terms):
        problem.require_memory(terms)
        if (cost := problem.cost(terms)).seconds > _WORTH_ANNOUNCING:
            say(f"This takes {cost}, on one core.")
    with progress_bar() as progress:
        det = problem.solve(terms, progress)

    rounding, truncated = det.log_det_error(values), det.truncated(delta, q_max).log_det(values)
    exact = np.where(rounding < LOST, wrap(det.log_det(values)), np.nan)
    if (rough := values[rounding > 1e-9]).size:
        lost = f"; beyond {LOST:g} no value is given" if (rounding >= LOST).any() else ""
        more_values = f" and {rough.size - 1} more" if rough.size > 1 else ""
        where = f"At μ = {min(rough, key=abs):.10g}{more_values}"
        message = f"{where}, rounding may move ln det D by more than 1e-9{lost}."
        warnings.warn(message, WindetWarning, stacklevel=1)
    truncated = np.where(np.isfinite(truncated), wrap(truncated), np.nan)
    if json:
        print_json(
            settings(det)
            | {
                "delta": delta,
                "qmax": q_max,
                "log_A0": det.log_bulk_factor,
                "mu": values,
                "log_det": np.where(np.isnan(exact), complex(np.nan, np.nan), exact),
                "rounding_error": rounding,
                "log_det_truncated": np.where(np.isnan(truncated), complex(np.nan, np.nan), truncated),
                "mu_convergence": det.mu_convergence,
                "T": [{"q": q, "n": n, "value": det.traces[n, q]} for n, q in sorted(terms)],
                "notes": problem.field.origin.notes,
            }
        )
        return

    sign = " (A₀ < 0)" if det.log_bulk_factor.imag else ""
    more = {"ln |A₀|": f"{det.log_bulk_factor.real:.10f}{sign}", "μ_c": f"{det.mu_convergence:.6f}"}
    print_facts(facts(det) | more | {"Truncation": f"Δ = {delta}, q ≤ {q_max}"})
    resolved = det.traces.resolved()
    print_table(
        ("q", "n", "Re T", "Im T"),
        (
            [str(q), str(n), *_trace_cells(det.traces[n, q], (n, q) in resolved)]
            for q, n in sorted(term[::-1] for term in terms)
        ),
    )
    errors = map(error_cell, relative_error(truncated, exact), rounding)
    print_table(
        ("μ", "ln |det D|", "phase", "truncated: ln |det D|", "phase", "relative error", ""),
        (
            [
                f"{x:.10g}",
                *log_cells(a, "lost", noise),
                *log_cells(b, "overflow"),
                error,
                _remark(x, det.mu_convergence),
            ]
            for x, a, b, error, noise in zip(values, exact, truncated, errors, rounding, strict=True)
        ),
    )


def _trace_cells(value: complex, resolved: bool) -> list[str]:
    return [f"{value.real:z.9e}", f"{value.imag:z.9e}"] if resolved else ["0 to rounding", ""]


def _remark(mu: complex, mu_convergence: float) -> str:
    return "beyond μ_c" if abs(mu.real) >= mu_convergence else ""
