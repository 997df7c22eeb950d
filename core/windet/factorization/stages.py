"""The stages in order, with their progress and their threads. No files and no cache."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from threadpoolctl import ThreadpoolController

from windet.errors import WindetError
from windet.factorization import eigen
from windet.factorization.cost import Work
from windet.factorization.domains import Domains
from windet.factorization.linalg import Singular
from windet.factorization.powers import winding_traces
from windet.fermions import Fermion
from windet.gauge.field import GaugeField
from windet.logs import real_log
from windet.progress import Progress
from windet.spectrum import Spectrum
from windet.traces import Blocks, Terms, Traces

_SMALLEST_THREADED = 300  # below this h a second thread costs more than it gives


class Stages:
    """One run on one field. `progress` hears of each step, weighted by its cost."""

    def __init__(self, field: GaugeField, fermion: Fermion, terms: Terms, progress: Progress) -> None:
        self._field, self._fermion, self._terms, self._progress = field, fermion, terms, progress
        self._work = Work.of(field.dims[3], fermion, terms)
        self._done, self._total = 0.0, self._work.traces

    def factorize(self, known: Spectrum | None = None) -> tuple[complex, Spectrum, Blocks]:
        """ln A₀, the spectrum unless it is known, and H if any traces are wanted."""
        nt, work = self._field.dims[3], self._work
        self._total = work.total - (work.doubling + work.eigenvalues if known else 0)
        with self._guarded():
            step = self._stage("Joining time slices", work.domains / (nt - 1))
            domains = Domains.of(self._field, self._fermion, step)
            if known is None:
                doubled = self._stage("Doubling the time direction", work.doubling, then="Finding the spectrum")
                known = eigen.spectrum(domains.ring(), nt, doubled)
                self._done += work.eigenvalues
            self._stage("Building A₀ and H", 0)
            log_bulk, blocks = domains.close(with_blocks=bool(self._terms))
            self._done += work.blocks
        return real_log(log_bulk), known, blocks

    def traces(self, blocks: Blocks) -> Traces:
        with self._guarded():
            traces = Traces(winding_traces(blocks, self._terms, self._stage("Taking traces of H", 1)))
        if not np.isfinite(list(traces.values.values())).all():
            raise WindetError(f"The traces of H overflow ({self._fermion}): the series diverges at this mass.")
        return traces

    def _stage(self, name: str, weight: float, then: str = "") -> Callable[[], None]:
        """Announce a stage. Each call of the result counts `weight` as done."""

        def report(done: float = weight, name: str = then or name) -> None:
            self._done += done
            self._progress(name, min(self._done / max(self._total, 1), 1))

        report(0, name)
        return report

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        small = self._fermion.block_size(self._field.dims) < _SMALLEST_THREADED
        try:
            with ThreadpoolController().limit(limits=1 if small else None), np.errstate(all="ignore"):
                yield
        except Singular:
            raise WindetError(
                f"The operator on one of the four domains is singular ({self._fermion}), "
                "so det D does not split into A₀ and W. Move the mass a little."
            ) from None
