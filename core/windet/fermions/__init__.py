"""Fermion operators. What differs between their types is in this package, and here in `KINDS`."""

import math
import numbers
from dataclasses import dataclass, replace
from typing import Any

from windet.basics.arguments import whole_number
from windet.basics.errors import WindetError
from windet.basics.unsettled import Unsettled
from windet.gauge.field import Dims, GaugeField, format_dims

MOST_FLAVORS = 4  # the highest power of det D
TASTES = 4  # of one staggered det D


@dataclass(frozen=True)
class Kind:
    """What sets a fermion type apart, besides its operator."""

    title: str
    spins: int = 4
    tastes: int = 1  # the quarks that one power of det D describes
    has_kappa: bool = True  # D is scaled by the hopping parameter
    has_csw: bool = False
    needs_even_extents: bool = False

    @property
    def count(self) -> str:
        """The keyword that counts these quarks."""
        return "tastes" if self.tastes > 1 else "flavors"

    def species(self, count: int) -> str:
        return f"{count} {'taste' if self.tastes > 1 else 'flavour'}{'' if count == 1 else 's'}"


KINDS = {
    "wilson": Kind("Wilson"),
    "clover": Kind("clover", has_csw=True),
    "staggered": Kind("staggered", spins=1, tastes=TASTES, has_kappa=False, needs_even_extents=True),
}
WILSON = "wilson"
TREE_LEVEL_CSW = 1.0


def power_of_tastes(tastes: int) -> float:
    """Of a staggered det D. It is an `int` unless it is a root."""
    return tastes / TASTES if tastes % TASTES else tastes // TASTES


def mass_from_kappa(kappa: float) -> float:
    """The bare mass m for the usual hopping parameter κ = 1/(2m + 8). The paper's κ is twice that.

    >>> windet.mass_from_kappa(0.125)
    0.0

    Raises `WindetError` unless `kappa` is positive and finite.
    """
    if not (isinstance(kappa, numbers.Real) and 0 < kappa < math.inf):
        raise WindetError(f"κ must be a positive number, such as 0.125, not {kappa}.")
    return float(1 / (2 * kappa) - 4)


@dataclass(frozen=True)
class Fermion:
    """A Dirac operator, short of its gauge field. Build one with `Fermion.of`."""

    mass: float
    kind: str = WILSON
    csw: float = 0.0

    @classmethod
    def of(cls, mass: float, kind: str = WILSON, csw: float | None = None) -> "Fermion":
        if kind not in KINDS:
            raise WindetError(f"The fermion type must be one of {', '.join(KINDS)}, not {kind!r}.")
        if not (isinstance(mass, numbers.Real) and math.isfinite(mass)):
            raise WindetError(f"The mass must be a finite number, not {mass}.")
        if mass <= -4:
            raise WindetError(f"The mass must be above −4, where the hopping parameter diverges; it is {mass:g}.")
        if csw is None:
            csw = TREE_LEVEL_CSW if KINDS[kind].has_csw else 0.0
        if not math.isfinite(csw):
            raise WindetError(f"c_sw must be a finite number, not {csw}.")
        if csw and not KINDS[kind].has_csw:
            raise WindetError(f"c_sw belongs to clover fermions; {kind} fermions have none.")
        return cls(float(mass) + 0.0, kind, float(csw) + 0.0)

    def at(self, mass: float) -> "Fermion":
        return replace(self, mass=float(mass))

    def __str__(self) -> str:
        return f"{self.name}, m = {self.mass:g}"

    @property
    def name(self) -> str:
        """The operator without its mass, as in a sentence."""
        return self.traits.title + (f" (c_sw = {self.csw:g})" if self.traits.has_csw else "")

    @property
    def traits(self) -> Kind:
        return KINDS[self.kind]

    @property
    def kappa(self) -> float:
        """The paper's κ = 1/(4 + m), twice the usual one."""
        return 1 / (4 + self.mass)

    @property
    def ports(self) -> int:
        """Blocks of size h in a slice: P₊ and P₋, or without spin the one that both hops use."""
        return 1 if self.traits.spins == 1 else 2

    @property
    def has_positive_determinant(self) -> bool:
        """Whether det D(0) cannot be negative, on any field.

        Staggered eigenvalues come in conjugate pairs. Wilson's real ones are m or more, and the clover term, whose
        norm is at most 3|c_sw|, cannot lower them by more than that.
        """
        return self.traits.tastes > 1 or self.mass >= 3 * abs(self.csw)

    def power(self, flavors: int | None = None, tastes: int | None = None) -> float:
        """Of det D, for the one of these two that counts this type's quarks. It is 1 if neither is given."""
        if self.traits.tastes == 1 and tastes is not None:
            raise Unsettled("Only staggered quarks have tastes. Give ", {"flavors": ...}, ".")
        if self.traits.tastes == 1:
            return 1 if flavors is None else whole_number(flavors, "The number of flavours", 1, MOST_FLAVORS)
        if flavors is not None:
            cause = "Staggered quarks are counted in tastes, of which one det D holds four. Give "
            raise Unsettled(cause, {"tastes": ...}, ".")
        tastes = TASTES if tastes is None else whole_number(tastes, "The number of tastes", 1, TASTES * MOST_FLAVORS)
        return power_of_tastes(tastes)

    def whole_power(self, flavors: int | None = None, tastes: int | None = None) -> int:
        """The same for one determinant, where a root is refused."""
        if (power := self.power(flavors, tastes)) % 1:
            raise WindetError(
                f"For {self.species(power)}, det D is rooted and no polynomial in z. One field takes 4, 8, 12 or 16 "
                "tastes; an ensemble takes any number."
            )
        return int(power)

    def counted(self, power: float) -> dict[str, Any]:
        """The keyword that gives this power of det D."""
        return {self.traits.count: round(self.traits.tastes * power)}

    def species(self, power: float) -> str:
        """What det^power describes, such as "2 flavours" or "8 tastes"."""
        return self.traits.species(round(self.traits.tastes * power))

    def block_size(self, dims: Dims) -> int:
        """h, the rank of a temporal hop and the largest quark number."""
        return 3 * self.ports * math.prod(dims[:3])

    def check(self, field: GaugeField) -> None:
        """Raise unless the determinant on this field has a winding expansion."""
        if field.dims[3] < 2:
            raise WindetError("The four domains need at least two time slices; this field has one.")
        if field.open_in_time:
            raise WindetError(
                "This field has open time boundaries: no loop winds around time, "
                "so the determinant does not depend on μ and there is nothing to expand."
            )
        if self.traits.needs_even_extents and any(extent % 2 for extent in field.dims):
            raise WindetError(f"{self.name.capitalize()} fermions need even extents, not {format_dims(field.dims)}.")
