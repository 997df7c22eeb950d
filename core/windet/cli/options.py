"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

File = Annotated[Path, typer.Argument(help="A gauge configuration, in any format that windet reads.")]
DimsText = Annotated[str | None, typer.Option("--dims", help="Extents such as 4x4x4x8, for files with none.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
