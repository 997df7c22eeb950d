"""An ensemble's small results in one `.npz` file."""

from __future__ import annotations  # so that help() shows the names of types

import contextlib
import json
import os
import zipfile
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from windet.basics.errors import WindetError
from windet.basics.strict_json import json_text
from windet.compute.determinant import Determinant
from windet.ensembles.averaging.averages import Ensemble, require_ensemble
from windet.ensembles.averaging.member import Member, by_kind
from windet.ensembles.files import estimates as estimate_files
from windet.ensembles.statistics.streams import Streams, streams_of
from windet.gauge.generate import Recipe
from windet.results.sampling import Sampling
from windet.store import result_files
from windet.store.result_files import Arrays

VERSION = 1
WITH_ESTIMATES = 2  # the version of an archive that earlier releases could not read
_ABOUT_QUARKS = "pure_gauge", "quark_action", "quarks", "csw", "tadpole", "anisotropy"
_ESTIMATE = "estimate_"  # before the names of an estimate's arrays


def save(ensemble: Ensemble, path: str | os.PathLike) -> None:
    """Write the results of `ensemble`, without its gauge fields, to the .npz file `path`. `load` opens it.

    Raises `WindetError` if the file cannot be written.
    """
    require_ensemble(ensemble)
    by_row = by_kind(ensemble.members)
    exact, estimates = [*map(result_files.pack, by_row[0].values())], [*map(estimate_files.pack, by_row[1].values())]
    about = {
        "version": WITH_ESTIMATES if estimates else VERSION,
        "names": ensemble.names,
        "omitted": ensemble.omitted,
        "duplicates": ensemble.duplicates,
        "recipe": ensemble.recipe and asdict(ensemble.recipe),
        "sampling": [(each.action, each.beta, each.quenched, each.read_warnings) for each in ensemble.sampling],
        "sea_quarks": [(each.kappa, each.twisted_mass) for each in ensemble.sampling],  # older readers skip this key
        "smearing": [each.smearing for each in ensemble.sampling],
        "roughened": [each.roughened for each in ensemble.sampling],
        "quarks": [{name: getattr(each, name) for name in _ABOUT_QUARKS} for each in ensemble.sampling],
        "streams": ensemble.streams,
        "assumed": ensemble.assumed,
        "ignore_header": bool(ensemble.ignore_header),
        "keys": list(exact[0] if exact else ()),
    }
    if estimates:
        estimated = [row in by_row[1] for row in range(len(ensemble))]
        about |= {"estimated": estimated, "estimate_keys": list(estimates[0]), "seed": ensemble.seed}
    arrays = {"ensemble": np.array(json_text(about).encode()), "polyakov": np.array(ensemble.polyakov)}
    try:
        result_files.save(Path(path), arrays | _joined(exact) | _joined(estimates, _ESTIMATE))
    except OSError as error:
        raise WindetError(f"Cannot write {path}: {error.strerror}.") from None


def is_archive(path: Path) -> bool:
    """Whether `save` wrote it. A gauge field can be an .npz file too."""
    with contextlib.suppress(OSError, zipfile.BadZipFile):
        if path.is_file():  # a pipe can be read only once
            with zipfile.ZipFile(path) as file:
                return "ensemble.npy" in file.namelist()
    return False


def load(path: str | os.PathLike) -> Ensemble:
    """Open what `save` wrote."""
    try:
        with open(path, "rb") as file:
            is_zip = file.read(2) == b"PK"
    except OSError as error:
        raise WindetError(
            f"{path} does not exist."
            if isinstance(error, FileNotFoundError)
            else f"Cannot read {path}: {error.strerror}."
        ) from None
    if not is_zip or "ensemble" not in (arrays := result_files.load(Path(path))):
        raise WindetError(f"{path} is no ensemble archive. Those are the .npz files of windet.ensembles.save.")
    with result_files.unpacking(f"{path} cannot be opened as an ensemble"):
        about = json.loads(arrays["ensemble"].item())
        if (version := about["version"]) not in (VERSION, WITH_ESTIMATES):
            raise ValueError(f"it has format version {version}, and this windet reads up to version {WITH_ESTIMATES}")
        exact = [Determinant.of(result_files.unpack(each)) for each in _parted(arrays, about["keys"])]
        estimates = [*map(estimate_files.unpack, _parted(arrays, about.get("estimate_keys", []), _ESTIMATE))]
        kinds = about.get("estimated") or [False] * len(exact)
        members: list[Member] = [estimates.pop(0) if is_estimated else exact.pop(0) for is_estimated in kinds]
        return Ensemble(
            members,
            about["names"],
            [(name, reason) for name, reason in about["omitted"]],
            [(name, first) for name, first in about["duplicates"]],
            arrays["polyakov"].tolist(),
            about["recipe"] and Recipe(**about["recipe"]),
            _samplings(about),
            about.get("seed"),
            about.get("streams") or _streams_of_an_early_archive(about["names"]),
            about.get("assumed", ()),
            about.get("ignore_header", False),
        )


def _samplings(about: dict[str, Any]) -> list[Sampling]:
    """Each release has added keys, so any may be missing."""
    found = []
    for row, (action, beta, quenched, doubts) in enumerate(about.get("sampling", ())):
        kappa, twisted_mass = about["sea_quarks"][row] if about.get("sea_quarks") else (0.0, 0.0)
        more = dict(about["quarks"][row]) if about.get("quarks") else {}
        more |= {"quarks": tuple(map(tuple, more.get("quarks", ())))}
        more |= {key: about[key][row] for key in ("smearing", "roughened") if about.get(key)}
        found.append(Sampling(action, beta, quenched, tuple(doubts), kappa, twisted_mass, **more))
    return found


def _streams_of_an_early_archive(names: list[str]) -> Streams:
    """It was averaged as one stream, and keeps those errors unless its names show that it was out of order."""
    streams, as_stored = sorted(streams_of(names)), list(range(len(names)))
    return [as_stored] if [row for stream in streams for row in stream] == as_stored else streams


def _joined(packed: list[Arrays], prefix: str = "") -> dict[str, np.ndarray]:
    """One entry for all members, since each entry of an archive is slow to open."""
    arrays: dict[str, np.ndarray] = {}
    for key in packed[0] if packed else ():
        parts, name = [np.atleast_1d(one[key]) for one in packed], prefix + key
        arrays |= {name: np.concatenate(parts), f"{name}_ends": np.cumsum([len(part) for part in parts])}
    return arrays


def _parted(arrays: Arrays, keys: list[str], prefix: str = "") -> Iterator[Arrays]:
    columns = [np.split(arrays[prefix + key], arrays[f"{prefix}{key}_ends"][:-1]) for key in keys]
    return (dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True))
