"""From gauge files to an `Ensemble`, with only a few fields in memory at a time."""

from __future__ import annotations  # so that help() shows the names of types

import contextlib
import math
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from windet.basics.arguments import require_type
from windet.basics.errors import WindetError, WindetWarning
from windet.basics.memory import require_memory
from windet.basics.progress import Progress, silent
from windet.compute.estimation import pace_job
from windet.compute.problem import Problem
from windet.compute.route import why_estimated
from windet.ensembles.averaging import notes
from windet.ensembles.averaging.averages import Ensemble
from windet.ensembles.averaging.sampling import Sampling, mixture_notes
from windet.ensembles.averaging.weighting import ONLY_DYNAMICAL
from windet.ensembles.files import archive
from windet.ensembles.running.chain import Chain, as_public
from windet.ensembles.running.member_jobs import MEMBER_PROBES, EstimateJobs, ExactJob, MemberProbes
from windet.ensembles.running.member_queue import MemberQueue
from windet.ensembles.running.sources import Single, Source, Sources
from windet.factorization.cost import Cost
from windet.fermions import WILSON, Fermion
from windet.gauge.field import Dims, GaugeField, format_dims
from windet.gauge.formats import NO_HINTS, Hints
from windet.gauge.smearing import DEFAULT_RHO, NO_SMEARING, Smearing
from windet.jobs.cluster import open_runner
from windet.jobs.runner import Runner
from windet.results.traces import Terms, truncation_terms
from windet.store.cache import Cache

Announce = Callable[[Cost, int, bool], None]  # the cost of the fields that are left, their number, and if estimated


class Run:
    """The members of one ensemble on their way through a runner.

    They come from `probes` if `estimate` says so, or where exact ones do not fit. Fields that are known to be
    `quenched` are then refused. Unless the sources are an iterator, they are first checked for mixed extents, and
    `dims` and `sampling` are known.
    """

    def __init__(
        self,
        sources: Single | Iterable[Source],
        fermion: Fermion,
        terms: Terms,
        hints: Hints = NO_HINTS,
        smearing: Smearing = NO_SMEARING,
        *,
        probes: MemberProbes | None = None,
        estimate: bool = False,
        quenched: bool = False,
    ) -> None:
        self._fermion, self._terms, self._probes, self._quenched = fermion, terms, probes or MemberProbes(), quenched
        self._estimate: bool | None = estimate or None  # the first field decides
        if estimate:
            self._require_dynamical()
        self.chain = Chain(fermion, Cache.default())
        self.dims: Dims | None = None
        self.sampling: list[Sampling] = []
        self._sources = Sources(sources, hints, smearing, self._inspect)

    def finish(self, runner: Runner, progress: Progress = silent, announce: Announce | None = None) -> Ensemble:
        """Do the work, once. `progress` hears from it at least every second, and may raise to cancel it."""
        announcement, has_begun = None, False

        def report(unfinished: int) -> None:
            nonlocal announcement
            if announcement and announcement():
                announcement = None
            done, total = len(self.chain.records) - unfinished, self._sources.count
            progress(f"{done}{f' of {total}' if total else ''} configurations", done / total if total else 0)

        with MemberQueue(runner, report) as queue:
            for name, field in self._sources:
                record, problem = self.chain.add(name, field)
                if problem:
                    jobs = self._jobs(problem, runner)
                    if not has_begun and (has_begun := _has_work(jobs)):  # it stands for all that follow
                        self._require_room(problem, runner)
                        announcement = announce and self._announcement(problem, runner, announce)
                    queue.add(record, jobs)
                queue.wait_for_room()
            queue.wait_for_all()
        result = self.chain.ensemble(seed=self._probes.seed if self._estimate else None)
        left_out = [f"{name} is left out. {reason}" for name, reason in result.omitted]
        repeated = [f"{name} is a duplicate of {first}, and counts once." for name, first in result.duplicates]
        if left_out:
            left_out[-1] += f" {notes.on_gaps(len(left_out), 0)[0]}"
        for note in [*left_out, *repeated, *mixture_notes(result.sampling)]:
            warnings.warn(note, WindetWarning, stacklevel=3)
        return result

    def _inspect(self, name: str, field: GaugeField) -> None:
        self.chain.check_extents(name, field)
        self.dims = field.dims
        self.sampling.append(Sampling.of(field.origin))

    def _require_dynamical(self, shortfall: str = "") -> None:
        if self._quenched:
            advice = "If the fields were sampled with these quarks, give --dynamical."
            raise WindetError(f"{shortfall} {ONLY_DYNAMICAL} {advice}".strip())

    def _jobs(self, problem: Problem, runner: Runner) -> ExactJob | EstimateJobs:
        if self._estimate is None:
            shortfall = why_estimated(self._all_problems(problem), self._terms, min(runner.memory, runner.job_memory))
            self._estimate = bool(shortfall)
            if shortfall:
                self._require_dynamical(shortfall)
                self._require_room(problem, runner)
                notice = "So the members are estimates, from random probes, which serve only dynamical fields."
                warnings.warn(f"{shortfall} {notice}", WindetWarning, stacklevel=4)
        return EstimateJobs(self._probes.estimation(problem)) if self._estimate else ExactJob(problem, self._terms)

    def _all_problems(self, first: Problem) -> Iterator[Problem]:
        """As far as they can be known now."""
        yield first
        for _, field in self._sources if self._sources.count else ():
            if isinstance(field, GaugeField):
                yield replace(first, field=field)

    def _require_room(self, problem: Problem, runner: Runner) -> None:
        if self._estimate:
            needed = self._probes.estimation(problem).remaining_cost().memory
            require_memory(needed, f"An estimate on {format_dims(problem.field.dims)}", runner.memory)

    def _announcement(self, problem: Problem, runner: Runner, announce: Announce) -> Callable[[], bool] | None:
        """A call that announces the cost from this field on, if that is known yet, and says whether it was."""
        if not self._sources.count:
            return None
        left = 1 + self._sources.count - len(self.chain.records)
        pace = runner.submit(pace_job(problem.field, self._fermion)) if self._estimate else None

        def attempt() -> bool:
            if pace and not pace.done():
                return False
            with contextlib.suppress(WindetError):  # the work goes on without its announcement
                cost = problem.cost(self._terms)
                if pace:
                    cost = self._probes.estimation(problem).whole_cost(pace.result())
                announce(Cost.together([cost] * left), left, bool(pace))
            return True

        return attempt


