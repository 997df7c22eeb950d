"""`windet report`"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from windet.analysis.decay import decay_terms
from windet.analysis.truncation_goal import MOST_DELTA, MOST_Q, Advice, Goal
from windet.basics.atomic import check_target, write_file
from windet.basics.packages import require
from windet.cli.check import Estimate, Findings, MuMax, Tolerance, as_json
from windet.cli.operator import Operator
from windet.cli.options import File, Force, Json
from windet.cli.output import print_json, print_line
from windet.cli.probing import Probing
from windet.compute.determinant import Determinant
from windet.factorization.plan import trace_work
from windet.probing.plan import DEFAULT_PROBES
from windet.results.traces import Terms, truncation_terms

_CHEAP = 4e11  # floating-point operations: a few seconds


def report(
    file: File,
    operator: Operator,
    probing: Probing,
    out: Annotated[Path, typer.Option(help="The HTML file to write.")],
    mu_max: MuMax = 0.5,
    tolerance: Tolerance = 0.01,
    force: Force = False,
    estimate: Estimate = False,
    json: Json = False,
) -> None:
    """The same check as one HTML file, with plots and sliders. It needs no server and no internet."""
    check_target(out, file, force)
    require("A report", "bokeh")
    goal, field = Goal(mu_max, tolerance), operator.read(file)
    probing = replace(probing, probes=probing.probes or DEFAULT_PROBES)  # curves need more than a verdict does
    findings = Findings.of(field, operator, goal, probing, estimate)
    from windet.report.page import report_html  # Bokeh is slow to import

    if isinstance(held := findings.judge.result, Determinant):
        held.traces_for(terms := _slider_terms(held, findings.advice))
        held = Determinant.of(held.holding(terms))  # so that the file does not depend on what else is cached
    page = report_html(held, field, file.name, mu_max=mu_max, tolerance=tolerance, advice=findings.advice)
    write_file(out, page.encode())
    if json:
        print_json(as_json({str(file): findings}, str(file), findings.advice) | {"file": str(out)})
    else:
        findings.show()
        print_line(f"Wrote {out}")


def _slider_terms(det: Determinant, advice: Advice) -> Terms:
    """Every truncation where that is cheap. Elsewhere those that the check has paid for, and Δ ≤ 1 for every q."""
    everything = truncation_terms(MOST_DELTA, MOST_Q)
    cost = 8 * det.fermion.block_size(det.dims) ** 3 * trace_work(everything, det.fermion.ports)[0]
    terms = everything if cost <= _CHEAP else truncation_terms(1, MOST_Q)
    return terms | decay_terms(det.dims, det.fermion) | truncation_terms(advice.delta or 0, advice.q_max or 0)
