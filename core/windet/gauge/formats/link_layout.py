"""The order in which an array keeps its links: what `--axes` and `--directions` say."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from windet.gauge.field import Dims

Shape = tuple[int, ...]
_OWN_AXES = ("t", "z", "y", "x", "mu", "row", "col")
# The orders of the lattice axes and of the directions that known codes use together, the commonest first.
_KNOWN = ["tzyx xyzt", "txyz txyz", "xyzt xyzt", "txyz xyzt", "tzyx tzyx", "tzyx txyz", "zyxt txyz", "xyzt txyz"]


@dataclass(frozen=True)
class LinkLayout:
    axes: tuple[str, ...] = _OWN_AXES  # all seven, slowest first
    directions: str = "xyzt"

    @classmethod
    def of(cls, axes: str | None, directions: str | None) -> "LinkLayout":
        names = tuple(axes.split(",")) if axes else _OWN_AXES
        return cls(names if "row" in names else (*names, "row", "col"), (directions or "xyzt").replace(",", ""))

    @property
    def flags(self) -> str:
        return f"--axes {','.join(self.axes).removesuffix(',row,col')} --directions {','.join(self.directions)}"

    @property
    def lattice(self) -> str:
        """The four lattice axes, slowest first."""
        return "".join(name for name in self.axes if len(name) == 1)

    @property
    def transposed(self) -> "LinkLayout":
        return LinkLayout(tuple({"row": "col", "col": "row"}.get(name, name) for name in self.axes), self.directions)

    @property
    def rarity(self) -> int | None:
        """0 for the commonest layout, and None for one that no code is known to use."""
        convention = f"{self.lattice} {self.directions}"
        if convention not in _KNOWN:
            return None
        # With the direction outermost, qcd_ml's x, y, z, t is likelier than t, x, y, z.
        return 0 if convention == "xyzt xyzt" and self.axes[0] in ("mu", "row", "col") else _KNOWN.index(convention)

    def shape(self, dims: Dims) -> Shape:
        sizes = dict(zip("xyzt", dims, strict=True)) | {"mu": 4, "row": 3, "col": 3}
        return tuple(sizes[name] for name in self.axes)

    def dims(self, shape: Shape) -> Dims:
        nx, ny, nz, nt = (shape[self.axes.index(name)] for name in "xyzt")
        return nx, ny, nz, nt

    def fits(self, shape: Shape) -> bool:
        return shape == self.shape(self.dims(shape))

    def links(self, array: np.ndarray) -> np.ndarray:
        """A copy in windet's own layout."""
        view = array.transpose([self.axes.index(name) for name in _OWN_AXES])
        links = np.empty(view.shape, np.complex128)
        for stored, direction in enumerate(self.directions):
            links[..., "xyzt".index(direction), :, :] = view[..., stored, :, :]
        return links

    def renamed(self, directions: str) -> "LinkLayout":
        """The same plaquettes under other names: no link can tell the two apart."""
        names = dict(zip(self.directions, directions, strict=True))
        return LinkLayout(tuple(names.get(name, name) for name in self.axes), directions)

    def namings(self) -> list["LinkLayout"]:
        """This layout with x, y, z and t given to the four directions in every order."""
        return [self.renamed("".join(order)) for order in itertools.permutations("xyzt")]


def layouts_of(shape: Shape) -> Iterator[LinkLayout]:
    """Every layout that fits, with the matrix axes side by side and the directions named x, y, z, t."""
    for row, mu in itertools.product(range(6), range(7)):
        if shape[row : row + 2] == (3, 3) and shape[mu] == 4:
            for lattice in map(iter, itertools.permutations("tzyx")):
                fixed = {row: "row", row + 1: "col", mu: "mu"}
                layout = LinkLayout(tuple(fixed.get(axis) or next(lattice) for axis in range(7)))
                yield from (layout, layout.transposed)


def time_stands_out(dims: Dims) -> bool:
    """False if three extents are equal and the fourth is not that of time."""
    return dims.count(dims[3]) != 3
