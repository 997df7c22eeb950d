"""The paper, literally: dense matrices, one line for each equation. Slow; the fast code is tested against it.

Equation numbers, here and everywhere in windet, are those of J. Danzer and C. Gattringer, "Winding expansion
techniques for lattice QCD with chemical potential" (2008). The paper's β is Nt here, and z = exp(μ Nt).

This module shares only the γ matrices with the fast code. Indices run (t, spin, z, y, x, colour).
"""

import itertools
import math
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.linalg import inv, lu_factor

from windet.basics.memory import require_memory
from windet.factorization.cost import Cost
from windet.fermions import Fermion
from windet.fermions.gamma import GAMMA
from windet.gauge.field import TIME, Dims, GaugeField

Site = tuple[int, ...]  # x, y, z, t


def dense_cost(dims: Dims, fermion: Fermion) -> Cost:
    """The operations and the memory of one dense LU of D."""
    size = fermion.ports * fermion.block_size(dims) * dims[3]
    return Cost(8 / 3 * size**3, 150e6 + 16.0 * size**2)


def _step(field: GaugeField, site: Site, direction: int, sign: int) -> tuple[Site, np.ndarray]:
    """The neighbour, and the link that leads there."""
    neighbour = tuple((x + sign * (d == direction)) % field.dims[d] for d, x in enumerate(site))
    link = field.links[(site if sign > 0 else neighbour)[::-1]][direction]
    return neighbour, link if sign > 0 else link.conj().T


def _leaves(field: GaugeField, site: Site, mu: int, nu: int) -> np.ndarray:
    """Q_μν: the four plaquettes that start and end at the site."""
    square, total = [(mu, 1), (nu, 1), (mu, -1), (nu, -1)], np.zeros((3, 3), complex)
    for start in range(4):
        here, product = site, np.eye(3)
        for direction, sign in square[start:] + square[:start]:
            here, link = _step(field, here, direction, sign)
            product = product @ link
        total += product
    return total


def _site_term(field: GaugeField, fermion: Fermion, site: Site) -> np.ndarray:
    """The part of D within one site: the unit matrix of Eq. 3 and Eq. 4 plus any clover term, or a staggered mass."""
    if fermion.traits.spins == 1:
        return fermion.mass * np.eye(3)
    term = np.eye(12, dtype=complex)
    for mu, nu in itertools.permutations(range(4), 2) if fermion.csw else ():
        sigma = 0.5j * (GAMMA[mu] @ GAMMA[nu] - GAMMA[nu] @ GAMMA[mu])
        strength = (_leaves(field, site, mu, nu) - _leaves(field, site, nu, mu)) / 8
        term += fermion.kappa * fermion.csw * 0.25j * np.kron(sigma, strength)
    return term


def dirac(field: GaugeField, fermion: Fermion, forward: complex, backward: complex) -> np.ndarray:
    """D, with the weights `forward` and `backward` on the hops that close the lattice in time.

    The hops within a domain are those of Eq. 3 and Eq. 4, and those between two domains are Eq. 5. The closing hops
    have the antiperiodic sign of Eq. 7, and the weights z and 1/z of Eq. 6 give D(μ).
    """
    nt, volume, spins = field.dims[3], math.prod(field.dims[:3]), fermion.traits.spins
    matrix = np.zeros((nt * spins * volume * 3,) * 2, complex, order="F")

    def indices(site: Site) -> np.ndarray:
        place = np.ravel_multi_index(site[2::-1], field.dims[2::-1])
        return (3 * ((site[3] * spins + np.arange(spins)[:, None]) * volume + place) + np.arange(3)).ravel()

    for site in np.ndindex(field.dims):
        matrix[np.ix_(indices(site), indices(site))] += _site_term(field, fermion, site)
        for direction, sign in itertools.product(range(4), (1, -1)):
            neighbour, link = _step(field, site, direction, sign)
            if fermion.traits.spins == 1:
                hop = sign * (-1) ** sum(site[:direction]) / 2 * link
            else:
                hop = -fermion.kappa * np.kron((np.eye(4) - sign * GAMMA[direction]) / 2, link)
            if direction == TIME and not 0 <= site[TIME] + sign < nt:
                hop = -hop * (forward if sign > 0 else backward)
            matrix[np.ix_(indices(site), indices(neighbour))] += hop
    return matrix


def log_det_of(matrix: np.ndarray) -> complex:
    """ln det by LU. A column-major matrix is overwritten."""
    factors, pivots = lu_factor(matrix, overwrite_a=True, check_finite=False)
    swaps = np.count_nonzero(pivots != np.arange(len(pivots)))
    return complex(np.log(factors.diagonal()).sum() + 1j * np.pi * swaps)


