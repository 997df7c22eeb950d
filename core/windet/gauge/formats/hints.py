"""What the user says about a file that the file does not say itself."""

import dataclasses
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from windet.gauge.field import Dims
from windet.gauge.formats.errors import FormatError
from windet.gauge.formats.link_layout import LinkLayout
from windet.gauge.formats.stored import stated_dims

Names = str | Sequence[str]  # "t,z,y,x,mu" or ("t", "z", "y", "x", "mu")


@dataclass(frozen=True)
class Hints:
    """The keywords of `read`, checked and in one spelling."""

    dims: Dims | None = None
    axes: str | None = None
    directions: str | None = None
    ignore_checksum: bool = False

    @classmethod
    def of(
        cls,
        dims: Dims | None = None,
        axes: Names | None = None,
        directions: Names | None = None,
        ignore_checksum: bool = False,
    ) -> "Hints":
        return cls(
            None if dims is None else stated_dims(dims, "dims"),
            None if axes is None else _axes(axes),
            None if directions is None else _directions(directions),
            bool(ignore_checksum),
        )

    @property
    def layout(self) -> LinkLayout:
        return LinkLayout.of(self.axes, self.directions)

    @property
    def has_layout(self) -> bool:
        return bool(self.axes or self.directions)

    @property
    def keywords(self) -> dict[str, Any]:
        """Those that were given: `read(path, **hints.keywords)`."""
        return {name: value for name, value in dataclasses.asdict(self).items() if value}


NO_HINTS = Hints()


def _names(given: Names) -> list[str]:
    text = given if isinstance(given, str) else ",".join(map(str, given))
    return re.findall(r"mu|row|col|[^\s,]", text.lower().replace("μ", "mu"))


def _axes(given: Names) -> str:
    names = _names(given)
    lattice = ["t", "z", "y", "x", "mu"]
    if sorted(names) not in (sorted(lattice), sorted([*lattice, "row", "col"])):
        raise FormatError(
            "--axes must name t, z, y, x and mu once each, slowest first, and may place row and col: "
            f"mu,t,z,y,x or t,z,y,x,mu,col,row, not {str(given)[:60]!r}."
        )
    return ",".join(names).removesuffix(",row,col")


def _directions(given: Names) -> str:
    if sorted(names := _names(given)) != sorted("xyzt"):
        raise FormatError(f"--directions must name x, y, z and t once each, as in t,x,y,z, not {str(given)[:60]!r}.")
    return ",".join(names)
