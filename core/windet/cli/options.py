"""Arguments that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from windet.gauge.field import GaugeField, parse_dims
from windet.gauge.formats import Hints, read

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


def _hints(
    dims: DimsText = None,
    axes: Annotated[
        str | None, typer.Option(help="The axes of an array or of bare links, slowest first; t,z,y,x,mu if not given.")
    ] = None,
    directions: Annotated[str | None, typer.Option(help="The directions along mu; x,y,z,t if not given.")] = None,
    ignore_checksum: Annotated[
        bool, typer.Option("--ignore-checksum", help="Read sound links under a wrong checksum.")
    ] = False,
) -> Hints:
    return Hints.of(None if dims is None else parse_dims(dims), axes, directions, ignore_checksum)


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the flags for reading in place of the command's parameter `hints`, and gather them into it."""
    flags = inspect.signature(_hints).parameters

    @functools.wraps(command)
    def gathered(**given: Any) -> None:
        hints = _hints(**{name: given.pop(name) for name in flags})
        command(hints=hints, **given)

    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        parameters += flags.values() if name == "hints" else [parameter]
    gathered.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return gathered


def read_file(file: Path, hints: Hints | str | None) -> GaugeField:
    hints = hints if isinstance(hints, Hints) else _hints(hints)
    return read(file, **hints.keywords)
