"""One batch of probes. For a vector v of random phases, the mean of v†Av is Tr A (Hutchinson, 1989).

Its noise comes from the entries of A off the diagonal. A diluted probe leaves out the largest of those: it has one
spin and colour, on sites that lie far apart.
"""

import contextlib
import itertools

import numpy as np

from windet.basics.errors import NotConverged
from windet.fermions import Fermion
from windet.gauge.field import Dims, GaugeField
from windet.probing.plan import (
    CLASSES_PER_BATCH,
    DRAWS_PER_CLASS,
    TOLERANCES,
    batch_residual,
    batch_terms,
    check_seed,
    starts_in_single,
)
from windet.probing.traces import TraceEstimator
from windet.probing.windings import WindingEstimator
from windet.results.batches import BATCHES_PER_ROUND, PROBES_PER_BATCH, Batch, BatchId
from windet.results.traces import Terms

Estimator = TraceEstimator | WindingEstimator


def run_batch(
    field: GaugeField,
    fermion: Fermion,
    terms: Terms,
    seed: int,
    batch: BatchId,
    depth: int = 0,
    half: int | None = None,
) -> Batch:
    """On one core. The same arguments give the same bits. `depth` is that of the `WindingPlan`, for complete terms.

    With a `half` of 0 or 1, it takes only that half of a batch of plain probes.
    Raises `WindetError` if a solve does not converge, or if the terms leave the range of a double.
    """
    fermion.check(field)
    kind, nt = batch.kind, field.dims[3]
    terms, residual, entropy = batch_terms(terms, kind), batch_residual(fermion, kind), [check_seed(seed), batch.number]

    def attempt(dtype: type) -> Batch:
        estimator: Estimator
        if kind.is_complete:  # with probes of their own, so that the two estimates are independent
            estimator = WindingEstimator(field, fermion, terms, depth, dtype, residual)
            rng = np.random.default_rng([*entropy, 1])
        else:
            estimator = TraceEstimator(field, fermion, terms, dtype, residual)
            rng = np.random.default_rng(entropy)
        if kind.is_diluted:
            support = _classes(field.dims)[:, None] == _wanted_classes(batch)
            draws = np.stack([_diluted_draw(estimator, support, rng) for _ in range(DRAWS_PER_CLASS)], axis=1)
        else:
            shape = *estimator.shape, PROBES_PER_BATCH // len(estimator.starts)
            taken = slice(None) if half is None else slice(half * shape[-1] // 2, (half + 1) * shape[-1] // 2)
            shares = [_shares(estimator, start, _phases(rng, shape)[..., taken]) for start in estimator.starts]
            draws = np.sum(shares, axis=0)
        # Where a symmetry makes a term vanish, all draws are the same rounding error, and their scatter misses it.
        rounding = np.finfo(dtype).eps * estimator.magnitudes / draws.shape[-2]
        return Batch(batch, tuple(sorted(terms)), draws, TOLERANCES[kind] + estimator.echo, rounding, half)

    if starts_in_single(fermion, nt, kind):
        with contextlib.suppress(NotConverged):
            return attempt(np.float32)
    return attempt(np.float64)


def _shares(estimator: Estimator, start: int, probes: np.ndarray) -> np.ndarray:
    """`[probe, term]` from `[site, component, probe]`. The shares of all the starts add up to an estimate."""
    blocks = [probes[..., first : first + estimator.lanes] for first in range(0, probes.shape[-1], estimator.lanes)]
    return np.concatenate([estimator.products(start, block) for block in blocks])


def _phases(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    return np.array([1, 1j, -1, -1j], np.complex64)[rng.integers(4, size=shape)]


def _classes(dims: Dims) -> np.ndarray:
    """A class agrees in x mod 4 and the parity of x div 4. Its sites are eight steps apart if 8 divides the extents."""
    place = np.indices(dims[2::-1]).reshape(3, -1)
    return 2 * np.ravel_multi_index(tuple(place % 4), (4, 4, 4)) + (place // 4).sum(axis=0) % 2


def _wanted_classes(batch: BatchId) -> np.ndarray:
    return batch.position % BATCHES_PER_ROUND * CLASSES_PER_BATCH + np.arange(CLASSES_PER_BATCH)


def _diluted_draw(estimator: Estimator, support: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """`[class, term]` from the sites `support[site, class]`, one spin and colour at a time."""
    shares = []
    for start, component in itertools.product(estimator.starts, range(estimator.shape[1])):
        probes = np.zeros((*estimator.shape, support.shape[1]), np.complex64)
        probes[:, component] = support * _phases(rng, support.shape)
        shares.append(_shares(estimator, start, probes))
    return np.sum(shares, axis=0)
