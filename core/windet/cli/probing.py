"""The flags of every command that may estimate, and the run that they steer."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

import typer

from windet.analysis.estimated_judge import EstimatedJudge
from windet.analysis.truncation_goal import Goal
from windet.cli.describe import announce
from windet.cli.output import progress_bar, say
from windet.compute.estimate import run_estimation, worker_memory
from windet.compute.estimation import Estimation
from windet.fermions import Fermion
from windet.gauge.field import GaugeField
from windet.jobs.cluster import check_workers
from windet.probing.plan import DEFAULT_PROBES, FEW_PROBES, batch_ids, check_seed
from windet.results.estimated import EstimatedDeterminant
from windet.results.traces import Cut

_PROBES = f"The random vectors of an estimate; {DEFAULT_PROBES} if not given, and for a check as few as will do."
_SMALL = 8**3  # sites in space

Workers = Annotated[int | None, typer.Option(help="Local processes; one per core if not given.")]
Scheduler = Annotated[str | None, typer.Option(help="The address of a Dask scheduler.")]


@dataclass(frozen=True)
class Probing:
    """A mistake in it is refused at once, even if no estimate turns out to be needed."""

    probes: Annotated[int | None, typer.Option(help=_PROBES)] = None
    seed: Annotated[int, typer.Option(help="Chooses the probes of an estimate.")] = 0
    scheduler: Scheduler = None
    workers: Workers = None

    def __post_init__(self) -> None:
        if self.probes is not None:
            batch_ids(self.probes)
        check_seed(self.seed)
        check_workers(self.scheduler, self.workers)

    def estimate(self, field: GaugeField, fermion: Fermion, cut: Cut) -> EstimatedDeterminant:
        return self._run(Estimation(field, fermion, cut, self.probes or DEFAULT_PROBES, self.seed))

    def for_verdict(self, field: GaugeField, fermion: Fermion, goal: Goal, notice: str = "") -> EstimatedDeterminant:
        """Unless told how many, it starts with few probes, and takes more for a sum that they leave undecided.

        `notice` is said once it is clear that the estimate fits in memory.
        """
        probes = self.probes or FEW_PROBES
        is_small = math.prod(field.dims[:3]) <= _SMALL  # there more probes cost little, and may show a lower q_max
        complete_probes = self.probes or (DEFAULT_PROBES if is_small else FEW_PROBES)
        estimation = Estimation(
            field,
            fermion,
            (1, 6),
            probes,
            self.seed,
            complete_probes=complete_probes,
            goal=goal,
            diluted=bool(self.probes),
        )
        if notice:
            worker_memory(estimation, self.scheduler)
            say(notice)
        judge = EstimatedJudge(self._run(estimation), goal)
        if self.probes or judge.obstacle():
            return judge.result
        probes = DEFAULT_PROBES if judge.undecided(complete=False) else probes
        complete_probes = DEFAULT_PROBES if judge.undecided(complete=True) else complete_probes
        refined = replace(estimation, probes=probes, complete_probes=complete_probes)
        return judge.result if refined == estimation else self._run(refined)

    def _run(self, estimation: Estimation) -> EstimatedDeterminant:
        where = "on one core. Each further worker shares the time, and takes as much memory"
        with progress_bar() as progress:
            return run_estimation(estimation, progress, self.scheduler, self.workers, partial(announce, where=where))