def _has_work(jobs: ExactJob | EstimateJobs) -> bool:
    try:
        return bool(jobs.missing())
    except WindetError:  # the queue records it
        return False


def ensemble(
    sources: Single | Iterable[Source],
    mass: float,
    *,
    fermion: str = WILSON,
    csw: float | None = None,
    stout: int = 0,
    rho: float = DEFAULT_RHO,
    delta: float = 1,
    q_max: int = 6,
    estimate: bool = False,
    probes: int = MEMBER_PROBES,
    seed: int = 0,
    mu_max: float = 1,
    truncated: bool = False,
    dims: Dims | None = None,
    axes: str | None = None,
    directions: str | None = None,
    ignore_checksum: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Progress = silent,
) -> Ensemble:
    """The determinants on `sources`: files, folders or fields, given in the order of their Markov chain.

    >>> ensemble = windet.ensemble("configurations/", mass=0.1)
    >>> ensemble.canonical(12).value

    `mass` is the bare quark mass, above −4. `fermion` is "wilson", "clover" or "staggered", and `csw` is the clover
    coefficient, 1 if not given. `progress` is called with the stage in words and the finished fraction.
    Each field is first smeared by `stout` steps with the weight `rho`.
    `delta` and `q_max` say which traces to prepare. `dims`, `axes`, `directions` and `ignore_checksum` go to `read`.

    With `estimate`, or where exact determinants do not fit in memory, the members are estimates, which serve only
    dynamical fields. Each has `probes` of its own, chosen by `seed`, and as many complete windings as |μ| up to
    `mu_max` needs. They get the traces for a finite Δ only with `truncated`.

    The jobs run in at most `workers` local processes, or on the Dask scheduler at the address `scheduler`. What the
    cache holds is not computed again. Each omission and each duplicate is in the result, and is also a `WindetWarning`.

    Raises `WindetError` for bad input, mixed extents or a cluster that fails, or if no configuration is left.
    """
    hints = Hints.of(dims, axes, directions, ignore_checksum)
    operator, terms, smearing = Fermion.of(mass, fermion, csw), truncation_terms(delta, q_max), Smearing(stout, rho)
    plan = MemberProbes(mu_max, probes, seed, (delta if truncated else math.inf, q_max))
    run = Run(sources, operator, terms, hints, smearing, probes=plan, estimate=estimate)
    with open_runner(scheduler, workers) as runner:
        return run.finish(runner, progress)


def load(path: str | os.PathLike) -> Ensemble:
    """The ensemble that `save` wrote to `path`.

    Raises `WindetError` if the file is missing, damaged or of a later version.
    """
    require_type(path, str | os.PathLike, "the path of a saved ensemble")
    stored = archive.load(path)
    return replace(stored, members=[as_public(member) for member in stored.members])
