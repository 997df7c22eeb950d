"""Question extents that have the right volume.

With wrong extents a plaquette joins links that are not neighbours, and averages to zero or at least to less.
The result can look just like a hot field, so no threshold on the plaquette would do. What gives it away is
that another reading of the same numbers has a significantly higher one. For random or unit links none has.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from windet.gauge.field import Dims, GaugeField, dagger, format_dims

_SAMPLE = 2048  # sites
_SIGNIFICANCE = 6  # standard errors


def doubt(field: GaugeField) -> str | None:
    """A sentence that names a better reading of the links, if there is one."""
    links = field.links.reshape(-1, 4, 3, 3)
    if len(links) < 16:
        return None
    sites = np.random.default_rng(0).choice(len(links), min(len(links), _SAMPLE), replace=False)
    given = _plaquettes(links, field.dims, sites)
    best, better = 1e-9, None  # more than rounding
    for reading, other, dims in _other_readings(links, field.dims, sites):
        gains = _plaquettes(other, dims, sites) - given
        if gains.mean() > max(best, _SIGNIFICANCE * gains.std(ddof=1) / math.sqrt(len(sites))):
            best, better = gains.mean(), reading
    if better is None:
        return None
    return (
        f"The links do not fit together as a {format_dims(field.dims)} lattice: the plaquette is "
        f"about {given.mean():.4g}, but {given.mean() + best:.4g} {better}."
    )


def _other_readings(
    links: np.ndarray, dims: Dims, sites: np.ndarray
) -> Iterator[tuple[str, np.ndarray, Dims]]:
    for nx, ny, nz, nt in sorted({*itertools.permutations(dims), _likely(links, sites) or dims} - {dims}):
        yield f"with the extents {format_dims((nx, ny, nz, nt))}", links, (nx, ny, nz, nt)
    yield "if the direction is the slowest index", links.reshape(4, -1, 3, 3).swapaxes(0, 1), dims
    yield "if the directions are in the order t, z, y, x", links[:, ::-1], dims
    yield "if each matrix is transposed", links.swapaxes(-1, -2), dims


def _likely(links: np.ndarray, sites: np.ndarray) -> Dims | None:
    """The extents that the links suggest: each stride is the one that best closes plaquettes with x."""
    volume = len(links)
    divisors = [n for n in range(2, math.isqrt(volume) + 1) if volume % n == 0]
    divisors += [volume // n for n in divisors]
    strides = [1]
    for nu in (1, 2, 3):
        # An extent of 1 is never suggested: it puts a link twice in a plaquette, which alone can raise it.
        options = [n for n in divisors if n > strides[-1] and n % strides[-1] == 0]
        if not options:
            return None
        staple = dagger(links[sites, nu]) @ links[sites, 0] @ links[(sites + 1) % volume, nu]
        closure = [np.vdot(links[(sites + n) % volume, 0], staple).real for n in options]
        strides.append(options[np.argmax(closure)])
    _, y, z, t = strides
    return y, z // y, t // z, volume // t


def _plaquettes(links: np.ndarray, dims: Dims, sites: np.ndarray) -> np.ndarray:
    """Re Tr/3, averaged over the six planes, at each of `sites`."""
    ahead = []
    for mu, extent in enumerate(dims):
        stride = math.prod(dims[:mu])
        ahead.append(sites + stride * np.where(sites // stride % extent == extent - 1, 1 - extent, 1))
    total = np.zeros(len(sites))
    for mu, nu in itertools.combinations(range(4), 2):
        one = (links[sites, mu] @ links[ahead[mu], nu]).reshape(-1, 9)
        other = (links[sites, nu] @ links[ahead[nu], mu]).reshape(-1, 9)
        total += np.vecdot(other, one).real
    return total / 18
