"""The T_n^(q) of Eq. 22 from probe vectors: for random phases v, the mean of v†Av is Tr A (Hutchinson, 1989).

n·T_n^(q) is the coefficient of w^(n−q) in Tr K(w)ⁿ, with K = H₊₁ + w H₀ + w² H₋₁ from Eq. 14.
K takes a vector from Λ⁽⁴⁾ to Λ⁽²⁾ and back, by one solve on all other slices each way. A path that enters such
a run of slices at its early end takes a factor w. Each power of w is its own vector, so nothing is subtracted.

A Wilson path passes those two slices n + q times in the spins that enter at the late end. So probes in those spins
alone, on both slices, give (n + q)·T_n^(q). Probes in all spins would add the noise of paths that turn round once,
which are much larger than the closed ones.
"""

import contextlib
import itertools
import math

import numpy as np

from windet.basics.errors import WindetError
from windet.fermions import Fermion
from windet.gauge.field import Dims, GaugeField
from windet.probing.plan import (
    CLASSES_PER_BATCH,
    DRAWS_PER_CLASS,
    TOLERANCES,
    batch_terms,
    check_seed,
    highest_orders,
)
from windet.results.batches import BATCHES_PER_ROUND, PROBES_PER_BATCH, Batch, BatchId, BatchKind
from windet.results.traces import Terms
from windet.solver.blocks import dots, to_block
from windet.solver.hopping import TO_EARLIER, TO_LATER, hopping_of
from windet.solver.krylov import NotConverged, System
from windet.solver.slice_run import SliceRun

_STARTS = 0, 1  # on Λ⁽⁴⁾ and on Λ⁽²⁾

Orders = dict[int, np.ndarray]  # a block of vectors on one slice for each power of w


def run_batch(field: GaugeField, fermion: Fermion, terms: Terms, seed: int, batch: BatchId) -> Batch:
    """One batch of `plan.batch_ids`, on one core. The same arguments give the same bits.

    Raises `WindetError` if a solve does not converge, or if the terms leave the range of a double.
    """
    fermion.check(field)
    seed = check_seed(seed)
    terms, tolerance = batch_terms(terms, batch.kind), TOLERANCES[batch.kind]

    def attempt(dtype: type) -> Batch:
        chain, rng = _Chain(field, fermion, terms, dtype, tolerance), np.random.default_rng([seed, batch.number])
        if batch.kind is BatchKind.DILUTED:
            support = _classes(field.dims)[:, None] == _wanted_classes(batch)
            draws = np.stack([_diluted_draw(chain, support, rng) for _ in range(DRAWS_PER_CLASS)], axis=1)
        else:
            shape = *chain.shape, PROBES_PER_BATCH // 2
            draws = np.sum([chain.shares(start, _phases(rng, shape)) for start in _STARTS], axis=0)
        return Batch(batch, tuple(sorted(terms)), draws, tolerance)

    if hopping_of(fermion).single_precision_suffices(field.dims[3] / 2, tolerance):
        with contextlib.suppress(NotConverged):
            return attempt(np.float32)
    return attempt(np.float64)


def _phases(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    return np.array([1, 1j, -1, -1j], np.complex64)[rng.integers(4, size=shape)]


def _classes(dims: Dims) -> np.ndarray:
    """Sites of a class agree in x mod 4 and in the parity of x div 4, so they are eight steps apart."""
    place = np.indices(dims[2::-1]).reshape(3, -1)
    return 2 * np.ravel_multi_index(tuple(place % 4), (4, 4, 4)) + (place // 4).sum(axis=0) % 2


def _wanted_classes(batch: BatchId) -> np.ndarray:
    return batch.position % BATCHES_PER_ROUND * CLASSES_PER_BATCH + np.arange(CLASSES_PER_BATCH)


def _diluted_draw(chain: "_Chain", support: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """`[class, term]` from the sites `support[site, class]`, one spin and colour at a time."""
    shares = []
    for start, component in itertools.product(_STARTS, range(chain.shape[1])):
        probes = np.zeros((*chain.shape, support.shape[1]), np.complex64)
        probes[:, component] = support * _phases(rng, support.shape)
        shares.append(chain.shares(start, probes))
    return np.sum(shares, axis=0)


class _Chain:
    def __init__(self, field: GaugeField, fermion: Fermion, terms: Terms, dtype: type, tolerance: float) -> None:
        nt = field.dims[3]
        second, fourth = nt // 2 - 1, nt - 1
        runs = [SliceRun(field, fermion, range(left_out + 1, left_out + nt), dtype) for left_out in (fourth, second)]
        x = runs[0].zeros()
        places = second, fourth - second - 1
        self._systems = [System(run, x, slice(kept, kept + 1)) for run, kept in zip(runs, places, strict=True)]
        self._terms, self._dtype, self._tolerance, self._hopping = terms, dtype, tolerance, runs[0].hopping
        self.shape, self.lanes = runs[0].beyond(x, TO_LATER).shape[:2], runs[0].lanes

    def shares(self, start: int, probes: np.ndarray) -> np.ndarray:
        """`[probe, term]` from `[site, component, probe]`. The shares of the two starts add up to an estimate."""
        blocks = [probes[..., first : first + self.lanes] for first in range(0, probes.shape[-1], self.lanes)]
        return np.concatenate([self._block(start, block) for block in blocks])

    def _block(self, start: int, values: np.ndarray) -> np.ndarray:
        terms = sorted(self._terms)
        found, probes = np.zeros((self.lanes, len(terms)), complex), self._systems[0].run.zeros(self.shape[0])
        probes[:, self._hopping.carried(TO_LATER)] = to_block(values, self._dtype)
        vectors, scale = {0: probes}, 1.0
        for n, highest in enumerate(highest_orders(self._terms) if terms else [], 1):
            for system in self._systems[start], self._systems[1 - start]:
                vectors = self._half_step(system, vectors, highest)
                scale *= _normalise(vectors)
            if scale < 1e-280:
                raise WindetError(
                    f"Precision runs out: on so long a lattice the terms with n = {n} fall below the range of "
                    "a double. A smaller q_max avoids them."
                )
            for order, block in vectors.items():
                if (term := (n, n - order)) in terms:
                    found[:, terms.index(term)] = scale / self._hopping.visits(*term) * dots(probes, block)[0]
        return found

    def _half_step(self, system: System, vectors: Orders, highest: int) -> Orders:
        run, x, result = system.run, system.x, {}
        for order in range(highest + 1):
            for hop, source in (TO_LATER, vectors.get(order)), (TO_EARLIER, vectors.get(order - 1)):
                run.beyond(x, hop)[:] = 0 if source is None else source[:, self._hopping.carried(hop)]
            if not (x[run.size].any() or x[run.size :].any()):  # no source; the first row is quickest to ask
                continue
            system.solve(self._tolerance)
            result[order] = x[run.rows[system.kept.start]]
        return result


def _normalise(vectors: Orders) -> float:
    """Divide by a power of two, which is exact, to a norm near one. Returns that power."""
    size = max((dots(block, block).real.max() for block in vectors.values()), default=0)
    power = 2.0 ** (math.frexp(size)[1] // 2)
    for block in vectors.values():
        block /= power
    return power
