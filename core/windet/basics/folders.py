"""A folder as the list of its files."""

import os
import re
from pathlib import Path

from windet.basics.errors import WindetError


def files_in(path: Path) -> list[Path]:
    """A folder stands for its visible files, with `conf9` before `conf10`."""
    if not os.path.isdir(path):
        return [path]
    try:
        files = [file for file in sorted(path.iterdir()) if file.name[0] != "." and not os.path.isdir(file)]
    except OSError as error:
        raise WindetError(f"Cannot list the folder {path}: {error.strerror}.") from None
    if not files:
        raise WindetError(f"The folder {path} holds no files.")
    return sorted(files, key=lambda file: natural_order(file.name))


def natural_order(name: str) -> str:
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name)
