"""Question extents that have the right volume.

With wrong extents a plaquette joins links that are not neighbours, and averages to zero. The result can look
just like a hot field, so no threshold on the plaquette would do. What gives it away is that another reading
of the same numbers has a significantly higher one. For random or unit links none has.

In a smooth gauge, such as Landau's, any four links give a high plaquette, and wrong extents can even raise
it. There the links of neighbouring sites must become more alike as well.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from windet.gauge.field import Dims, GaugeField, dagger, format_dims
from windet.gauge.formats.stored import link_trace

_SAMPLE = 2048  # sites
_SIGNIFICANCE = 6  # standard errors
_ROUNDING = 1e-9
_SMOOTH = 0.4  # link trace; temporal gauge has about 0.25, Landau gauge above 0.6


def doubt(field: GaugeField) -> str | None:
    """A sentence that names a better reading of the links, if there is one."""
    links = field.links.reshape(-1, 4, 3, 3)
    if len(links) < 16:
        return None
    sites = np.random.default_rng(0).choice(len(links), min(len(links), _SAMPLE), replace=False)
    readings = [(f"with the extents {format_dims(dims)}", links, dims) for dims in _shapes(links, field.dims, sites)]
    measures = [_plaquettes]
    if link_trace(links) > _SMOOTH:
        measures.append(_likeness)
    else:
        readings += [
            ("if the direction is the slowest index", links.reshape(4, -1, 3, 3).swapaxes(0, 1), field.dims),
            ("if the directions are in the order t, z, y, x", links[:, ::-1], field.dims),
            ("if each matrix is transposed", links.swapaxes(-1, -2), field.dims),
        ]
    given = np.array([measure(links, field.dims, sites) for measure in measures])
    better = []
    for reading, other, dims in readings:
        gains = np.array([measure(other, dims, sites) for measure in measures]) - given
        gain, error = gains.mean(axis=1), gains.std(axis=1, ddof=1) / math.sqrt(len(sites))
        if (gain > _ROUNDING).all() and (gain > _SIGNIFICANCE * error).any():
            better.append((gain.sum(), given[0].mean() + gain[0], reading))
    if not better:
        return None
    _, plaquette, reading = max(better)
    return (
        f"The links do not fit together as a {format_dims(field.dims)} lattice: the plaquette is "
        f"about {given[0].mean():.4g}, but {plaquette:.4g} {reading}."
    )


def _shapes(links: np.ndarray, dims: Dims, sites: np.ndarray) -> Iterator[Dims]:
    volume = len(links)
    cubes = [(n, n, n, volume // n**3) for n in range(2, int(volume ** (1 / 3)) + 1) if volume % n**3 == 0]
    for nx, ny, nz, nt in sorted({*itertools.permutations(dims), *cubes, _likely(links, sites) or dims}):
        # An extent of 1 makes a site its own neighbour, which alone can raise either measure.
        if (shape := (nx, ny, nz, nt)) != dims and 1 not in shape:
            yield shape


def _likely(links: np.ndarray, sites: np.ndarray) -> Dims | None:
    """The extents that the links suggest: each stride is the one that best closes plaquettes with x."""
    volume = len(links)
    divisors = [n for n in range(2, math.isqrt(volume) + 1) if volume % n == 0]
    divisors += [volume // n for n in divisors]
    strides = [1]
    for nu in (1, 2, 3):
        options = [n for n in divisors if n > strides[-1] and n % strides[-1] == 0]
        if not options:
            return None
        staple = dagger(links[sites, nu]) @ links[sites, 0] @ links[(sites + 1) % volume, nu]
        closure = [np.vdot(links[(sites + n) % volume, 0], staple).real for n in options]
        strides.append(options[np.argmax(closure)])
    _, y, z, t = strides
    return y, z // y, t // z, volume // t


def _ahead(dims: Dims, sites: np.ndarray, mu: int) -> np.ndarray:
    stride, extent = math.prod(dims[:mu]), dims[mu]
    return sites + stride * np.where(sites // stride % extent == extent - 1, 1 - extent, 1)


def _overlap(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Re Tr(a† b)/3, summed over all but the first axis."""
    return np.vecdot(a.reshape(len(a), -1), b.reshape(len(b), -1)).real / 3


def _plaquettes(links: np.ndarray, dims: Dims, sites: np.ndarray) -> np.ndarray:
    """The mean over the six planes, at each of `sites`."""
    ahead = [_ahead(dims, sites, mu) for mu in range(4)]
    total = np.zeros(len(sites))
    for mu, nu in itertools.combinations(range(4), 2):
        total += _overlap(links[sites, mu] @ links[ahead[mu], nu], links[sites, nu] @ links[ahead[nu], mu])
    return total / 6


def _likeness(links: np.ndarray, dims: Dims, sites: np.ndarray) -> np.ndarray:
    """The mean overlap of each link with the same link one step on, in each direction."""
    here = links[sites]
    return np.sum([_overlap(here, links[_ahead(dims, sites, mu)]) for mu in range(4)], axis=0) / 16
