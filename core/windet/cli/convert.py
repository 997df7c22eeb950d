"""`windet convert`"""

from pathlib import Path
from typing import Annotated

import typer

from windet.basics.atomic import check_target
from windet.cli.options import File, Force, Json
from windet.cli.output import print_facts, print_json
from windet.gauge.field import format_dims
from windet.gauge.formats import NO_HINTS, Format, Hints, read, write
from windet.gauge.formats.writing import format_of, loss_notes


def convert(
    file: File,
    out: Annotated[Path, typer.Argument(help="The file to write.")],
    format: Annotated[
        Format | None, typer.Option(case_sensitive=False, help="By default, the one that OUT ends in.")
    ] = None,
    hints: Hints = NO_HINTS,
    force: Force = False,
    json: Json = False,
) -> None:
    """Verify a gauge file, and write it as NERSC, ILDG or .npy in double precision."""
    check_target(out, file, force)
    format = format or format_of(out)
    field = read(file, **hints.keywords)
    write(field, out, format)
    origin = field.origin
    if json:
        notes = [*origin.notes, *loss_notes(field, format)]
        print_json({"file": str(out), "format": format, "dims": field.dims, "checks": origin.checks, "notes": notes})
        return
    print_facts(
        {
            "Read": f"{origin.format}, {format_dims(field.dims)}",
            "Verified": ", ".join(origin.checks),
            "Wrote": f"{out} ({format})",
        }
    )
