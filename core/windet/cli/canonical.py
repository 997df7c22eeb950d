"""`windet canonical`"""

from typing import Annotated, Any, Literal

import numpy as np
import typer

from windet.basics.arguments import plain_delta, whole_number
from windet.basics.logarithms import LOST
from windet.basics.mu import MOST_POINTS
from windet.basics.packages import require
from windet.cli.describe import log_cells
from windet.cli.operator import Operator
from windet.cli.options import Delta, File, Flavors, Json, QMax, Tastes
from windet.cli.output import print_facts, print_json, print_table, progress_bar, warn
from windet.compute.problem import Problem
from windet.results.canonical import FOURIER_POINTS, USUAL_QUARKS
from windet.results.traces import truncation_terms


def canonical(
    file: File,
    operator: Operator,
    method: Annotated[Literal["exact", "fourier", "series"], typer.Option(help="How to find them.")] = "exact",
    quarks: Annotated[int | None, typer.Option(help="The highest Q; 30, or what --points resolve.")] = None,
    flavors: Flavors = None,
    tastes: Tastes = None,
    points: Annotated[int, typer.Option(help="Imaginary μ in the Fourier sum.")] = FOURIER_POINTS,
    delta: Delta = 1,
    q_max: QMax = 6,
    json: Json = False,
) -> None:
    """The canonical determinants D^(Q) at fixed quark number Q."""
    terms = truncation_terms(delta, q_max)
    problem = Problem(operator.read(file), operator.fermion)
    # Checked here too, so that a mistake does not wait for the factorization.
    power = operator.fermion.whole_power(flavors, tastes)
    most = power * operator.fermion.block_size(problem.field.dims)
    highest = min(USUAL_QUARKS, most) if quarks is None else whole_number(quarks, "--quarks", 0, most)
    whole_number(points, "--points", 1, MOST_POINTS)
    if method != "fourier":
        require(f"The {method} method", "flint")
    with progress_bar() as progress:
        det = problem.solve(terms if method == "series" else frozenset(), progress)
    options: dict[str, Any] = {"points": points, "delta": delta, "q_max": q_max} | operator.fermion.counted(power)
    if method == "fourier" and quarks is None:
        highest = min(highest, det.canonical(method, **options).quarks)
    result = det.canonical(method, quarks=highest, **options)

    if (spoilt := ~(result.error < LOST)).any():
        what = "are noise, or aliases of lower ones" if method == "fourier" else "are lost to rounding, and not given"
        warn(f"{spoilt.sum()} coefficients, the first at Q = {spoilt.argmax()}, {what}.")
    used: dict[str, object] = {"points": points} if method == "fourier" else {}
    used |= {"delta": plain_delta(delta), "qmax": q_max} if method == "series" else {}
    if json:
        about = operator.settings(det) | {"method": method, "flavors": power, **operator.fermion.counted(power), **used}
        values = {"Q": np.arange(highest + 1), "log_D": result.log_coefficients, "rounding_error": result.error}
        noise = {"noise_floor": result.log_noise_floor} if method == "fourier" else {}
        print_json(about | values | {"notes": problem.field.origin.notes} | noise)
        return
    how = ", ".join([method, *(f"{name} = {value}" for name, value in used.items())])
    print_facts(operator.facts(det) | {"Quarks": operator.fermion.species(power), "Method": how})
    print_table(
        ("Q", "ln |D^(Q)|", "phase", "relative error" if method == "fourier" else "relative rounding error"),
        (
            [str(q), *_cells(log, error, "noise" if method == "fourier" else "lost")]
            for q, (log, error) in enumerate(zip(result.log_coefficients, result.error, strict=True))
        ),
    )


def _cells(log: complex, error: float, word: str) -> list[str]:
    return [*log_cells(log, "zero", error), f"{error:.0e}"] if error < LOST else [word, "", ""]
