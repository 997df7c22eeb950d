"""The flags of every command that may estimate, and the run that they steer."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated

import typer

from windet.analysis.truncation_goal import Goal
from windet.cli.describe import announce
from windet.cli.output import progress_bar, say
from windet.compute.estimate import Refine, run_estimation, worker_memory
from windet.compute.estimation import Estimation
from windet.compute.verdict import first_evidence, more_evidence
from windet.fermions import Fermion
from windet.gauge.field import GaugeField
from windet.jobs.cluster import check_workers
from windet.probing.plan import DEFAULT_PROBES, batch_ids, check_seed, own_seed
from windet.results.estimated import EstimatedDeterminant
from windet.results.traces import Cut

_PROBES = f"The random vectors of an estimate; {DEFAULT_PROBES} if not given, and for a check as few as will do."

Workers = Annotated[int | None, typer.Option(help="Local processes; one per core if not given.")]
Scheduler = Annotated[str | None, typer.Option(help="The address of a Dask scheduler.")]


@dataclass(frozen=True)
class Probing:
    """A mistake in it is refused at once, even if no estimate turns out to be needed."""

    probes: Annotated[int | None, typer.Option(help=_PROBES)] = None
    seed: Annotated[int | None, typer.Option(help="Chooses the probes; each field has its own if not given.")] = None
    scheduler: Scheduler = None
    workers: Workers = None

    def __post_init__(self) -> None:
        if self.probes is not None:
            batch_ids(self.probes)
        check_seed(self.seed or 0)
        check_workers(self.scheduler, self.workers)

    def estimate(self, field: GaugeField, fermion: Fermion, cut: Cut) -> EstimatedDeterminant:
        return self._run(Estimation(field, fermion, cut, self.probes or DEFAULT_PROBES, self._seed(field)))

    def for_verdict(self, field: GaugeField, fermion: Fermion, goal: Goal, notice: str = "") -> EstimatedDeterminant:
        """Unless told how many probes to take, it takes as few as will decide.

        `notice` is said once it is clear that the estimate fits in memory.
        """
        if self.probes:
            estimation = Estimation(
                field, fermion, probes=self.probes, seed=self._seed(field), complete_probes=self.probes, goal=goal
            )
        else:
            estimation = first_evidence(field, fermion, goal, self._seed(field))
        if notice:
            worker_memory(estimation, self.scheduler)
            say(notice)
        return self._run(estimation, None if self.probes else more_evidence)

    def _seed(self, field: GaugeField) -> int:
        return own_seed(field.digest) if self.seed is None else self.seed

    def _run(self, estimation: Estimation, refine: Refine | None = None) -> EstimatedDeterminant:
        where = "on one core. Each further worker shares the time, and takes as much memory"
        with progress_bar() as progress:
            tell = partial(announce, where=where)
            return run_estimation(estimation, progress, self.scheduler, self.workers, tell, refine)
