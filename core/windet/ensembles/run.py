"""From gauge files to an `Ensemble`, with only a few fields in memory at a time."""

import contextlib
import os
import re
import warnings
from collections.abc import Generator, Hashable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, wait
from dataclasses import replace
from pathlib import Path

from windet.cache import Cache
from windet.determinant import Determinant
from windet.ensembles.averages import Ensemble, require_same_extents
from windet.ensembles.sampling import Sampling
from windet.errors import WindetError, WindetWarning
from windet.fermions import Fermion
from windet.gauge.field import Dims, GaugeField
from windet.gauge.formats import read
from windet.jobs.cluster import ClusterError, connect
from windet.jobs.runner import Runner, Ticket
from windet.jobs.solve import submit_problem
from windet.problem import Problem
from windet.progress import Progress, silent
from windet.traces import Blocks, Terms, truncation_terms, whole_number

Content = Path | bytes | GaugeField
Single = str | os.PathLike | GaugeField
Source = Single | tuple[str, Content]  # a pair gives the content its name

_RETRIES = 2  # after the death of a local worker


class ResultCache(Cache):
    """Keeps no H: that of an ensemble would only push everything else out."""

    def store_blocks(self, key: str, blocks: Blocks) -> None:
        pass


class Run:
    """The members of one ensemble on their way through a runner.

    >>> run = Run(["configurations/"], Fermion.of(0.1), truncation_terms(1, 6))
    >>> for fraction in run.steps(runner):
    ...     if run.members:
    ...         draw(run.ensemble())

    An iterator of sources is consumed as the work goes on; any other collection is first checked for
    mixed extents. A field that repeats an earlier one is left out.
    """

    def __init__(
        self,
        sources: Single | Iterable[Source],
        fermion: Fermion,
        terms: Terms,
        dims: Dims | None = None,
        cache: Cache | None = None,
    ) -> None:
        if isinstance(sources, Single):
            sources = [sources]
        named = _named(sources)
        self._sources = named if isinstance(sources, Iterator) else list(named)
        self._fermion, self._terms, self._dims = fermion, terms, dims
        cache = cache or Cache.default()
        self._cache = ResultCache(cache.folder, cache.limit, cache.seeds)
        self._first: tuple[str, Dims] | None = None
        self._names: list[str] = []
        self._digests: dict[str, str] = {}
        self._polyakov: dict[int, complex] = {}
        self._sampling: dict[int, Sampling] = {}
        self._results: dict[int, Determinant] = {}
        self._omitted: dict[int, tuple[str, str]] = {}
        self._duplicates: list[tuple[str, str]] = []

    @property
    def total(self) -> int | None:
        """The number of sources, unless they come from an iterator."""
        return len(self._sources) if isinstance(self._sources, list) else None

    @property
    def members(self) -> int:
        return len(self._results)

    @property
    def done(self) -> int:
        """Members, omissions and duplicates."""
        return self.members + len(self._omitted) + len(self._duplicates)

    def ensemble(self) -> Ensemble:
        """What has finished so far, in the order of the sources. Any thread may ask."""
        order = sorted(self._results.copy())
        omitted = [entry for _, entry in sorted(self._omitted.copy().items())]
        if omitted and not order:
            raise WindetError(f"No configuration could be used. {': '.join(omitted[0])}")
        return Ensemble(
            [replace(det, traces=det.traces.only(self._terms)) for det in map(self._results.__getitem__, order)],
            [self._names[index] for index in order],
            omitted,
            self._duplicates,
            [self._polyakov[index] for index in order],
            sampling=[self._sampling[index] for index in order],
        )

    def steps(self, runner: Runner, owner: Hashable = None) -> Generator[float, None, None]:
        """Do the work, once. Yields the finished fraction, at least every second while it waits for jobs.

        Closing the iterator cancels the jobs.
        """
        for name, content in self._sources if self.total else ():
            if field := self._readable(content):
                self._check_extents(name, field)
            yield 0.0
        pending: dict[Ticket, int] = {}
        try:
            for index, (name, content) in enumerate(self._sources):
                self._names.append(name)
                if problem := self._problem(index, content):
                    while not (ticket := self._submit(runner, problem, owner, len(pending))):
                        yield self._collect(pending)
                    pending[ticket] = index
                yield self._collect(pending, timeout=0)
            while pending:
                yield self._collect(pending)
        finally:
            for ticket in pending:
                ticket.cancel()

    def _field(self, content: Content) -> GaugeField:
        return content if isinstance(content, GaugeField) else read(content, self._dims)

    def _readable(self, content: Content) -> GaugeField | None:
        with contextlib.suppress(WindetError):  # reported when its turn comes
            return self._field(content)
        return None

    def _check_extents(self, name: str, field: GaugeField) -> None:
        self._first = self._first or (name, field.dims)
        require_same_extents(self._first, (name, field.dims))

    def _problem(self, index: int, content: Content) -> Problem | None:
        """The job for one source, or None if the source is settled without one."""
        name = self._names[index]
        try:
            problem = Problem(field := self._field(content), self._fermion, self._cache)
        except WindetError as error:
            self._omitted[index] = name, str(error).removeprefix(f"{name}: ")
            return None
        self._check_extents(name, field)
        if field.digest in self._digests:
            self._duplicates.append((name, self._digests[field.digest]))
            return None
        self._digests[field.digest], self._polyakov[index] = name, field.polyakov
        self._sampling[index] = Sampling.of(field.origin.header)
        if det := problem.stored(self._terms):
            self._results[index] = det
            return None
        return problem

    def _submit(self, runner: Runner, problem: Problem, owner: Hashable, pending: int) -> Ticket | None:
        """None if it has to wait: each worker has its next job ready, or the owner's queue is full."""
        try:
            return submit_problem(runner, problem, self._terms, owner) if pending < 2 * runner.slots else None
        except WindetError:
            if pending:
                return None
            raise

    def _collect(self, pending: dict[Ticket, int], timeout: float = 1) -> float:
        wait(pending, timeout, FIRST_COMPLETED)
        for ticket in [ticket for ticket in pending if ticket.done()]:
            index = pending.pop(ticket)
            for note in ticket.warnings:
                warnings.warn(note, WindetWarning, stacklevel=1)
            try:
                self._results[index] = ticket.result()
            except ClusterError:
                raise
            except WindetError as error:
                self._omitted[index] = self._names[index], str(error)
        return self.done / self.total if self.total else 0.0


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


