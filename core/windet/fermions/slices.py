"""The sparse operator on one time slice, for each fermion type. Indices run (spin, z, y, x, colour)."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from windet.fermions import Fermion
from windet.fermions.gamma import GAMMA
from windet.gauge.field import TIME, GaugeField
from windet.gauge.links import dagger, shift


@dataclass(frozen=True)
class Slice:
    """D within slice t (Eq. 4), and the h × h hop V to the next one (Eq. 5).

    A port is the h components through which a quark enters or leaves a slice in time. With spin there are two:
    `up`, the first h, which P₊ = (1 + γ₄)/2 keeps, and `down`, the last h, which P₋ keeps. Without spin they are one.
    D(t, t+1) is −V on `down`, and D(t+1, t) is −V† on `up`.

    With two ports the operator is [[a, B], [B′, a]]. Its blocks are Hermitian, which is the γ₅-hermiticity of Eq. 8.
    With one port it is Hermitian itself.
    """

    operator: sparse.csr_array
    hop: sparse.csr_array
    # Wilson's form: a = 1₂ ⊗ b and B′ = −B, which saves most of the work on a slice.
    wilson_form: bool = False

    @property
    def ports(self) -> list[slice]:
        h = self.hop.shape[0]
        return [slice(start, start + h) for start in range(0, self.operator.shape[0], h)]


class _Term(NamedTuple):
    """A matrix in spin, times the 3 × 3 blocks `[z, y, x]` in colour at (x, x + direction), or on the diagonal."""

    spin: np.ndarray
    colour: np.ndarray
    direction: int | None = None
    is_backward: bool = False  # then the blocks are at (x + direction, x)


def _summed(*terms: _Term) -> sparse.csr_array:
    """All entries at once: on a small lattice, sums and products of sparse matrices would take most of the time."""
    shape = terms[0].colour.shape[:3]
    sites, entries = np.arange(math.prod(shape)).reshape(1, *shape), []
    for spin, colour, direction, is_backward in terms:
        ends = sites, sites if direction is None else shift(sites, direction)
        row, column = (3 * each.reshape(-1, 1, 1) + np.arange(3) for each in (ends[::-1] if is_backward else ends))
        a, b = (index.reshape(-1, 1, 1, 1) for index in np.nonzero(spin))
        rows, columns = 3 * sites.size * a + row.swapaxes(1, 2), 3 * sites.size * b + column
        entries.append(
            [part.ravel() for part in np.broadcast_arrays(spin[a, b] * colour.reshape(-1, 3, 3), rows, columns)]
        )
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    matrix = sparse.csr_array((values, (rows, columns)), shape=(3 * sites.size * len(terms[0].spin),) * 2)
    matrix.eliminate_zeros()
    return matrix


def wilson(field: GaugeField, t: int, fermion: Fermion, more: Sequence[_Term] = ()) -> Slice:
    """Eq. 4 and Eq. 5: with T_j the hop along j, the slice is 1 − (κ/2) Σ [(1 − γ_j) T_j + (1 + γ_j) T_j†].

    As γ_j = [[0, −iσ_j], [iσ_j, 0]], that is [[b, C], [−C, b]] with Hermitian b and C.
    """
    links, kappa, one = field.links[t], fermion.kappa, np.eye(4)
    terms = [_Term(one, np.broadcast_to(np.eye(3), (*links.shape[:3], 3, 3)))]
    for j in range(3):
        hop = -kappa / 2 * links[..., j, :, :]
        terms += [_Term(one - GAMMA[j], hop, j), _Term(one + GAMMA[j], dagger(hop), j, is_backward=True)]
    in_time = _Term(np.eye(2), kappa * links[..., TIME, :, :])
    return Slice(_summed(*terms, *more), _summed(in_time), wilson_form=not more)


def field_strength(links: np.ndarray, mu: int, nu: int) -> np.ndarray:
    """F = (Q − Q†)/8, with Q the four plaquettes around a site."""
    u, v = links[..., mu, :, :], links[..., nu, :, :]
    # The plaquette's four links in order; each leaf starts at another corner.
    sides = [u, shift(v, mu), dagger(shift(u, nu)), dagger(v)]
    leaves = np.zeros_like(u)
    for corner, (along_mu, along_nu) in enumerate([(0, 0), (1, 0), (1, 1), (0, 1)]):
        w, x, y, z = sides[corner:] + sides[:corner]
        leaves += shift(shift(w @ x @ y @ z, mu, -along_mu), nu, -along_nu)
    return (leaves - dagger(leaves)) / 8


def clover(field: GaugeField, t: int, fermion: Fermion) -> Slice:
    """Wilson's slice plus the term of Sheikholeslami and Wohlert, κ c_sw (i/4) Σ σ_μν F_μν."""
    if not fermion.csw:
        return wilson(field, t, fermion)
    nearby = field.links.take([t - 1, t, t + 1], axis=0, mode="wrap")
    # (i/4) Σ σ_μν F_μν over all pairs is −(1/2) Σ γ_μ γ_ν F_μν over μ < ν.
    terms = [
        _Term(GAMMA[mu] @ GAMMA[nu], -fermion.kappa * fermion.csw / 2 * field_strength(nearby, mu, nu)[1])
        for mu, nu in itertools.combinations(range(4), 2)
    ]
    return wilson(field, t, fermion, terms)


def staggered(field: GaugeField, t: int, fermion: Fermion) -> Slice:
    """The slice of εD, with ε = (−1)^(x+y+z+t): Hermitian, with the determinants and the H of D."""
    links, one = field.links[t], np.eye(1)
    z, y, x = np.indices(links.shape[:3])[..., None, None]
    eta, epsilon = [1, (-1) ** x, (-1) ** (x + y), (-1) ** (x + y + z)], (-1) ** (x + y + z + t)
    hops = [epsilon * eta[j] * links[..., j, :, :] / 2 for j in range(4)]
    terms = [_Term(one, fermion.mass * epsilon * np.eye(3))]
    for j in range(3):  # the backward hop's minus sign cancels that of ε at the neighbour
        terms += [_Term(one, hops[j], j), _Term(one, dagger(hops[j]), j, is_backward=True)]
    return Slice(_summed(*terms), _summed(_Term(one, -hops[TIME])))


def time_slice(field: GaugeField, fermion: Fermion, t: int) -> Slice:
    return {"wilson": wilson, "clover": clover, "staggered": staggered}[fermion.kind](field, t, fermion)
