"""`windet check`"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import typer

from windet.analysis.decay import NO_DECAY
from windet.analysis.judge import Judge
from windet.analysis.truncation_advice import advise, judge_of
from windet.analysis.truncation_goal import Advice, Goal
from windet.basics.errors import WindetError
from windet.basics.folders import files_in
from windet.basics.memory import NotEnoughMemory
from windet.basics.unsettled import Unsettled
from windet.cli.operator import Operator
from windet.cli.options import Json
from windet.cli.output import print_facts, print_json, print_line, print_table, progress_bar, say
from windet.cli.probing import Probing
from windet.compute.determinant import factorize
from windet.compute.problem import Problem
from windet.compute.route import why_estimated
from windet.gauge.field import GaugeField
from windet.results.traces import truncation_terms

Files = Annotated[list[Path], typer.Argument(help="Gauge configurations, or folders of them.")]
MuMax = Annotated[float, typer.Option(help="The truncation must hold from μ = 0 to here.")]
Tolerance = Annotated[float, typer.Option(help="The largest relative error of det D.")]
Estimate = Annotated[bool, typer.Option("--estimate", help="Take probes even where the exact result would fit.")]


@dataclass(frozen=True)
class Findings:
    """On one field."""

    operator: Operator
    notes: tuple[str, ...]
    judge: Judge
    advice: Advice

    @classmethod
    def of(cls, field: GaugeField, operator: Operator, goal: Goal, probing: Probing, estimate: bool) -> "Findings":
        fermion = operator.fermion
        shortfall = "" if estimate else why_estimated([Problem(field, fermion)], truncation_terms(1, 6))
        try:
            if not estimate and not shortfall:
                with progress_bar() as progress:
                    det = factorize(field, fermion.mass, fermion=fermion.kind, csw=fermion.csw, progress=progress)
                    (judge := judge_of(det, goal)).decay()  # its traces are taken while the bar shows
                    return cls(operator, field.origin.notes, judge, advise([judge])[0])
        except NotEnoughMemory as error:  # some masses turn out to need a larger eigenproblem
            shortfall = error.shortfall
        notice = f"{shortfall} So this check is an estimate, from random probes." if shortfall else ""
        judge = judge_of(probing.for_verdict(field, fermion, goal, notice), goal)
        return cls(operator, (*field.origin.notes, *judge.result.notes), judge, advise([judge])[0])

    def as_json(self) -> dict[str, object]:
        det, goal, decay = self.judge.result, self.judge.goal, self.judge.decay()
        asked = {"mu_max": goal.mu_max, "tolerance": goal.tolerance, "mu_convergence": det.mu_convergence}
        more = {"decay_factor": decay and decay.factor, "notes": self.notes}
        return self.operator.settings(det) | asked | _advice_keys(self.advice) | det.provenance | more

    def show(self) -> None:
        det, decay = self.judge.result, self.judge.decay()
        print(f"{self.advice.message}\n")
        if det.provenance["estimated"]:
            print_facts(self.operator.facts(det))
            words = f"{decay} This is an estimate." if decay else "Too few of the T stand above the noise for a decay."
        else:
            print_facts(self.operator.facts(det) | {"μ_c": f"{det.mu_convergence:.6f}"})
            words = str(decay or NO_DECAY)
        print(f"\n{words}")


def check(
    files: Files,
    operator: Operator,
    probing: Probing,
    mu_max: MuMax = 0.5,
    tolerance: Tolerance = 0.01,
    estimate: Estimate = False,
    json: Json = False,
) -> None:
    """The cheapest truncation that holds on all fields, or why none does. An estimate where no dense matrix fits."""
    goal, paths, found = Goal(mu_max, tolerance), dict.fromkeys(path for each in files for path in files_in(each)), {}
    for number, path in enumerate(paths, start=1):
        if len(paths) > 1:
            say(f"{number} of {len(paths)}: {path}")
        try:
            found[str(path)] = Findings.of(operator.read(path), operator, goal, probing, estimate)
        except WindetError as error:  # a verdict on the rest would not be one on all
            if str(path) in str(error) or len(paths) == 1:
                raise
            parts = error.args if isinstance(error, Unsettled) else [str(error)]
            raise Unsettled(f"{path}: ", *parts) from None
    worst, advice = _together(found)
    if json:
        print_json(as_json(found, worst, advice))
    elif len(found) == 1:
        found[worst].show()
    else:
        print_line(advice.message)
        print()
        print_facts(operator.facts(found[worst].judge.result))
        print_table(("file", "μ_c", "Δ", "q_max", "q_max at Δ = ∞"), [_row(name, each) for name, each in found.items()])


def _together(found: dict[str, Findings]) -> tuple[str, Advice]:
    """The worst file, and the truncation that holds on all."""
    if len(found) == 1:
        [(name, only)] = found.items()
        return name, only.advice
    advice, judge = advise([each.judge for each in found.values()])
    worst = next(name for name, each in found.items() if each.judge is judge)
    message = f"On the {len(found)} fields together: {advice.message} The worst field is {worst}."
    return worst, replace(advice, message=message)


def as_json(found: dict[str, Findings], worst: str, advice: Advice) -> dict[str, object]:
    """The keys of the worst file with the truncation that holds on all, and each file's own."""
    files = [{"file": name} | each.as_json() for name, each in found.items()]
    return found[worst].as_json() | _advice_keys(advice) | {"worst": worst, "files": files}


def _advice_keys(advice: Advice) -> dict[str, object]:
    finite = {"delta": advice.delta, "qmax": advice.q_max, "error": advice.error}
    return finite | {"complete": advice.complete, "message": advice.message}


def _row(name: str, findings: Findings) -> list[str]:
    advice, radius = findings.advice, findings.judge.result.mu_convergence
    cells = advice.delta, advice.q_max, advice.complete and advice.complete["qmax"]
    mu_c = "unknown" if radius is None else f"{radius:.2f}"
    return [name, mu_c, *("not found" if x is None else str(x) for x in cells)]
