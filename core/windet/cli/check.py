"""`windet check`"""

from typing import Annotated

import typer

from windet.analysis.decay import decay_terms, measure_decay
from windet.analysis.truncation_advice import cheapest_truncation, check_goal
from windet.cli.describe import facts, settings
from windet.cli.options import File, Json
from windet.cli.output import print_facts, print_json, progress_bar
from windet.compute.determinant import factorize
from windet.fermions import Fermion
from windet.gauge.formats import Hints, read


def check(
    file: File,
    operator: Fermion,
    hints: Hints,
    mu_max: Annotated[float, typer.Option(help="The truncation must hold from μ = 0 to here.")] = 0.5,
    tolerance: Annotated[float, typer.Option(help="The largest relative error of det D.")] = 0.01,
    json: Json = False,
) -> None:
    """The cheapest truncation that meets a tolerance, or the reason why none does."""
    check_goal(0, mu_max, tolerance)
    field = read(file, **hints.keywords)
    with progress_bar() as progress:
        det = factorize(field, operator.mass, fermion=operator.kind, csw=operator.csw, progress=progress)
        advice = cheapest_truncation(det, mu_max, tolerance)
        terms = decay_terms(det.dims, det.fermion)
        decay = measure_decay(det.traces_for(terms), terms)
    if json:
        goal = {"mu_max": mu_max, "tolerance": tolerance, "mu_convergence": det.mu_convergence}
        found = {"delta": advice.delta, "qmax": advice.q_max, "error": advice.error, "message": advice.message}
        print_json(settings(det) | goal | found | {"decay_factor": decay and decay.factor, "notes": field.origin.notes})
        return
    print_facts(facts(det) | {"μ_c": f"{det.mu_convergence:.6f}"})
    print(f"\n{decay or 'Too few of the T stand above rounding to show a decay.'}\n{advice.message}")
