"""Results as `.npz` files: plain arrays with a version and checksums, never pickles."""

import os
import shutil
import stat
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np

from windet.determinant import Determinant
from windet.errors import WindetError
from windet.fermions import Fermion
from windet.spectrum import Spectrum
from windet.traces import Blocks, Traces

VERSION = 1
Arrays = Mapping[str, np.ndarray]


class Damaged(WindetError):
    """A stored result cannot be used."""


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
        with open(path if descriptor is None else os.dup(descriptor), "wb") as stream:
            yield from _buffered(stream)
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


def _buffered(stream: BinaryIO) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        (temporary := Path(folder, "content")).touch()
        yield temporary
        with temporary.open("rb") as file:
            shutil.copyfileobj(file, stream)


def write(file: BinaryIO, arrays: Arrays) -> None:
    np.savez(file, allow_pickle=False, version=VERSION, **arrays)


def save(path: Path, arrays: Arrays) -> None:
    with atomic(path) as temporary, temporary.open("wb") as file:
        write(file, arrays)


def load(path: Path) -> Arrays:
    """Raises `FileNotFoundError` or `Damaged`."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            arrays = dict(archive)
        version = int(arrays.pop("version"))
    except (FileNotFoundError, NotADirectoryError):
        raise FileNotFoundError(path) from None
    except MemoryError:
        raise
    except Exception as error:  # a damaged archive can fail in NumPy, zipfile or zlib, in many ways
        raise Damaged(f"{path} is damaged ({error}).") from None
    if version != VERSION:
        raise Damaged(f"{path} has format version {version}; this windet reads version {VERSION}.")
    return arrays


def pack(det: Determinant) -> Arrays:
    spectrum, terms = det.spectrum, sorted(det.traces.values)
    paired = np.array_equal(spectrum.backward, spectrum.forward.conj())
    values = {
        "digest": det.digest.encode(),
        "dims": det.dims,
        "fermion": det.fermion.kind.encode(),
        "mass_csw": [det.fermion.mass, det.fermion.csw],
        "logs": [det.log_bulk_factor, spectrum.log_scale],
        "rounding": [spectrum.scale_error, spectrum.noise],
        "spectrum": [spectrum.forward] if paired else [spectrum.forward, spectrum.backward],
        "terms": np.array(terms, np.int16).reshape(-1, 2),
        "traces": np.array([det.traces[term] for term in terms], complex),
    }
    return {name: np.asarray(value) for name, value in values.items()}


def unpack(arrays: Arrays) -> Determinant:
    try:
        nx, ny, nz, nt = arrays["dims"].tolist()
        (mass, csw), (log_bulk, log_scale) = arrays["mass_csw"].tolist(), arrays["logs"].tolist()
        forward, *rest = arrays["spectrum"]
        backward = rest[0] if rest else forward.conj()
        spectrum = Spectrum(nt, log_scale, forward, backward, *arrays["rounding"].tolist())
        traces = dict(zip(map(tuple, arrays["terms"].tolist()), arrays["traces"].tolist(), strict=True))
        fermion = Fermion.of(mass, arrays["fermion"].item().decode(), csw)
        digest = arrays["digest"].item().decode()
        return Determinant(digest, (nx, ny, nz, nt), fermion, log_bulk, spectrum, Traces(traces))
    except (KeyError, ValueError, TypeError, AttributeError) as error:
        raise Damaged(f"A stored result is incomplete ({error}).") from None


def pack_blocks(blocks: Blocks) -> Arrays:
    return {"_".join(map(str, key)): block for key, block in blocks.items()}


def unpack_blocks(arrays: Arrays) -> Blocks:
    try:
        keys = [tuple(map(int, name.split("_"))) for name in arrays]
        return {(k, i, j): block for (k, i, j), block in zip(keys, arrays.values(), strict=True)}
    except ValueError as error:
        raise Damaged(f"Stored H matrices are incomplete ({error}).") from None