def log_det(field: GaugeField, fermion: Fermion, mu: complex) -> complex:
    """ln det D(μ) by one dense LU: the left side of Eq. 10."""
    require_memory(dense_cost(field.dims, fermion).memory, "A dense LU of this operator")
    z = np.exp(mu * field.dims[3])
    return log_det_of(dirac(field, fermion, z, 1 / z))


@dataclass(frozen=True)
class Factorization:
    """ln A₀ of Eq. 11, and H₀, H₊₁, H₋₁ of Eq. 14 under the keys 0, 1, −1."""

    nt: int
    log_bulk_factor: complex
    h: dict[int, np.ndarray]

    def log_winding(self, mu: complex) -> complex:
        """ln W = ln det[1 − H₀ − z H₊₁ − H₋₁/z], the first line of Eq. 15."""
        z = np.exp(mu * self.nt)
        return log_det_of(np.eye(len(self.h[0])) - self.h[0] - z * self.h[1] - self.h[-1] / z)

    def winding_trace(self, n: int, q: int) -> complex:
        """T_n^(q) of Eq. 22: 1/n times the sum of Tr H_k₁ … H_kₙ over all k₁ + … + kₙ = q.

        The paper writes out n ≤ 3 for q = 0 in Eq. 23, q = 1 in Eq. 24, q = 2 in Eq. 25 and q = 3 in Eq. 26.
        """
        sequences = (ks for ks in itertools.product((-1, 0, 1), repeat=n) if sum(ks) == q)
        return complex(sum(np.trace(reduce(np.matmul, (self.h[k] for k in ks))) for ks in sequences) / n)


def factorize(field: GaugeField, fermion: Fermion) -> Factorization:
    """Integrate the quarks of Eq. 9 out of Λ⁽¹⁾ and Λ⁽³⁾, then Λ⁽²⁾, then Λ⁽⁴⁾. That gives det D = A₀ W, Eq. 10."""
    nt = field.dims[3]
    size = fermion.ports * fermion.block_size(field.dims)
    edges = size * np.array([0, nt // 2 - 1, nt // 2, nt - 1, nt])
    domain = {i: slice(edges[i - 1], edges[i]) for i in (1, 2, 3, 4)}  # Eq. 1

    def pieces(matrix: np.ndarray, pairs: list[tuple[int, int]]) -> dict[tuple[int, int], np.ndarray]:
        return {(i, j): matrix[domain[i], domain[j]].copy() for i, j in pairs}

    # Eq. 2. D holds the hops within the lattice; D0 those that close it. At Nt = 2 both join the same two slices.
    closing = [(4, 1), (1, 4), (4, 2), (2, 4)]
    D = pieces(dirac(field, fermion, 0, 0), [(i, j) for i in domain for j in domain])
    D0 = {pair: piece - D[pair] for pair, piece in pieces(dirac(field, fermion, 1, 1), closing).items()}

    S1, S3 = inv(D[1, 1]), inv(D[3, 3])  # Eq. 12, down to the large hops; D2, D4, S2 and S4 bear a tilde there
    D2 = D[2, 2] - D[2, 1] @ S1 @ D[1, 2] - D[2, 3] @ S3 @ D[3, 2]
    D4 = D[4, 4] - D0[4, 1] @ S1 @ D0[1, 4] - D[4, 3] @ S3 @ D[3, 4]
    S2, S4 = inv(D2), inv(D4)
    # The last term of each large hop is zero unless its domain is empty (Nt < 4).
    D42_1 = D0[4, 1] @ S1 @ D[1, 2] - D0[4, 2]
    D42_3 = D[4, 3] @ S3 @ D[3, 2] - D[4, 2]
    D24_1 = D[2, 1] @ S1 @ D0[1, 4] - D0[2, 4]
    D24_3 = D[2, 3] @ S3 @ D[3, 4] - D[2, 4]

    log_a0 = sum(log_det_of(matrix) for matrix in (D[1, 1], D[3, 3], D2, D4) if matrix.size)  # Eq. 11
    # Eq. 14
    h = {0: S4 @ D42_1 @ S2 @ D24_1 + S4 @ D42_3 @ S2 @ D24_3, 1: S4 @ D42_1 @ S2 @ D24_3, -1: S4 @ D42_3 @ S2 @ D24_1}
    return Factorization(nt, complex(log_a0), h)
