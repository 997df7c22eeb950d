"""Replacing a library's internals, but only while they are the ones that the replacement was written for."""

import inspect
import logging
import zlib
from typing import Any


def patch(owner: Any, checksum: int, **replacements: Any) -> None:
    """`checksum` is the CRC-32 of the source of the functions to replace. With another one they are left alone."""
    try:
        found = zlib.crc32("".join(inspect.getsource(getattr(owner, name)) for name in replacements).encode())
    except (AttributeError, OSError, TypeError):  # gone, or without Python source
        found = 0
    if found != checksum:
        names = ", ".join(replacements)
        logging.getLogger(__name__).warning("windet leaves %s unpatched: the library has changed (%#x).", names, found)
        return
    for name, replacement in replacements.items():
        setattr(owner, name, replacement)
