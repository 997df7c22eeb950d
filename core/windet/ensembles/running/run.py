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
from windet.basics.formatting import listed
from windet.basics.memory import require_memory
from windet.basics.progress import Progress, silent
from windet.compute.estimate import Announcement
from windet.compute.problem import Problem
from windet.compute.route import why_estimated
from windet.ensembles.averaging import notes
from windet.ensembles.averaging.averages import Ensemble
from windet.ensembles.averaging.settings import Settings
from windet.ensembles.averaging.theory import Theory
from windet.ensembles.files import archive
from windet.ensembles.running.chain import Chain, Entry, MemberRecord, Selection
from windet.ensembles.running.chain_task import ChainTask
from windet.ensembles.running.member_jobs import MEMBER_PROBES, EstimateTask, ExactTask, MemberProbes, MemberTask
from windet.ensembles.running.sources import Content, Single, Source, field_of, is_pipe, named
from windet.factorization.cost import Cost
from windet.fermions import WILSON, Fermion
from windet.gauge.field import Dims, GaugeField, format_dims, smeared
from windet.gauge.formats import NO_HINTS, Hints
from windet.gauge.smearing import Smearing
from windet.jobs.cluster import open_runner
from windet.jobs.driver import Driver
from windet.jobs.runner import Runner
from windet.results.traces import Terms, truncation_terms
from windet.store.cache import Cache

Announce = Callable[[Cost, int, bool], None]  # the cost of the fields that are left, their number, and if estimated
Problems = Iterator[tuple[MemberRecord, Problem]]


class Run:
    """The members of one ensemble on their way through a runner.

    They come from `probes` if those are forced, or where exact ones do not fit. Unless the sources are an iterator,
    all are read first, and whatever speaks against the chain or against the `settings` is raised before any job.
    """

    def __init__(
        self,
        sources: Single | Iterable[Source],
        chain: Chain,
        terms: Terms,
        hints: Hints = NO_HINTS,
        probes: MemberProbes | None = None,
        settings: Settings | None = None,
    ) -> None:
        self.chain, self._terms, self._hints, self._settings = chain, terms, hints, settings
        self._probes = probes or MemberProbes()
        self._estimate: bool | None = self._probes.forced or None  # the first field decides
        self._sources, self._selection = named(sources), None
        self._contents: dict[Entry, Content] = {}
        if not isinstance(sources, Iterator):
            for name, content in self._sources:
                field = field_of(content, hints)
                kept = field if is_pipe(content) and isinstance(field, GaugeField) else content
                self._contents[chain.add(name, field)] = kept
            self._selection = chain.select()
            self._check_settings("" if self._estimate else None)

    def finish(
        self, runner: Runner, progress: Progress = silent, announce: Announce | None = None, skip_failed: bool = False
    ) -> Ensemble:
        """Do the work, once. `progress` hears from it at least every second, and may raise to cancel it."""
        known = self._selection.fields if self._selection else {}
        left, begun, done, announcement = list[MemberRecord](), list[MemberRecord](), 0, None

        def report() -> None:
            nonlocal begun, done
            if announcement:
                announcement.poll()
            unfinished = [record for record in begun if not (record.result or record.failure)]
            done, begun = done + len(begun) - len(unfinished), unfinished
            progress(f"{done}{f' of {len(known)}' if known else ''} configurations", done / len(known) if known else 0)

        def members() -> Iterator[tuple[MemberRecord, MemberTask]]:
            nonlocal announcement
            for number, (record, problem) in enumerate(self._problems(left) if self._selection else self._arriving()):
                task = self._task(problem, runner)
                if not number:  # it stands for all that follow
                    self._require_room(problem, runner)
                    if announce and left:
                        announcement = self._announce(problem, len(left), runner, announce)
                begun.append(record)
                yield record, task
                report()

        for record, problem in self._problems(known):
            if self._take_stored(record, problem, runner):
                done += 1
                report()
            else:
                left.append(record)
        driver = Driver(runner, ChainTask(members(), runner))
        driver.wait(report)
        report()
        for note in driver.warnings:
            warnings.warn(note, WindetWarning, stacklevel=3)
        return self._result(self._selection or self.chain.select(), skip_failed)

    def _result(self, selection: Selection, skip_failed: bool) -> Ensemble:
        result = self.chain.ensemble(selection, skip_failed, seed=self._probes.seed if self._estimate else None)
        found = [f"{name} is left out. {reason}" for name, reason in result.omitted]
        if found:
            found[-1] += f" {notes.on_gaps(len(found))[0]}"
        found += notes.on_duplicates(result.duplicates)
        if selection.side_files:
            found.append(f"Passed over, since they hold no gauge field: {listed(selection.side_files)}.")
        for note in found:
            warnings.warn(note, WindetWarning, stacklevel=4)
        return result

    def _check_settings(self, why_estimated: str | None) -> None:
        if self._settings and self._selection and self._selection.fields:
            self.chain.theory(self._selection).settle(self._settings, why_estimated)

    def _problems(self, records: Iterable[MemberRecord]) -> Problems:
        """Each field is read again, so that only a few are in memory."""
        entries = self._selection.fields if self._selection else {}
        for record in records:
            if isinstance(field := field_of(self._contents[entries[record]], self._hints), GaugeField):
                yield record, self.chain.problem(record, smeared(field, self.chain.smearing))
            else:
                record.failure = str(field)

    def _arriving(self) -> Problems:
        seen = set()
        for name, content in self._sources:
            entry = self.chain.add(name, field := field_of(content, self._hints))
            if entry.is_field and isinstance(field, GaugeField) and entry.record not in seen:
                seen.add(entry.record)
                yield entry.record, self.chain.problem(entry.record, smeared(field, self.chain.smearing))

    def _take_stored(self, record: MemberRecord, problem: Problem, runner: Runner) -> bool:
        """Whether the cache holds all of this member."""
        task = self._task(problem, runner)
        with contextlib.suppress(WindetError):  # the chain's task records it
            record.result = None if task.missing() else task.result()
        return record.result is not None

    def _task(self, problem: Problem, runner: Runner) -> MemberTask:
        if self._estimate is None:
            shortfall = why_estimated(self._all_problems(problem), self._terms, min(runner.memory, runner.job_memory))
            self._estimate = bool(shortfall)
            if shortfall:
                self._check_settings(shortfall)
                self._require_room(problem, runner)
                notice = "So the members are estimates, from random probes, which serve only dynamical fields."
                warnings.warn(f"{shortfall} {notice}", WindetWarning, stacklevel=4)
        return EstimateTask(self._probes.estimation(problem)) if self._estimate else ExactTask(problem, self._terms)

    def _all_problems(self, first: Problem) -> Iterator[Problem]:
        """As far as they can be known now."""
        yield first
        yield from (problem for _, problem in self._problems(self._selection.fields if self._selection else ()))

    def _require_room(self, problem: Problem, runner: Runner) -> None:
        if self._estimate:
            needed = self._probes.estimation(problem).remaining_cost().memory
            require_memory(needed, f"An estimate on {format_dims(problem.field.dims)}", runner.memory)

    def _announce(self, problem: Problem, left: int, runner: Runner, announce: Announce) -> Announcement | None:
        """The cost of `left` fields like this one. That of estimates must wait for the solver's pace."""
        if not self._estimate:
            announce(Cost.together([problem.cost(self._terms)] * left), left, False)
            return None
        estimation = self._probes.estimation(problem)
        return Announcement(
            runner, estimation, lambda pace: announce(Cost.together([estimation.whole_cost(pace)] * left), left, True)
        )


