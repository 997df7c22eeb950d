"""Whether other extents of the same volume fit the links better.

With wrong extents a plaquette joins links that are not neighbours, and averages to zero. The result can look
just like a hot field, so no threshold on the plaquette would do. What gives it away is that another reading
of the same numbers has a significantly higher one. For random or unit links none has.

In a smooth gauge, such as Landau's, any four links give a high plaquette, and wrong extents can even raise
it. There the links of neighbouring sites must become more alike as well.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from windet.gauge.field import TIME, Dims, format_dims
from windet.gauge.formats.layout_checks.fit import CLEARLY, PROBABLY, SMOOTH_LINK_TRACE, exceeds, overlap
from windet.gauge.formats.stored import link_trace
from windet.gauge.links import dagger

_SAMPLED_SITES = 2048
_ROUNDING = 1e-9


@dataclass(frozen=True)
class BetterExtents:
    """Other extents raise the plaquette. `dims` names them only if they fit in every direction."""

    given: Dims
    plaquette: float
    higher_plaquette: float
    dims: Dims | None

    def __str__(self) -> str:
        lattice = format_dims(self.given)
        start = f"The links do not fit together as a {lattice} lattice: the plaquette is about {self.plaquette:.4g}"
        if not self.dims:
            return f"{start}, and higher if they are joined otherwise."
        return f"{start}, but {self.higher_plaquette:.4g} with the extents {format_dims(self.dims)}."


def find_better(array: np.ndarray) -> BetterExtents | None:
    """The extents that raise the plaquette most, if any does so clearly. `array` is in windet's own layout."""
    nt, nz, ny, nx = array.shape[:4]
    own, links = (nx, ny, nz, nt), array.reshape(-1, 4, 3, 3)
    if len(links) < 16:
        return None
    sites = np.random.default_rng(0).choice(len(links), min(len(links), _SAMPLED_SITES), replace=False)
    smooth = link_trace(links) > SMOOTH_LINK_TRACE
    measures = [_plaquettes, _neighbour_overlaps] if smooth else [_plaquettes]
    given = np.array([measure(links, own, sites) for measure in measures])
    candidates, found = list(_candidates(links, own, sites)), []
    if not smooth:  # a few sites pick the candidates
        few = sites[: max(32, len(sites) // 8)]
        candidates = sorted(candidates, key=lambda dims: _plaquettes(links, dims, few).mean())[-3:]
    for dims in candidates:
        gains = np.array([measure(links, dims, sites) for measure in measures]) - given
        gain, error = gains.mean(axis=1), gains.std(axis=1, ddof=1) / math.sqrt(len(sites))
        if (gain > _ROUNDING).all() and (gain > CLEARLY * error).any():
            found.append((gain.sum(), given[0].mean() + gain[0], dims))
    if not found:
        return None
    _, plaquette, dims = max(found)
    usual_extents = sorted(dims) == sorted(own) or (min(dims) >= 4 and max(dims) <= 8 * min(dims))
    plausible = usual_extents if smooth else _closes_everywhere(links, dims, sites)
    return BetterExtents(own, given[0].mean(), plaquette, dims if plausible else None)


def _closes_everywhere(links: np.ndarray, dims: Dims, sites: np.ndarray) -> bool:
    """Whether plaquettes close in each plane and across each edge. Extents that are only less wrong fail this."""
    planes = dict(_planes(links, dims, sites))
    for (mu, nu), values in planes.items():
        edges = [_neighbours(dims, sites, axis) < sites for axis in (mu, nu) if axis != TIME]  # time may be open
        open_at_an_edge = any(values @ edge < values.mean() * edge.sum() / 4 for edge in edges)
        if open_at_an_edge or not exceeds(values, 0, PROBABLY / 2):
            return False
    return True


def _candidates(links: np.ndarray, dims: Dims, sites: np.ndarray) -> Iterator[Dims]:
    """The extents in any other order, every n³×m of this volume, and those that the links suggest."""
    volume = len(links)
    cubes = [(n, n, n, volume // n**3) for n in range(2, int(volume ** (1 / 3)) + 1) if volume % n**3 == 0]
    for nx, ny, nz, nt in sorted({*itertools.permutations(dims), *cubes, _suggested_extents(links, sites) or dims}):
        # An extent of 1 makes a site its own neighbour, which alone can raise either measure.
        if (shape := (nx, ny, nz, nt)) != dims and 1 not in shape:
            yield shape


def _suggested_extents(links: np.ndarray, sites: np.ndarray) -> Dims | None:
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


def _neighbours(dims: Dims, sites: np.ndarray, mu: int) -> np.ndarray:
    """The numbers of the sites one step on in the direction μ."""
    stride, extent = math.prod(dims[:mu]), dims[mu]
    return sites + stride * np.where(sites // stride % extent == extent - 1, 1 - extent, 1)


def _planes(links: np.ndarray, dims: Dims, sites: np.ndarray) -> Iterator[tuple[tuple[int, int], np.ndarray]]:
    ahead = [_neighbours(dims, sites, mu) for mu in range(4)]
    for mu, nu in itertools.combinations(range(4), 2):
        yield (mu, nu), overlap(links[sites, mu] @ links[ahead[mu], nu], links[sites, nu] @ links[ahead[nu], mu])


def _plaquettes(links: np.ndarray, dims: Dims, sites: np.ndarray) -> np.ndarray:
    """The mean over the six planes, at each of `sites`."""
    return np.mean([values for _, values in _planes(links, dims, sites)], axis=0)


def _neighbour_overlaps(links: np.ndarray, dims: Dims, sites: np.ndarray) -> np.ndarray:
    """The mean overlap of each link with the same link one step on, in each direction."""
    here = links[sites]
    return np.sum([overlap(here, links[_neighbours(dims, sites, mu)]) for mu in range(4)], axis=0) / 16
