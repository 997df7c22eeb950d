"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from windet.gauge.field import GaugeField, parse_dims
from windet.gauge.formats import read

File = Annotated[Path, typer.Argument(help="A gauge configuration, in any format that windet reads.")]
DimsText = Annotated[str | None, typer.Option("--dims", help="Extents such as 4x4x4x8, for files with none.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Mass = Annotated[float, typer.Option("--mass", help="The bare quark mass, above -4.")]
Kind = Annotated[Literal["wilson", "clover", "staggered"], typer.Option("--fermion", help="The fermion type.")]
Csw = Annotated[float | None, typer.Option("--csw", help="The clover coefficient; 1 if not given.")]
MuText = Annotated[str, typer.Option("--mu", help="One value, or start:stop:step with both ends included.")]
Delta = Annotated[int, typer.Option("--delta", help="Δ: each T^(q) keeps Δ + 1 orders in n.")]
QMax = Annotated[int, typer.Option("--qmax", help="The highest winding number kept.")]
Flavors = Annotated[int, typer.Option("--flavors", help="Degenerate flavours, 1 to 4.")]


def read_file(file: Path, dims: str | None) -> GaugeField:
    return read(file, None if dims is None else parse_dims(dims))