def ensemble(
    sources: Single | Iterable[Source],
    mass: float,
    *,
    fermion: str = WILSON,
    csw: float | None = None,
    stout: int = 0,
    rho: float | None = None,
    delta: float = 1,
    q_max: int = 6,
    estimate: bool = False,
    probes: int = MEMBER_PROBES,
    seed: int = 0,
    mu_max: float = 1,
    truncated: bool = True,
    dims: Dims | None = None,
    axes: str | None = None,
    directions: str | None = None,
    ignore_checksum: bool = False,
    ignore_header: bool = False,
    skip_failed: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Progress = silent,
) -> Ensemble:
    """The determinants on `sources`: files, folders, fields, or pairs of a name and a field.

    >>> ensemble = windet.ensemble("configurations/", mass=0.1)
    >>> ensemble.canonical(12).value

    Names that differ only in one running number are a stream, in the order of that number. Give all other
    configurations in the order of their Markov chain. A field that follows itself in a stream is a rejected update,
    and counts every time; any other copy counts once.

    `mass` is the bare quark mass, above −4. `fermion` is "wilson", "clover" or "staggered", and `csw` is the clover
    coefficient: 1 if not given, which dynamical fields refuse.
    Each field is first smeared by `stout` steps with the weight `rho`, as in `GaugeField.stout`.
    `delta` and `q_max` say which traces to prepare. `dims`, `axes`, `directions` and `ignore_checksum` go to `read`.

    With `estimate`, or where exact determinants do not fit in memory, the members are estimates, which serve only
    dynamical fields. Each has `probes` of its own, chosen by `seed`, and as many complete windings as |μ| up to
    `mu_max` needs. If `truncated` is false they lack the traces for a finite Δ, and come sooner.

    The jobs run in at most `workers` local processes, or on the Dask scheduler at the address `scheduler`. What the
    cache holds is not computed again. `progress` is called with the stage in words and the finished fraction.

    Raises `WindetError` for bad input, a cluster that fails, or fields that are not one ensemble. It also does if a
    field is damaged or fails, unless `skip_failed`; and here or at the first average if the headers contradict each
    other or the settings, unless `ignore_header`.
    """
    hints = Hints.of(dims, axes, directions, ignore_checksum)
    theory = Theory(Fermion.of(mass, fermion, csw), assumed=["csw"] if csw is None else [], ignore_header=ignore_header)
    plan = MemberProbes(mu_max, probes, seed, (delta if truncated else math.inf, q_max), estimate)
    run = Run(
        sources, Chain(theory, Cache.default(), Smearing.of(stout, rho)), truncation_terms(delta, q_max), hints, plan
    )
    with open_runner(scheduler, workers) as runner:
        return run.finish(runner, progress, skip_failed=skip_failed)


def load(path: str | os.PathLike, *, ignore_header: bool = False) -> Ensemble:
    """The ensemble that `save` wrote to `path`. With `ignore_header`, your settings overrule its fields' headers.

    Raises `WindetError` if the file is missing, damaged or of a later version.
    """
    require_type(path, str | os.PathLike, "the path of a saved ensemble")
    stored = archive.load(path)
    return replace(stored, ignore_header=True) if ignore_header else stored
