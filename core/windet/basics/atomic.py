"""Files that appear whole or not at all."""

import os
import shutil
import stat
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from windet.basics.errors import WindetError


def check_target(path: Path, source: Path | None = None, may_replace: bool = False) -> None:
    """Raise now, before work that may be long, if its result could not or should not go to `path`."""
    with suppress(OSError):
        if source and path.samefile(source):
            raise WindetError(f"{path} is the input file. Choose another name.")
    if os.path.isdir(path):
        raise WindetError(f"{path} is a folder. Name a file.")
    if os.path.isfile(path) and not may_replace:
        raise WindetError(f"{path} exists. Use --force to replace it.")
    if not os.path.exists(path) and not (os.path.isdir(path.parent) and os.access(path.parent, os.W_OK)):
        raise WindetError(f"Cannot write {path}: its folder is missing or read-only.")


def write_file(path: str | os.PathLike, content: bytes) -> None:
    try:
        with atomic(Path(path)) as temporary:
            temporary.write_bytes(content)
    except OSError as error:
        raise WindetError(f"Cannot write {os.fspath(path)}: {error.strerror or error}.") from None


@contextmanager
def atomic(path: Path, sync: bool = True) -> Iterator[Path]:
    """An empty temporary file, whose content goes to `path` once it is whole. Raises `OSError`.

    A regular file is replaced in one step, at the end of any symbolic links, and keeps its permissions. A pipe, a
    device or an open descriptor such as /dev/stdout is written to. Without `sync`, a power cut may damage the file.
    """
    try:
        mode = path.stat().st_mode
    except FileNotFoundError:
        mode = None
    descriptor = None if mode is None else _descriptor(path)
    if descriptor is not None or (mode is not None and not stat.S_ISREG(mode)):
        destination = path if descriptor is None else os.dup(descriptor)
        with open(destination, "wb") as stream, tempfile.TemporaryDirectory() as folder:
            (temporary := Path(folder, "content")).touch()
            yield temporary
            with temporary.open("rb") as content:
                shutil.copyfileobj(content, stream)
        return
    target = Path(os.path.realpath(path))
    # Hidden, so that nobody takes it for a finished file; and short enough beside the longest name.
    temporary = target.with_name(f".{target.name[:48]}.{uuid.uuid4().hex}.tmp")
    temporary.touch(0o666 if mode is None else stat.S_IMODE(mode) | 0o600, exist_ok=False)
    try:
        yield temporary
        if sync:
            with temporary.open("r+b") as file:
                os.fsync(file.fileno())
        if mode is not None:
            with suppress(OSError):  # not every file system has permissions
                temporary.chmod(stat.S_IMODE(mode))
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


def _descriptor(path: Path) -> int | None:
    """The N of /dev/fd/N, if the path leads there. Opening it anew would erase a file behind `>>`."""
    while os.path.realpath(path.parent) != os.path.realpath("/dev/fd"):
        if not path.is_symlink():
            return None
        path = path.parent / path.readlink()
    return int(path.name) if path.name.isdigit() else None
