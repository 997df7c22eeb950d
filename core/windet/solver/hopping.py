"""All that the solver knows about a fermion type.

It writes D = C (1 − J). C is the term on a site, and J = C⁻¹ Σ_hops (spin matrix ⊗ link) holds the eight hops.
"""

import itertools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from windet.basics.errors import WindetError
from windet.fermions import Fermion
from windet.fermions.gamma import GAMMA
from windet.gauge.field import TIME, GaugeField
from windet.gauge.links import dagger, shift

HOPS = [(direction, sign) for direction in range(4) for sign in (1, -1)]
# The hops by which a site reads its neighbour on the later slice, and on the earlier one.
TO_LATER, TO_EARLIER = HOPS.index((TIME, 1)), HOPS.index((TIME, -1))

_SINGLE_DECADES = 6  # the most by which a signal may fall in single precision
_LARGEST = 1e16  # mass or c_sw: beyond it the hops are lost in the rounding of the term on a site

# The sums and differences of the upper and lower spins. The clover term does not mix the two.
CHIRAL = np.kron([[1, 1], [1, -1]], np.eye(2))


@dataclass(frozen=True)
class Hopping(ABC):
    """A new fermion type needs a subclass, and an entry in `HOPPINGS`."""

    fermion: Fermion
    spins: ClassVar[int]
    is_antihermitian: ClassVar[bool] = False  # J† = −J, so that 1 − J J is positive

    @property
    def components(self) -> int:
        return 3 * self.spins

    @property
    def has_clover(self) -> bool:
        return self.fermion.csw != 0

    def links(self, field: GaugeField, t: int) -> np.ndarray:
        """`[site, hop, 3, 3]` of slice t, with every scalar factor but that of the boundary in time."""
        place = np.indices(field.links.shape[1:4])[::-1, ..., None, None]
        links = np.empty((*field.links.shape[1:4], len(HOPS), 3, 3), complex)
        for hop, (direction, sign) in enumerate(HOPS):
            if sign > 0:
                link = field.links[t, ..., direction, :, :]
            elif direction == TIME:
                link = dagger(field.links[t - 1, ..., TIME, :, :])
            else:
                link = dagger(shift(field.links[None, t, ..., direction, :, :], direction, -1)[0])
            links[..., hop, :, :] = self._factor(direction, sign, place) * link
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

    @staticmethod
    @abstractmethod
    def spin_factors(hop: int) -> tuple[np.ndarray, np.ndarray]:
        """A hop's spin matrix as `expand @ project`, with entries 0, ±1 and ±i. The link acts between the two."""

    @abstractmethod
    def _factor(self, direction: int, sign: int, place: np.ndarray) -> np.ndarray | float:
        """The number in front of a hop, at the sites whose x, y and z are `place`."""

    @abstractmethod
    def carried(self, hop: int) -> slice:
        """The components of a site that a temporal hop reads."""

    @abstractmethod
    def visits(self, n: int, q: int) -> int:
        """How often a closed path of T_n^(q) passes Λ⁽²⁾ or Λ⁽⁴⁾ in the components that `TO_LATER` carries."""

    @abstractmethod
    def site_inverse(self, field: GaugeField, t: int, site: int) -> np.ndarray:
        """C⁻¹ on one site, over spin and colour."""

    def residual_for(self, error: float) -> float:
        """The relative residual at which a solution on the repeated field has about this relative error."""
        return error

    @abstractmethod
    def single_precision_suffices(self, slices: float, tolerance: float) -> bool:
        """Whether it can follow a signal across so many slices, and reach this residual."""


class WilsonHopping(Hopping):
    """κ (1 ∓ γ)/2 times the link (Eq. 3), with or without a clover term."""

    spins = 4

    @staticmethod
    def spin_factors(hop: int) -> tuple[np.ndarray, np.ndarray]:
        direction, sign = HOPS[hop]
        matrix = np.eye(4) - sign * GAMMA[direction]
        project = matrix[:2] if direction != TIME else matrix[matrix.any(axis=1)] / 2
        return project.conj().T, project

    def _factor(self, direction: int, sign: int, place: np.ndarray) -> float:
        return self.fermion.kappa * (1 if direction == TIME else 0.5)

    def carried(self, hop: int) -> slice:
        return slice(6, 12) if hop == TO_LATER else slice(0, 6)

    def visits(self, n: int, q: int) -> int:
        return n + q

    def site_inverse(self, field: GaugeField, t: int, site: int) -> np.ndarray:
        if not self.has_clover:
            return np.eye(12)
        blocks, chiral = np.zeros((12, 12), complex), np.kron(CHIRAL, np.eye(3))
        blocks[:6, :6], blocks[6:, 6:] = self.clover_inverse(field, t)[site]
        return chiral @ blocks @ chiral

    def single_precision_suffices(self, slices: float, tolerance: float) -> bool:
        return slices * math.log10(4 + abs(self.fermion.mass)) < _SINGLE_DECADES


class StaggeredHopping(Hopping):
    """∓η/2m times the link."""

    spins, is_antihermitian = 1, True

    def __init__(self, fermion: Fermion) -> None:
        if abs(fermion.mass) < 1e-6:
            raise WindetError("The solver divides by the staggered mass, so it needs one of at least 10⁻⁶ in size.")
        super().__init__(fermion)

    @staticmethod
    def spin_factors(hop: int) -> tuple[np.ndarray, np.ndarray]:
        return np.eye(1), np.eye(1)

    def _factor(self, direction: int, sign: int, place: np.ndarray) -> np.ndarray:
        return -sign * (-1) ** place[:direction].sum(axis=0) / (2 * self.fermion.mass)

    def carried(self, hop: int) -> slice:
        return slice(0, 3)

    def visits(self, n: int, q: int) -> int:
        return 2 * n

    def site_inverse(self, field: GaugeField, t: int, site: int) -> np.ndarray:
        return np.eye(3) / self.fermion.mass

    def residual_for(self, error: float) -> float:
        """J holds 1/m, which blows up the residual of every mode but the lowest."""
        return error * min(max(1 / abs(self.fermion.mass), 1), 50)

    def single_precision_suffices(self, slices: float, tolerance: float) -> bool:
        mass = abs(self.fermion.mass)  # the residual is rounded at 1/m² times the precision
        return tolerance * mass**2 >= 5e-7 and slices * math.log10(4 + 2 * mass) < _SINGLE_DECADES


HOPPINGS: dict[str, type[Hopping]] = {"wilson": WilsonHopping, "clover": WilsonHopping, "staggered": StaggeredHopping}


def hopping_of(fermion: Fermion) -> Hopping:
    """Raises `WindetError` for an operator that the solver cannot take."""
    for name, value in ("mass", fermion.mass), ("c_sw", fermion.csw):
        if abs(value) > _LARGEST:
            raise WindetError(f"The solver takes a {name} of up to 10¹⁶ in size, not {value:g}.")
    return HOPPINGS[fermion.kind](fermion)
