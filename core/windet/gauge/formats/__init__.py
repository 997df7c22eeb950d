"""Gauge files, read and written.

`reading` picks a module of `filetypes`, which gives what is `Stored`, and `verify` turns that into a field. Where a
file does not say its extents or the order of its axes, `layout_checks` tests those that the user gave as `Hints`.
"""

from windet.gauge.formats.errors import (
    FormatError,
    MissingExtents,
    NotAGaugeFile,
    OwnLayout,
    WrongChecksum,
    WrongLayout,
)
from windet.gauge.formats.hints import NO_HINTS, Hints
from windet.gauge.formats.reading import read
from windet.gauge.formats.writing import Format, encode, write

__all__ = [
    "NO_HINTS",
    "Format",
    "FormatError",
    "Hints",
    "MissingExtents",
    "NotAGaugeFile",
    "OwnLayout",
    "WrongChecksum",
    "WrongLayout",
    "encode",
    "read",
    "write",
]
