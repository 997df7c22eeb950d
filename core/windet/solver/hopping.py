"""All that the solver knows about a fermion type.

It writes D = C (1 − J). C is the term on a site, and J = C⁻¹ Σ_hops (spin matrix ⊗ link) holds the eight hops.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from windet.basics.errors import WindetError
from windet.fermions import Fermion
from windet.fermions.gamma import GAMMA
from windet.gauge.field import TIME, GaugeField, dagger, shift

HOPS = [(direction, sign) for direction in range(4) for sign in (1, -1)]
TO_LATER, TO_EARLIER = HOPS.index((TIME, 1)), HOPS.index((TIME, -1))

_LARGEST = 1e16  # mass or c_sw: beyond it the hops are lost in the rounding of the term on a site

# The sums and differences of the upper and lower spins. The clover term does not mix the two.
CHIRAL = np.kron([[1, 1], [1, -1]], np.eye(2))


def spin_factors(spins: int, hop: int) -> tuple[np.ndarray, np.ndarray]:
    """A hop's spin matrix as `expand @ project`, with entries 0, ±1 and ±i. The link acts between the two."""
    direction, sign = HOPS[hop]
    if spins == 1:
        return np.eye(1), np.eye(1)
    matrix = np.eye(4) - sign * GAMMA[direction]
    project = matrix[:2] if direction != TIME else matrix[matrix.any(axis=1)] / 2
    return project.conj().T, project


@dataclass(frozen=True)
class Hopping:
    fermion: Fermion

    def __post_init__(self) -> None:
        if self.spins == 1 and abs(self.fermion.mass) < 1e-6:
            raise WindetError("The solver divides by the staggered mass, so it needs one of at least 10⁻⁶ in size.")
        for name, value in ("mass", self.fermion.mass), ("c_sw", self.fermion.csw):
            if abs(value) > _LARGEST:
                raise WindetError(f"The solver takes a {name} of up to 10¹⁶ in size, not {value:g}.")

    @property
    def spins(self) -> int:
        return self.fermion.traits.spins

    @property
    def components(self) -> int:
        return 3 * self.spins

    @property
    def has_clover(self) -> bool:
        return self.fermion.csw != 0

    def carried(self, hop: int) -> slice:
        """The components of a site that a temporal hop reads."""
        return slice(0, 3) if self.spins == 1 else slice(6, 12) if hop == TO_LATER else slice(0, 6)

    def visits(self, n: int, q: int) -> int:
        """How often a closed path of T_n^(q) passes Λ⁽²⁾ or Λ⁽⁴⁾ in the components that `TO_LATER` carries."""
        return 2 * n if self.spins == 1 else n + q

    def links(self, field: GaugeField, t: int) -> np.ndarray:
        """`[site, hop, 3, 3]` of slice t, with every scalar factor but that of the boundary in time."""
        z, y, x = np.indices(field.links.shape[1:4])[..., None, None]
        links = np.empty((*field.links.shape[1:4], len(HOPS), 3, 3), complex)
        for hop, (direction, sign) in enumerate(HOPS):
            if sign > 0:
                link = field.links[t, ..., direction, :, :]
            elif direction == TIME:
                link = dagger(field.links[t - 1, ..., TIME, :, :])
            else:
                link = dagger(shift(field.links[None, t, ..., direction, :, :], direction, -1)[0])
            if self.spins == 1:
                factor = -sign * (-1) ** sum((x, y, z)[:direction]) / (2 * self.fermion.mass)
            else:
                factor = self.fermion.kappa * (1 if direction == TIME else 0.5)
            links[..., hop, :, :] = factor * link
        return links.reshape(-1, len(HOPS), 3, 3)

    def clover_inverse(self, field: GaugeField, t: int) -> np.ndarray:
        """`[site, 2, 6, 6]` of slice t: C⁻¹ is CHIRAL · these two blocks · CHIRAL."""
        from windet.fermions.slices import field_strength  # SciPy is slow to import

        nearby = field.links.take([t - 1, t, t + 1], axis=0, mode="wrap")
        term = np.zeros((math.prod(field.dims[:3]), 2, 2, 3, 2, 3), complex)
        for mu, nu in itertools.combinations(range(4), 2):
            spin = CHIRAL @ GAMMA[mu] @ GAMMA[nu] @ CHIRAL / 2
            strength = field_strength(nearby, mu, nu)[1] if nu == TIME else field_strength(nearby[1:2], mu, nu)
            term += np.einsum("hst,xab->xhsatb", [spin[:2, :2], spin[2:, 2:]], strength.reshape(-1, 3, 3))
        blocks = np.eye(6) - self.fermion.kappa * self.fermion.csw / 2 * term.reshape(-1, 2, 6, 6)
        try:
            return np.linalg.inv(blocks) / 2
        except np.linalg.LinAlgError:
            raise WindetError(f"The clover term is singular on this field for {self.fermion}.") from None

    def site_inverse(self, field: GaugeField, t: int, site: int) -> np.ndarray:
        """C⁻¹ on one site, over spin and colour."""
        if not self.has_clover:
            return np.eye(self.components) / (self.fermion.mass if self.spins == 1 else 1)
        blocks, chiral = np.zeros((12, 12), complex), np.kron(CHIRAL, np.eye(3))
        blocks[:6, :6], blocks[6:, 6:] = self.clover_inverse(field, t)[site]
        return chiral @ blocks @ chiral

    def single_serves(self, slices: float, tolerance: float) -> bool:
        """Whether single precision can follow a signal across so many slices, and reach this residual."""
        mass = self.fermion.mass
        if self.spins == 1 and tolerance * mass**2 < 5e-7:  # the residual is rounded at 1/m² times the precision
            return False
        return slices * math.log10(4 + abs(mass) * (2 if self.spins == 1 else 1)) < 6

    @property
    def work_per_site(self) -> float:
        """Of one solve, in Wilson stencils. It is fitted to the paper's ensemble; other fields differ."""
        mass = self.fermion.mass
        if self.spins == 1:
            return 6 + 20 / max(abs(mass), 0.003)
        reach = 2.65 + 0.15 * abs(self.fermion.csw)  # the spectral radius of J, over κ
        rate = 2 * math.log(max((4 + mass) / reach, 1.03))
        return (3 + 11 / rate) * (1.3 if self.has_clover else 1)
