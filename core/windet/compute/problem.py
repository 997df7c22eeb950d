"""From a gauge field to its determinant, doing only the work that the cache does not hold."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from windet.basics.memory import require_memory
from windet.basics.progress import Progress, silent
from windet.factorization.cost import Cost, factorization_cost
from windet.factorization.plan import block_keys
from windet.fermions import Fermion
from windet.gauge.field import GaugeField, format_dims
from windet.jobs.runner import Job, Runner, Ticket
from windet.results.exact import ExactResult
from windet.results.traces import Blocks, Terms, Traces, truncation_terms
from windet.store.cache import Cache, cache_key

_INSTEAD = "`windet estimate` needs no dense matrix, and gives W, μ_c and the truncation error with their errors."


@dataclass(frozen=True)
class Problem:
    """One operator on one field. Without a `cache` it uses the default of the process that solves it."""

    field: GaugeField
    fermion: Fermion
    cache: Cache | None = None

    def __post_init__(self) -> None:
        self.fermion.check(self.field)

    @cached_property
    def key(self) -> str:
        return cache_key(self.field.digest, self.fermion)

    def cost(self, terms: Terms) -> Cost:
        return factorization_cost(self.field.dims, self.fermion, terms)

    def stored(self, terms: Terms = frozenset()) -> ExactResult | None:
        """The result if the cache has it with these terms. No matrix work, and no H is loaded."""
        det = self._cache.result(self.key)
        if det and det.traces.missing(terms):
            det = self._cache.result(self.key, fresh=True)
        return det if det and not det.traces.missing(terms) else None

    def solve(self, terms: Terms, progress: Progress = silent) -> ExactResult:
        if det := self.stored(terms):
            return det
        self.require_memory(terms)
        with self._cache.lock(self.key, lambda: progress("Waiting for another process on the same job", 0)):
            det = self._cache.result(self.key, fresh=True)
            if det and not det.traces.missing(terms):
                return det
            return self._compute(det, det.traces.missing(terms) if det else terms, progress)

    def submit(self, runner: Runner, terms: Terms, owner: Hashable = None, background: bool = False) -> Ticket:
        """Solve it in a worker. The links go there and only the small result returns, so no folder is shared."""
        cost, sent = self.cost(terms), self if runner.is_local else replace(self, cache=None)
        job = Job((self.key, terms), Problem.solve, (sent, terms), cost.memory, cost.seconds, self._cache.merge)
        return runner.submit(job, owner, background)

    def matrices(self) -> dict[int, np.ndarray]:
        from windet.factorization.domains import assemble
        from windet.factorization.stages import Stages
        from windet.fermions.slices import time_slice

        terms, size = truncation_terms(0, 1), self.fermion.ports * self.fermion.block_size(self.field.dims)
        self.require_memory(terms, extra=3 * 16 * size**2)
        known = self.solve(terms).spectrum
        if not (blocks := self._blocks() or {}):
            Stages(self.field, self.fermion, terms, silent).factorize(blocks.update, known)
        return assemble(blocks, time_slice(self.field, self.fermion, self.field.dims[3] - 1))

    @property
    def _cache(self) -> Cache:
        return self.cache or Cache.default()

    def require_memory(self, terms: Terms, extra: float = 0) -> None:
        require_memory(self.cost(terms).memory + extra, f"This job on {format_dims(self.field.dims)}", advice=_INSTEAD)

    def _blocks(self) -> Blocks | None:
        """The cached H, if it is whole and of the right size."""
        blocks, h = self._cache.blocks(self.key) or {}, self.fermion.block_size(self.field.dims)
        shapes = {key: block.shape for key, block in blocks.items()}
        return blocks if shapes == dict.fromkeys(block_keys(self.fermion.ports), (h, h)) else None

    def _compute(self, det: ExactResult | None, terms: Terms, progress: Progress) -> ExactResult:
        from windet.factorization.stages import Stages  # SciPy is slow to import

        stages = Stages(self.field, self.fermion, terms, progress)
        if det and (blocks := self._blocks()):
            traces = stages.traces(blocks)
        else:
            keep = partial(self._cache.store_blocks, self.key)
            log_bulk, spectrum, traces = stages.factorize(keep, det.spectrum if det else None)
            det = det or ExactResult(self.field.digest, self.field.dims, self.fermion, log_bulk, spectrum, Traces())
        det = replace(det, traces=det.traces | traces)
        self._cache.store(det)
        return det