def files_in(path: Path) -> list[Path]:
    """A folder stands for its visible files, with `conf9` before `conf10`."""
    if not os.path.isdir(path):
        return [path]
    try:
        files = [file for file in sorted(path.iterdir()) if file.name[0] != "." and not os.path.isdir(file)]
    except OSError as error:
        raise WindetError(f"Cannot list the folder {path}: {error.strerror}.") from None
    if not files:
        raise WindetError(f"The folder {path} holds no files.")
    return sorted(files, key=lambda file: natural_order(file.name))


def natural_order(name: str) -> str:
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name)


def ensemble(
    sources: Single | Iterable[Source],
    mass: float,
    *,
    fermion: str = "wilson",
    csw: float | None = None,
    delta: int = 1,
    q_max: int = 6,
    dims: Dims | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Progress = silent,
) -> Ensemble:
    """The determinants on files, folders or fields, given in the order of their Markov chain.

    >>> ensemble = windet.ensemble("configurations/", mass=0.1)
    >>> ensemble.canonical(12).value

    The jobs run in local processes, or on the Dask scheduler at the address `scheduler`. What the cache
    holds is not computed again. `delta` and `q_max` say which traces to prepare. Each omission and each
    duplicate is in the result, and is also a `WindetWarning`.
    """
    if workers is not None:
        whole_number(workers, "The number of workers", 1, 4096)
        if scheduler is not None:
            raise WindetError("Give a scheduler or a number of local workers, not both.")
    run = Run(sources, Fermion.of(mass, fermion, csw), truncation_terms(delta, q_max), dims)
    runner = Runner.local(workers, retries=_RETRIES) if scheduler is None else connect(scheduler)
    with runner, contextlib.closing(run.steps(runner)) as steps:
        for fraction in steps:
            progress(f"{run.done}{f' of {run.total}' if run.total else ''} configurations", fraction)
    result = run.ensemble()
    for name, reason in result.omitted:
        warnings.warn(f"{name} is left out. {reason}", WindetWarning, stacklevel=2)
    for name, first in result.duplicates:
        warnings.warn(f"{name} is a duplicate of {first}, and counts once.", WindetWarning, stacklevel=2)
    for note in result.notes():
        warnings.warn(note, WindetWarning, stacklevel=2)
    return result
