"""From gauge files to an `Ensemble`, with only a few fields in memory at a time."""

from __future__ import annotations  # so that help() shows the names of types

import os
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, wait
from dataclasses import replace
from pathlib import Path

from windet.analysis.ensembles.averages import Ensemble
from windet.analysis.ensembles.sampling import Sampling, mixture_notes
from windet.basics.arguments import require_type
from windet.basics.errors import WindetError, WindetWarning
from windet.basics.folders import files_in
from windet.basics.memory import NotEnoughMemory
from windet.basics.progress import Progress, silent
from windet.compute.chain import Chain, MemberRecord
from windet.compute.determinant import Determinant
from windet.compute.problem import Problem
from windet.fermions import WILSON, Fermion
from windet.gauge.field import Dims, GaugeField, smeared
from windet.gauge.formats import NO_HINTS, Hints, read
from windet.gauge.smearing import DEFAULT_RHO, NO_SMEARING, Smearing
from windet.jobs.cluster import ClusterError, open_runner
from windet.jobs.runner import Runner, Ticket
from windet.results.traces import Terms, truncation_terms
from windet.store import ensemble_archive
from windet.store.cache import Cache

Content = Path | bytes | GaugeField
Single = str | os.PathLike | GaugeField
Source = Single | tuple[str, Content]  # a pair gives the content its name

EXACT_ONLY = (
    "Ensembles need exact determinants: their averages exponentiate ln W, which would turn the noise of an estimate "
    "into a bias. `windet estimate` takes one configuration at a time."
)


class Run:
    """The members of one ensemble on their way through a runner.

    An iterator of sources is consumed as the work goes on. Any other collection is first checked for mixed extents,
    and then `dims` and `sampling` are known.
    """

    def __init__(
        self,
        sources: Single | Iterable[Source],
        fermion: Fermion,
        terms: Terms,
        hints: Hints = NO_HINTS,
        smearing: Smearing = NO_SMEARING,
    ) -> None:
        self.chain = Chain(fermion, Cache.default())
        self.dims: Dims | None = None
        self.sampling: list[Sampling] = []
        self._terms, self._hints, self._smearing = terms, hints, smearing
        require_type(sources, Single | Iterable, "paths or gauge fields")
        named = _named([sources] if isinstance(sources, Single) else sources)
        self._sources = named if isinstance(sources, Iterator) else [self._checked(*each) for each in named]
        self._total = len(self._sources) if isinstance(self._sources, list) else None

    def finish(self, runner: Runner, progress: Progress = silent) -> Ensemble:
        """Do the work, once. `progress` hears from it at least every second, and may raise to cancel it."""
        pending: dict[Ticket, MemberRecord] = {}
        try:
            for name, content in self._sources:
                record, problem = self.chain.add(name, self._field(content, self._smearing))
                if problem and (stored := problem.stored(self._terms)):
                    record.result = stored.holding(self._terms)
                elif problem:
                    pending[self._submit(problem, runner)] = record
                self._collect(pending, progress, timeout=0)
                while len(pending) >= 2 * runner.slots:  # each worker has its next job ready
                    self._collect(pending, progress)
            while pending:
                self._collect(pending, progress)
        finally:
            for ticket in pending:
                ticket.cancel()
        result = self.chain.ensemble()
        left_out = [f"{name} is left out. {reason}" for name, reason in result.omitted]
        repeated = [f"{name} is a duplicate of {first}, and counts once." for name, first in result.duplicates]
        for note in [*left_out, *repeated, *mixture_notes(result.sampling)]:
            warnings.warn(note, WindetWarning, stacklevel=3)
        return result

    def _submit(self, problem: Problem, runner: Runner) -> Ticket:
        try:
            return problem.submit(runner, self._terms)
        except NotEnoughMemory as error:
            raise NotEnoughMemory(error.shortfall, EXACT_ONLY) from None

    def _checked(self, name: str, content: Content) -> tuple[str, Content | WindetError]:
        field = self._field(content)
        if isinstance(field, GaugeField):
            self.chain.check_extents(name, field)
            self.dims = field.dims
            self.sampling.append(Sampling.of(field.origin))
        is_pipe = isinstance(content, Path) and not os.path.isfile(content)  # it can be read only once
        return name, field if is_pipe else content

    def _field(self, content: Content | WindetError, smearing: Smearing = NO_SMEARING) -> GaugeField | WindetError:
        if isinstance(content, WindetError):
            return content
        try:
            field = content if isinstance(content, GaugeField) else read(content, **self._hints.keywords)
            return smeared(field, smearing)
        except WindetError as error:
            return error.with_traceback(None)

    def _collect(self, pending: dict[Ticket, MemberRecord], progress: Progress, timeout: float = 1) -> None:
        wait(pending, timeout, FIRST_COMPLETED)
        for ticket in [ticket for ticket in pending if ticket.done()]:
            record = pending.pop(ticket)
            for note in ticket.warnings:
                warnings.warn(note, WindetWarning, stacklevel=1)
            try:
                record.result = ticket.result().holding(self._terms)
            except ClusterError:
                raise
            except WindetError as error:
                record.failure = str(error)
        done, total = len(self.chain.records) - len(pending), self._total
        progress(f"{done}{f' of {total}' if total else ''} configurations", done / total if total else 0)


def _named(sources: Iterable[Source]) -> Iterator[tuple[str, Content]]:
    for number, source in enumerate(sources):
        if isinstance(source, tuple):
            yield source
        elif isinstance(source, GaugeField):
            yield f"field {number}", source
        elif isinstance(source, str | os.PathLike):
            yield from ((str(path), path) for path in files_in(Path(source)))
        else:
            raise WindetError(f"An ensemble is made of paths or gauge fields, not {type(source).__name__}.")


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

    The jobs run in at most `workers` local processes, or on the Dask scheduler at the address `scheduler`. What the
    cache holds is not computed again. Each omission and each duplicate is in the result, and is also a `WindetWarning`.

    Raises `WindetError` for bad input, mixed extents or a cluster that fails, or if no configuration is left.
    """
    hints = Hints.of(dims, axes, directions, ignore_checksum)
    run = Run(sources, Fermion.of(mass, fermion, csw), truncation_terms(delta, q_max), hints, Smearing(stout, rho))
    with open_runner(scheduler, workers) as runner:
        return run.finish(runner, progress)


def load(path: str | os.PathLike) -> Ensemble:
    """The ensemble that `save` wrote to `path`.

    Raises `WindetError` if the file is missing, damaged or of a later version.
    """
    require_type(path, str | os.PathLike, "the path of a saved ensemble")
    stored = ensemble_archive.load(path)
    return replace(stored, members=[Determinant.of(member) for member in stored.members])
