"""Results as `.npz` files: plain arrays with a version and checksums, never pickles."""

import errno
import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from windet.basics.atomic import atomic
from windet.basics.errors import WindetError
from windet.fermions import Fermion
from windet.gauge.field import Dims
from windet.results.exact import ExactResult
from windet.results.result import Result
from windet.results.spectrum import Spectrum
from windet.results.traces import Blocks, Traces

VERSION = 1
Arrays = Mapping[str, np.ndarray]


class Unusable(WindetError):
    """A stored result cannot be used here and now. The file may be sound."""


class Damaged(Unusable):
    """Its content is shown to be wrong."""


class OtherVersion(Unusable):
    """Another release of windet wrote it, and may still want it."""


@contextmanager
def unpacking(failure: str) -> Iterator[None]:
    """Arrays that are missing, or not what they should be, raise `Damaged` with the words `failure`."""
    try:
        yield
    except OtherVersion:
        raise
    except (KeyError, IndexError, ValueError, TypeError, AttributeError) as error:
        raise Damaged(f"{failure} ({error}).") from None


def key_of(*parts: object) -> str:
    return hashlib.sha256(" ".join(map(str, parts)).encode()).hexdigest()[:32]


def require_version(found: int, own: int, what: object) -> None:
    if found != own:
        raise OtherVersion(f"{what} has format version {found}; this windet reads version {own}.")


def write(file: BinaryIO, arrays: Arrays) -> None:
    np.savez(file, allow_pickle=False, version=VERSION, **arrays)


def save(path: Path, arrays: Arrays) -> None:
    with atomic(path) as temporary, temporary.open("wb") as file:
        write(file, arrays)


def load(path: Path) -> Arrays:
    """Raises `FileNotFoundError` or `Unusable`."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            arrays = dict(archive)
        version = int(arrays.pop("version"))
    except (FileNotFoundError, NotADirectoryError):
        raise FileNotFoundError(path) from None
    except MemoryError:
        raise
    except Exception as error:  # a damaged archive can fail in NumPy, zipfile or zlib, in many ways
        if fault := _fault_of_the_system(error):
            raise Unusable(f"{path} cannot be read ({fault.strerror}).") from None
        raise Damaged(f"{path} is damaged ({error}).") from None
    require_version(version, VERSION, path)
    return arrays


def _fault_of_the_system(error: BaseException | None) -> OSError | None:
    """Such as too many open files. zipfile can hide it behind an error of its own.

    EINVAL does not count: it is the answer to a seek at a damaged offset.
    """
    while error and not (isinstance(error, OSError) and error.errno not in (None, errno.EINVAL)):
        error = error.__context__
    return error if isinstance(error, OSError) else None


def pack_identity(det: Result) -> dict[str, object]:
    """Which field and which operator, as every kind of result stores it."""
    fermion = {"fermion": det.fermion.kind.encode(), "mass_csw": [det.fermion.mass, det.fermion.csw]}
    return {"digest": det.digest.encode(), "dims": det.dims, **fermion}


def unpack_identity(arrays: Arrays) -> tuple[str, Dims, Fermion]:
    (nx, ny, nz, nt), (mass, csw) = arrays["dims"].tolist(), arrays["mass_csw"].tolist()
    return arrays["digest"].item().decode(), (nx, ny, nz, nt), Fermion.of(mass, arrays["fermion"].item().decode(), csw)


def pack(det: ExactResult) -> Arrays:
    spectrum, terms = det.spectrum, sorted(det.traces.values)
    values = pack_identity(det) | {
        "logs": [det.log_bulk_factor, spectrum.log_scale],
        "rounding": [spectrum.scale_error, spectrum.noise],
        "spectrum": [spectrum.forward] if spectrum.paired else [spectrum.forward, spectrum.backward],
        "terms": np.array(terms, np.int16).reshape(-1, 2),
        "traces": np.array([det.traces[term] for term in terms], complex),
    }
    return {name: np.asarray(value) for name, value in values.items()}


def unpack(arrays: Arrays) -> ExactResult:
    with unpacking("A stored result is incomplete"):
        (digest, dims, fermion), (log_bulk, log_scale) = unpack_identity(arrays), arrays["logs"].tolist()
        forward, *rest = arrays["spectrum"]
        backward = rest[0] if rest else forward.conj()
        spectrum = Spectrum(dims[3], log_scale, forward, backward, *arrays["rounding"].tolist())
        traces = dict(zip(map(tuple, arrays["terms"].tolist()), arrays["traces"].tolist(), strict=True))
        return ExactResult(digest, dims, fermion, log_bulk, spectrum, Traces(traces))


def pack_blocks(blocks: Blocks) -> Arrays:
    return {"_".join(map(str, key)): block for key, block in blocks.items()}


def unpack_blocks(arrays: Arrays) -> Blocks:
    with unpacking("Stored H matrices are incomplete"):
        keys = [tuple(map(int, name.split("_"))) for name in arrays]
        return {(k, i, j): block for (k, i, j), block in zip(keys, arrays.values(), strict=True)}
