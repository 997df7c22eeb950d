"""Files in double precision with all three rows, so that reading gives back the same bits."""

from __future__ import annotations  # so that help() shows the names of types

import contextlib
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

from windet.basics.arguments import require_type
from windet.basics.atomic import write_file
from windet.basics.errors import WindetError, WindetWarning
from windet.gauge.field import ROUGHENED_KEY, SMEARING_KEY, GaugeField
from windet.gauge.formats.filetypes import lime, nersc, npy
from windet.gauge.formats.hints import NO_HINTS
from windet.gauge.formats.layout_checks import arrays
from windet.gauge.formats.reading import as_field
from windet.gauge.header import Header

Format = Literal["nersc", "ildg", "npy"]
_PHYSICS = {  # the entries of a header that windet's checks rest on
    "ACTION": "the action",
    "BETA": "β",
    "KAPPA": "κ",
    "TWISTED_MASS": "the twisted mass",
    "gauge.beta11": "β",
    "quark.description": "the sea quarks",
    "SWEEP": "the mark of a quenched field",
    SMEARING_KEY: "the smearing",
}
_SUFFIXES: dict[str, Format] = {".nersc": "nersc", ".ildg": "ildg", ".lime": "ildg", ".npy": "npy"}


def encode(field: GaugeField, format: Format, header: Mapping[str, str] | None = None) -> bytes:
    """The content of a file. NERSC and ILDG keep `header`, which defaults to that of the field's origin.

    The origin's doubts and smearing are written too, and come back as warnings when the file is read.
    """
    header = dict(field.origin.header if header is None else header)
    header |= {ROUGHENED_KEY: field.origin.roughened} if field.origin.roughened else {}
    if format == "nersc":
        return nersc.encode(field, header)
    if format == "ildg":
        return lime.encode(field, {_one_line(key): _one_line(value) for key, value in header.items()})
    if format == "npy":
        _require_no_doubt_lost(field)
        return npy.encode(field)
    raise WindetError(f"windet writes the formats nersc, ildg and npy, not {format!r}.")


def _one_line(text: object) -> str:
    return " ".join(str(text).splitlines())


def _require_no_doubt_lost(field: GaugeField) -> None:
    """An array has no room for a doubt, so only one that its links raise again may go in."""
    if lost := list(field.origin.doubts):
        with contextlib.suppress(WindetError):
            again = arrays.from_array("npy", field.links, NO_HINTS).doubts
            lost = [doubt for doubt in lost if doubt not in again]
    if lost:
        raise WindetError(f"The field is in doubt, and .npy cannot record that. Write NERSC or ILDG. {lost[0]}")


def loss_notes(field: GaugeField, format: Format) -> list[str]:
    """What a file of this format will not know of how the field was made."""
    lost = [name for key, name in _PHYSICS.items() if Header(field.origin.header).text(key)]
    if format != "npy" or not lost:
        return []
    return [f".npy holds the links alone, so this is lost: {', '.join(lost)}. NERSC and ILDG keep it."]


def format_of(path: str | os.PathLike) -> Format:
    if (suffix := Path(path).suffix.lower()) not in _SUFFIXES:
        raise WindetError(
            f"The name {os.fspath(path)} does not say which format to write. "
            "End it in .nersc, .ildg or .npy, or give --format."
        )
    return _SUFFIXES[suffix]


def write(
    field: GaugeField | str | os.PathLike,
    path: str | os.PathLike,
    format: Format | None = None,
    header: Mapping[str, str] | None = None,
) -> None:
    """Write a gauge field: `write(field, "conf.ildg")`. The file appears whole or not at all.

    `field` is a `GaugeField`, or the path of a file to convert. `format` is "nersc", "ildg" or "npy", by default
    the one that `path` ends in. NERSC and ILDG keep `header`, which defaults to that of the field's origin. For .npy,
    a `WindetWarning` names what is lost of it.

    Raises `WindetError` if the file cannot be written, or if .npy would lose a doubt about the field.
    """
    require_type(path, str | os.PathLike, "the field first, and then the path to write")
    field, format = as_field(field), format or format_of(path)
    write_file(path, encode(field, format, header))
    for note in loss_notes(field, format):
        warnings.warn(note, WindetWarning, stacklevel=2)
