"""`windet check`"""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from windet.analysis.decay import NO_DECAY, Decay, decay_terms, measure_decay
from windet.analysis.truncation_advice import Advice, cheapest_truncation, check_goal
from windet.cli.describe import facts, settings
from windet.cli.options import File, Json
from windet.cli.output import print_facts, print_json, progress_bar
from windet.compute.determinant import Determinant, factorize
from windet.fermions import Fermion
from windet.gauge.field import GaugeField
from windet.gauge.formats import Hints, read

MuMax = Annotated[float, typer.Option(help="The truncation must hold from μ = 0 to here.")]
Tolerance = Annotated[float, typer.Option(help="The largest relative error of det D.")]


@dataclass(frozen=True)
class Findings:
    field: GaugeField
    det: Determinant
    mu_max: float
    tolerance: float
    advice: Advice
    decay: Decay | None

    @classmethod
    def of(cls, file: Path, operator: Fermion, hints: Hints, mu_max: float, tolerance: float) -> "Findings":
        check_goal(0, mu_max, tolerance)
        field = read(file, **hints.keywords)
        with progress_bar() as progress:
            det = factorize(field, operator.mass, fermion=operator.kind, csw=operator.csw, progress=progress)
            advice = cheapest_truncation(det, mu_max, tolerance)
            terms = decay_terms(det.dims, det.fermion)
            return cls(field, det, mu_max, tolerance, advice, measure_decay(det.traces_for(terms), terms))

    def as_json(self) -> dict[str, object]:
        advice, decay = self.advice, self.decay
        goal = {"mu_max": self.mu_max, "tolerance": self.tolerance, "mu_convergence": self.det.mu_convergence}
        found = {"delta": advice.delta, "qmax": advice.q_max, "error": advice.error, "message": advice.message}
        more = {"decay_factor": decay and decay.factor, "notes": self.field.origin.notes}
        return settings(self.det) | goal | found | more

    def show(self) -> None:
        print_facts(facts(self.det) | {"μ_c": f"{self.det.mu_convergence:.6f}"})
        print(f"\n{self.decay or NO_DECAY}\n{self.advice.message}")


def check(
    file: File, operator: Fermion, hints: Hints, mu_max: MuMax = 0.5, tolerance: Tolerance = 0.01, json: Json = False
) -> None:
    """The cheapest truncation that meets a tolerance, or the reason why none does."""
    findings = Findings.of(file, operator, hints, mu_max, tolerance)
    if json:
        print_json(findings.as_json())
    else:
        findings.show()
