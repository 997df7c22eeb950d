"""The stages in order, with their progress. No files and no cache."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from windet.basics.errors import WindetError
from windet.basics.logarithms import real_log
from windet.basics.progress import Progress
from windet.factorization import eigen
from windet.factorization.cost import Work
from windet.factorization.domains import Domains
from windet.factorization.linalg import Singular
from windet.factorization.powers import winding_traces
from windet.factorization.threads import Threads
from windet.fermions import Fermion
from windet.gauge.field import GaugeField
from windet.results.spectrum import Spectrum
from windet.results.traces import Blocks, Terms, Traces


class Stages:
    """One run on one field. `progress` hears of each step, weighted by its cost."""

    def __init__(self, field: GaugeField, fermion: Fermion, terms: Terms, progress: Progress) -> None:
        self._field, self._fermion, self._terms, self._progress = field, fermion, terms, progress
        self._work = Work.of(field.dims[3], fermion, terms)
        self._done, self._total = 0.0, self._work.traces
        self._threads = Threads(fermion.block_size(field.dims))

    def factorize(
        self, keep: Callable[[Blocks], None] = lambda _: None, known: Spectrum | None = None
    ) -> tuple[complex, Spectrum, Traces]:
        """ln A₀, the spectrum unless it is known, and the traces. `keep` gets H, if traces are wanted."""
        nt, work = self._field.dims[3], self._work
        self._total = work.total - (work.doubling + work.eigenvalues if known else 0)
        with self._running():
            step = self._stage("Joining time slices", work.domains / (nt - 1))
            domains = Domains.of(self._field, self._fermion, step)
            if known is None:
                solve_for_spectrum = self._eigenproblem(domains)
            step = self._stage("Building A₀ and H", work.blocks / 4)
            log_bulk, blocks = domains.close(step if self._terms else None)
            del domains
            if blocks:
                keep(blocks)
            traces = self._traces(blocks) if blocks else Traces()
            del blocks
            if known is None:
                step = self._stage("Finding the spectrum", work.eigenvalues)
                known = solve_for_spectrum()
                step()
            return real_log(log_bulk), known, traces

    def traces(self, blocks: Blocks) -> Traces:
        with self._running():
            return self._traces(blocks)

    def _eigenproblem(self, domains: Domains) -> eigen.Eigenproblem:
        step = self._stage("Doubling the time direction", self._work.doubling)
        solve = eigen.prepare(domains.ring(), self._field.dims[3])
        step()
        # It gains little from threads, so it runs beside the work on H.
        return self._threads.beside(solve) if self._terms else solve

    def _traces(self, blocks: Blocks) -> Traces:
        traces = Traces(winding_traces(blocks, self._terms, self._stage("Taking traces of H", 1)))
        if not np.isfinite(list(traces.values.values())).all():
            raise WindetError(f"The traces of H overflow ({self._fermion}): the series diverges at this mass.")
        return traces

    def _stage(self, name: str, weight: float) -> Callable[[], None]:
        """Announce a stage. Each call of the result counts `weight` as done."""

        def report(done: float = weight) -> None:
            self._done += done
            self._threads.reclaim()
            self._progress(name, min(self._done / max(self._total, 1), 1))

        report(0)
        return report

    @contextmanager
    def _running(self) -> Iterator[None]:
        """Set the threads, and turn a singular matrix into an error that the user can act on."""
        try:
            with self._threads, np.errstate(all="ignore"):
                yield
        except Singular:
            raise WindetError(
                f"The operator on one of the four domains is singular ({self._fermion}), "
                "so det D does not split into A₀ and W. Move the mass a little."
            ) from None
