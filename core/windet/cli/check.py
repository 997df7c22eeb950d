"""`windet check`"""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from windet.analysis.decay import NO_DECAY, Decay, decay_terms, measure_decay
from windet.analysis.estimated_advice import estimated_decay
from windet.analysis.truncation_advice import cheapest_truncation
from windet.analysis.truncation_goal import Advice, check_goal
from windet.basics.memory import NotEnoughMemory
from windet.cli.operator import Operator
from windet.cli.options import File, Json
from windet.cli.output import print_facts, print_json, progress_bar
from windet.cli.probing import Probing
from windet.compute.determinant import Determinant, factorize
from windet.gauge.field import GaugeField
from windet.gauge.formats import Hints
from windet.results.estimated import EstimatedDeterminant

MuMax = Annotated[float, typer.Option(help="The truncation must hold from μ = 0 to here.")]
Tolerance = Annotated[float, typer.Option(help="The largest relative error of det D.")]


@dataclass(frozen=True)
class Findings:
    operator: Operator
    field: GaugeField
    det: Determinant | EstimatedDeterminant
    mu_max: float
    tolerance: float
    advice: Advice
    decay: Decay | None

    @classmethod
    def of(
        cls, file: Path, operator: Operator, hints: Hints, mu_max: float, tolerance: float, probing: Probing
    ) -> "Findings":
        check_goal(0, mu_max, tolerance)
        field, fermion = operator.read(file, hints), operator.fermion
        try:
            with progress_bar() as progress:
                det = factorize(field, fermion.mass, fermion=fermion.kind, csw=fermion.csw, progress=progress)
                advice = cheapest_truncation(det, mu_max, tolerance)
                terms = decay_terms(det.dims, det.fermion)
                return cls(operator, field, det, mu_max, tolerance, advice, measure_decay(det.traces_for(terms), terms))
        except NotEnoughMemory as error:
            notice = f"{error.shortfall} So this check is an estimate, from random probes."
        result = probing.run(field, fermion, notice=notice)
        advice = cheapest_truncation(result, mu_max, tolerance)
        return cls(operator, field, result, mu_max, tolerance, advice, estimated_decay(result))

    def as_json(self) -> dict[str, object]:
        det, advice, decay = self.det, self.advice, self.decay
        goal = {"mu_max": self.mu_max, "tolerance": self.tolerance, "mu_convergence": det.mu_convergence}
        found = {"delta": advice.delta, "qmax": advice.q_max, "error": advice.error, "message": advice.message}
        more = {"decay_factor": decay and decay.factor, "notes": [*self.field.origin.notes, *det.notes]}
        return self.operator.settings(det) | goal | found | det.method | more

    def show(self) -> None:
        if isinstance(self.det, EstimatedDeterminant):
            print_facts(self.operator.facts(self.det))
            decay = f"Estimated: {self.decay}" if self.decay else "Too few of the T stand above the noise for a decay."
        else:
            print_facts(self.operator.facts(self.det) | {"μ_c": f"{self.det.mu_convergence:.6f}"})
            decay = str(self.decay or NO_DECAY)
        print(f"\n{decay}\n{self.advice.message}")


def check(
    file: File,
    operator: Operator,
    hints: Hints,
    probing: Probing,
    mu_max: MuMax = 0.5,
    tolerance: Tolerance = 0.01,
    json: Json = False,
) -> None:
    """The cheapest truncation that meets a tolerance, or why none does. An estimate where no dense matrix fits."""
    findings = Findings.of(file, operator, hints, mu_max, tolerance, probing)
    if json:
        print_json(findings.as_json())
    else:
        findings.show()
