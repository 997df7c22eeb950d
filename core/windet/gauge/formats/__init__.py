"""Gauge files. One module per format gives what is `Stored`; `verify` turns that into a field."""

from windet.gauge.formats.errors import FormatError, MissingExtents, OwnLayout, WrongChecksum, WrongLayout
from windet.gauge.formats.hints import NO_HINTS, Hints
from windet.gauge.formats.reading import read
from windet.gauge.formats.writing import Format, encode, write

__all__ = [
    "NO_HINTS",
    "Format",
    "FormatError",
    "Hints",
    "MissingExtents",
    "OwnLayout",
    "WrongChecksum",
    "WrongLayout",
    "encode",
    "read",
    "write",
]
