"""`windet generate`"""

import math
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from windet.basics.errors import WindetError
from windet.basics.progress import Progress
from windet.cli.options import Json
from windet.cli.output import print_json, print_table, progress_bar
from windet.gauge import formats
from windet.gauge.field import GaugeField, parse_dims
from windet.gauge.formats.source import SITE_BYTES
from windet.gauge.generate import Action, Recipe, Start, Sweep
from windet.gauge.generate import generate as chain

_HEADER_BYTES = 500  # at least


def generate(
    out: Annotated[Path, typer.Option(help="The folder for the NERSC files.", readable=False)],
    dims: Annotated[str, typer.Option(help="Extents, time last.")] = "4x4x4x4",
    action: Annotated[Action, typer.Option(help="The gauge action.")] = Recipe.action,
    beta: Annotated[float, typer.Option(help="The plaquette coupling.")] = Recipe.beta,
    count: Annotated[int, typer.Option(help="How many configurations.")] = 1,
    seed: Annotated[int, typer.Option(help="The same seed gives the same fields.")] = Recipe.seed,
    start: Annotated[Start, typer.Option(help="Random or unit links.")] = Recipe.start,
    thermalise: Annotated[int, typer.Option(help="Sweeps that thermalise and tune u₀.")] = Recipe.thermalise,
    separation: Annotated[int, typer.Option(help="Sweeps before each configuration.")] = Recipe.separation,
    as_json: Json = False,
) -> None:
    """Make quenched gauge configurations. Run it again to resume, or with a higher count to extend."""
    recipe = Recipe(parse_dims(dims), action, beta, seed, start, thermalise, separation)
    if count < 1:
        raise WindetError(f"--count must be 1 or more, not {count}.")
    with progress_bar() as progress:
        rows = [
            (str(path), field.plaquette, field.polyakov, new)
            for path, field, new in _fill(out, recipe, count, progress)
        ]
    if as_json:
        keys = "file", "plaquette", "polyakov", "new"
        print_json({"configurations": [dict(zip(keys, row, strict=True)) for row in rows]})
    else:
        print_table(
            ("file", "plaquette", "Polyakov loop", ""),
            ((file, f"{p:.6f}", f"{loop:.4f}", "written" if new else "kept") for file, p, loop, new in rows),
        )


def _fill(out: Path, recipe: Recipe, count: int, progress: Progress) -> Iterator[tuple[Path, GaugeField, bool]]:
    """Each file, its field and whether it is new. A missing field is made from the one before it."""
    stem = f"{recipe.action}_{'x'.join(map(str, recipe.dims))}_b{recipe.beta}_s{recipe.seed}_"
    total = recipe.sweeps(count)

    def path(index: int) -> Path:
        return out / f"{stem}{index:04}.nersc"

    def stored(index: int) -> GaugeField | None:
        if not os.path.lexists(path(index)):
            return None
        try:
            field = formats.read(path(index))
        except WindetError as error:
            raise WindetError(f"{error} Remove it, or choose another --out.") from None
        if recipe.index_of(field) != index:
            raise WindetError(f"{path(index)} was made with other settings. Remove it, or choose another --out.")
        return field

    def report(sweep: Sweep) -> None:
        progress(f"sweep {sweep.number} of {total}, plaquette {sweep.plaquette:.4f}", sweep.number / total)

    present = sorted(index for index in _indices_in(out, stem) if index < count)
    for index in present:  # so that a clash stops the command before the work
        stored(index)
    if missing := count - len(present):
        chain(recipe)  # refuses a lattice that is too large for the memory
        _require_space(out, recipe, missing)
    field = None
    for index in range(count):
        previous, field = field, stored(index)
        new = field is None
        if field is None:
            fields = chain(recipe, index + 1, report, after=previous)
            _require_writable(out)
            field = next(fields)
            if stored(index) is None:  # another run may have been quicker
                formats.write(field, path(index))
        yield path(index), field, new


def _indices_in(folder: Path, stem: str) -> set[int]:
    pattern = re.compile(re.escape(stem) + r"([0-9]{4}|[1-9][0-9]{4,})\.nersc")
    try:
        return {int(match[1]) for match in map(pattern.fullmatch, os.listdir(folder)) if match}
    except OSError:  # writing will say what is wrong with it
        return set()


def _require_space(folder: Path, recipe: Recipe, files: int) -> None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    size, disk = _HEADER_BYTES + SITE_BYTES * math.prod(recipe.dims), shutil.disk_usage(nearest)
    # Some network file systems report no size. Whether a single file fits shows soon enough.
    if disk.total and files > max(disk.free // size, 1):
        raise WindetError(
            f"The disk of {folder} has room for {disk.free // size:,} more of these configurations, "
            f"not {files:,}. Lower --count, or choose another --out."
        )


def _require_writable(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        reason = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise WindetError(f"Files cannot be written in {folder}: {reason}.") from None
