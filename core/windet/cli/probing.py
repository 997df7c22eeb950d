"""The flags of every command that may estimate, and the run that they steer."""

from dataclasses import dataclass
from typing import Annotated

import typer

from windet.cli.describe import announce
from windet.cli.output import progress_bar, say
from windet.compute.estimate import Estimation
from windet.fermions import Fermion
from windet.gauge.field import GaugeField
from windet.jobs.cluster import check_workers
from windet.probing.plan import DEFAULT_PROBES, batch_ids, check_seed, estimate_terms
from windet.results.estimated import EstimatedDeterminant

Workers = Annotated[int | None, typer.Option(help="Local processes; one per core if not given.")]
Scheduler = Annotated[str | None, typer.Option(help="The address of a Dask scheduler.")]


@dataclass(frozen=True)
class Probing:
    """A mistake in it is refused at once, even if no estimate turns out to be needed."""

    probes: Annotated[int, typer.Option(help="The random vectors of an estimate; more only add.")] = DEFAULT_PROBES
    seed: Annotated[int, typer.Option(help="Chooses the probes of an estimate.")] = 0
    scheduler: Scheduler = None
    workers: Workers = None

    def __post_init__(self) -> None:
        batch_ids(self.probes)
        check_seed(self.seed)
        check_workers(self.scheduler, self.workers)

    def run(
        self, field: GaugeField, fermion: Fermion, delta: int = 1, q_max: int = 6, notice: str = ""
    ) -> EstimatedDeterminant:
        """`notice` is said once it is clear that the estimate can start."""
        estimation = Estimation(field, fermion, estimate_terms(delta, q_max), self.seed)
        cost = estimation.remaining_cost(self.probes)
        if self.scheduler is None:
            estimation.require_memory(cost)
        if notice:
            say(notice)
        announce(cost, "on one core. Each further worker shares the time, and takes as much memory")
        with progress_bar() as progress:
            return estimation.solve(self.probes, progress, self.scheduler, self.workers)
