"""From a gauge field to its determinant, doing only the work that the cache does not hold."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from windet.cache import Cache, cache_key
from windet.determinant import Determinant
from windet.factorization.cost import Cost, estimate
from windet.factorization.plan import block_keys
from windet.fermions import Fermion
from windet.gauge.field import GaugeField, format_dims
from windet.memory import require_memory
from windet.progress import Progress, silent
from windet.traces import Blocks, Terms, Traces, truncation_terms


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
        return estimate(self.field.dims, self.fermion, terms)

    def stored(self, terms: Terms = frozenset()) -> Determinant | None:
        """The result if the cache has it with these terms. No matrix work, and no H is loaded."""
        det = self._cache.result(self.key)
        if det and det.traces.missing(terms):
            det = self._cache.result(self.key, fresh=True)
        return det if det and not det.traces.missing(terms) else None

    def solve(self, terms: Terms, progress: Progress = silent) -> Determinant:
        if det := self.stored(terms):
            return det
        self.require_memory(terms)
        with self._cache.lock(self.key, lambda: progress("Waiting for another process on the same job", 0)):
            det = self._cache.result(self.key, fresh=True)
            if det and not det.traces.missing(terms):
                return det
            return self._compute(det, det.traces.missing(terms) if det else terms, progress)

    def matrices(self) -> dict[int, np.ndarray]:
        from windet.factorization.domains import assemble
        from windet.factorization.stages import Stages

        terms, size = truncation_terms(0, 1), self.fermion.ports * self.fermion.block_size(self.field.dims)
        self.require_memory(terms, extra=3 * 16 * size**2)
        known = self.solve(terms).spectrum
        if not (blocks := self._blocks() or {}):
            Stages(self.field, self.fermion, terms, silent).factorize(blocks.update, known)
        return assemble(blocks, self.fermion.slice(self.field, self.field.dims[3] - 1))

    @property
    def _cache(self) -> Cache:
        return self.cache or Cache.default()

    def require_memory(self, terms: Terms, extra: float = 0) -> None:
        require_memory(self.cost(terms).memory + extra, f"This job on {format_dims(self.field.dims)}")

    def _blocks(self) -> Blocks | None:
        """The cached H, if it is whole and of the right size."""
        blocks, h = self._cache.blocks(self.key) or {}, self.fermion.block_size(self.field.dims)
        shapes = {key: block.shape for key, block in blocks.items()}
        return blocks if shapes == dict.fromkeys(block_keys(self.fermion.ports), (h, h)) else None

    def _compute(self, det: Determinant | None, terms: Terms, progress: Progress) -> Determinant:
        from windet.factorization.stages import Stages  # SciPy is slow to import

        stages = Stages(self.field, self.fermion, terms, progress)
        if det and (blocks := self._blocks()):
            traces = stages.traces(blocks)
        else:
            keep = partial(self._cache.store_blocks, self.key)
            log_bulk, spectrum, traces = stages.factorize(keep, det.spectrum if det else None)
            det = det or Determinant(self.field.digest, self.field.dims, self.fermion, log_bulk, spectrum, Traces())
        det = replace(det, traces=det.traces | traces)
        self._cache.store(det)
        return det


def factorize(
    field: GaugeField,
    mass: float,
    *,
    fermion: str = "wilson",
    csw: float | None = None,
    delta: int = 1,
    q_max: int = 6,
    progress: Progress = silent,
) -> Determinant:
    """The determinant on `field`, from the cache if it is there.

    >>> det = windet.factorize(windet.read("conf.nersc"), mass=0.05)
    >>> det.truncated(delta=1, q_max=6).log_det(0.5) - det.log_det(0.5)

    `delta` and `q_max` say which traces to prepare; others are added from H when they are asked for.
    Raises `WindetError` if the job would not fit in memory, or if a domain is singular at this mass.
    """
    problem = Problem(field, Fermion.of(mass, fermion, csw), Cache.default())
    return replace(problem.solve(truncation_terms(delta, q_max), progress), _problem=problem)
