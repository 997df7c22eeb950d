"""The sparse operator on one time slice, for each fermion type. Indices run (spin, z, y, x, colour)."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from windet.fermions import Fermion
from windet.fermions.gamma import GAMMA, PAULI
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


def _site_matrix(blocks: np.ndarray, direction: int | None = None) -> sparse.csr_array:
    """The 3 × 3 blocks `[z, y, x]` at (x, x + direction), or on the diagonal."""
    volume = blocks.size // 9
    sites = np.arange(volume).reshape(1, *blocks.shape[:3])
    columns = sites if direction is None else shift(sites, direction)
    bsr_parts = blocks.reshape(-1, 3, 3), columns.ravel(), np.arange(volume + 1)
    return sparse.bsr_array(bsr_parts, shape=(3 * volume, 3 * volume)).tocsr()


def _with_spin(spin: np.ndarray, rest: sparse.csr_array) -> sparse.csr_array:
    """The tensor product of a matrix in spin and one in space and colour."""
    return sparse.kron(sparse.csr_array(spin), rest, format="csr")


def wilson(field: GaugeField, t: int, fermion: Fermion) -> Slice:
    """Eq. 4 and Eq. 5, with γ_j = [[0, −iσ_j], [iσ_j, 0]] and T_j the hop along j.

    The slice is [[b, C], [−C, b]], with b = 1 − (κ/2) Σ (T_j + T_j†) and C = (κ/2) Σ −iσ_j (T_j − T_j†).
    """
    links, kappa = field.links[t], fermion.kappa
    hops = [_site_matrix(links[..., j, :, :], j) for j in range(3)]
    b = sparse.eye_array(hops[0].shape[0]) - kappa / 2 * sum(hop + hop.conj().T for hop in hops)
    c = kappa / 2 * sum(_with_spin(-1j * PAULI[j], hop - hop.conj().T) for j, hop in enumerate(hops))
    a = _with_spin(np.eye(2), b)
    hop = _with_spin(np.eye(2), _site_matrix(kappa * links[..., TIME, :, :]))
    return Slice(sparse.block_array([[a, c], [-c, a]], format="csr"), hop, wilson_form=True)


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
    unimproved = wilson(field, t, fermion)
    if fermion.csw == 0:
        return unimproved
    nearby = field.links.take([t - 1, t, t + 1], axis=0, mode="wrap")
    # (i/4) Σ σ_μν F_μν over all pairs is −(1/2) Σ γ_μ γ_ν F_μν over μ < ν.
    term = sum(
        _with_spin(GAMMA[mu] @ GAMMA[nu], _site_matrix(field_strength(nearby, mu, nu)[1]))
        for mu, nu in itertools.combinations(range(4), 2)
    )
    return Slice(unimproved.operator - fermion.kappa * fermion.csw / 2 * term, unimproved.hop)


def staggered(field: GaugeField, t: int, fermion: Fermion) -> Slice:
    """The slice of εD, with ε = (−1)^(x+y+z+t): Hermitian, with the determinants and the H of D."""
    links = field.links[t]
    z, y, x = np.indices(links.shape[:3])[..., None, None]
    eta = [1, (-1) ** x, (-1) ** (x + y), (-1) ** (x + y + z)]
    epsilon = _site_matrix((-1) ** (x + y + z + t) * np.eye(3))
    forward = sum(_site_matrix(eta[j] * links[..., j, :, :] / 2, j) for j in range(3))
    assert isinstance(forward, sparse.csr_array)
    operator = fermion.mass * sparse.eye_array(forward.shape[0]) + forward - forward.conj().T
    return Slice(epsilon @ operator, -epsilon @ _site_matrix(eta[TIME] * links[..., TIME, :, :] / 2))


def time_slice(field: GaugeField, fermion: Fermion, t: int) -> Slice:
    return {"wilson": wilson, "clover": clover, "staggered": staggered}[fermion.kind](field, t, fermion)
