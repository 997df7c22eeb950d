"""`windet condensate`"""

from typing import Annotated

import numpy as np
import typer

from windet.basics.arguments import whole_number
from windet.basics.mu import MOST_POINTS
from windet.cli.describe import fixed
from windet.cli.operator import Operator
from windet.cli.options import File, Json
from windet.cli.output import print_facts, print_json, print_table, progress_bar
from windet.compute import condensate as spectra


def condensate(
    file: File,
    operator: Operator,
    points: Annotated[int, typer.Option(help="Boundary angles from 0 to 2π.")] = 12,
    json: Json = False,
) -> None:
    """The condensate against the boundary angle, and the dual condensate Σ₁."""
    angles = np.linspace(0, 2 * np.pi, whole_number(points, "--points", 1, MOST_POINTS), endpoint=False)
    field, fermion = operator.read(file), operator.fermion
    with progress_bar() as progress:
        result = spectra.condensate(field, fermion.mass, fermion=fermion.kind, csw=fermion.csw, progress=progress)
    (values, errors), (dressed, error) = result.at_angle(angles), result.dual()
    if json:
        curve = {"angle": angles, "condensate": np.column_stack([values, errors])}
        loops = {"dual_condensate": dressed, "dual_condensate_error": error, "polyakov": field.polyakov}
        print_json(operator.settings(result.dets[0]) | curve | loops | {"notes": field.origin.notes})
        return
    words = {"Dual condensate Σ₁": f"{dressed:z.8f} ± {error:.0e}", "Polyakov loop": f"{field.polyakov:z.8f}"}
    print_facts(operator.facts(result.dets[0]) | words)
    rows = zip(angles / np.pi, values, errors, strict=True)
    print_table(("α/π", "Σ(α)", "error"), ([f"{a:.4f}", *_cells(v, e)] for a, v, e in rows))


def _cells(value: float, error: float) -> list[str]:
    return [fixed(value, error), f"{error:.0e}"] if np.isfinite(value) else ["zero mode", ""]
