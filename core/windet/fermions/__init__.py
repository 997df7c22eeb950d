"""Fermion operators."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from windet.errors import WindetError
from windet.gauge.field import Dims, GaugeField, format_dims

if TYPE_CHECKING:
    from windet.fermions.slices import Slice

KINDS = ("wilson", "clover", "staggered")
TREE_LEVEL_CSW = 1.0


@dataclass(frozen=True)
class Fermion:
    """A Dirac operator, short of its gauge field. Build one with `Fermion.of`."""

    mass: float
    kind: str = "wilson"
    csw: float = 0.0

    @classmethod
    def of(cls, mass: float, kind: str = "wilson", csw: float | None = None) -> "Fermion":
        if kind not in KINDS:
            raise WindetError(f"The fermion type must be one of {', '.join(KINDS)}, not {kind!r}.")
        if not math.isfinite(mass):
            raise WindetError(f"The mass must be a finite number, not {mass}.")
        if mass <= -4:
            raise WindetError(f"The mass must be above −4, where κ = 1/(4 + m) diverges; it is {mass:g}.")
        if csw is None:
            csw = TREE_LEVEL_CSW if kind == "clover" else 0.0
        if not math.isfinite(csw):
            raise WindetError(f"c_sw must be a finite number, not {csw}.")
        if csw and kind != "clover":
            raise WindetError(f"c_sw belongs to clover fermions; {kind} fermions have none.")
        return cls(float(mass) + 0.0, kind, float(csw) + 0.0)

    def __str__(self) -> str:
        name = {"wilson": "Wilson", "clover": f"clover (c_sw = {self.csw:g})"}.get(self.kind, self.kind)
        return f"{name}, m = {self.mass:g}"

    @property
    def kappa(self) -> float:
        return 1 / (4 + self.mass)

    @property
    def ports(self) -> int:
        """Blocks of size h in a slice: P₊ and P₋, or the one that both staggered hops use."""
        return 1 if self.kind == "staggered" else 2

    @property
    def tastes(self) -> int:
        """The quarks that one power of det D describes: no root is taken."""
        return 4 if self.kind == "staggered" else 1

    def species(self, flavors: int) -> str:
        """What det^flavors describes, such as "2 flavours" or "8 tastes"."""
        if self.tastes > 1:
            return f"{self.tastes * flavors} tastes"
        return "1 flavour" if flavors == 1 else f"{flavors} flavours"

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
        if self.kind == "staggered" and any(extent % 2 for extent in field.dims):
            raise WindetError(f"Staggered fermions need even extents, not {format_dims(field.dims)}.")

    def slice(self, field: GaugeField, t: int) -> "Slice":
        from windet.fermions import slices  # SciPy is slow to import

        return {"wilson": slices.wilson, "clover": slices.clover, "staggered": slices.staggered}[self.kind](
            field, t, self
        )
