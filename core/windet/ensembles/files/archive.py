"""An ensemble's small results in one `.npz` file."""

from __future__ import annotations  # so that help() shows the names of types

import itertools
import json
import os
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np

from windet.basics.errors import WindetError
from windet.basics.strict_json import json_text
from windet.ensembles.averaging.averages import Ensemble, require_ensemble
from windet.ensembles.averaging.member import Member
from windet.ensembles.averaging.sampling import Sampling
from windet.ensembles.files import estimates as estimate_files
from windet.gauge.generate import Recipe
from windet.results.exact import ExactResult
from windet.store import result_files
from windet.store.result_files import Arrays

VERSION = 1
WITH_ESTIMATES = 2  # the version of an archive that earlier releases could not read
_ESTIMATE = "estimate_"  # before the names of an estimate's arrays


def save(ensemble: Ensemble, path: str | os.PathLike) -> None:
    """Write the results of `ensemble`, without its gauge fields, to the .npz file `path`. `load` opens it.

    Raises `WindetError` if the file cannot be written.
    """
    require_ensemble(ensemble)
    exact = [result_files.pack(det) for det in ensemble.members if isinstance(det, ExactResult)]
    estimates = [estimate_files.pack(det) for det in ensemble.members if not isinstance(det, ExactResult)]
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
        "keys": list(exact[0] if exact else ()),
    }
    if estimates:
        estimated = [not isinstance(det, ExactResult) for det in ensemble.members]
        about |= {"estimated": estimated, "estimate_keys": list(estimates[0]), "seed": ensemble.seed}
    arrays = {"ensemble": np.array(json_text(about).encode()), "polyakov": np.array(ensemble.polyakov)}
    try:
        result_files.save(Path(path), arrays | _joined(exact) | _joined(estimates, _ESTIMATE))
    except OSError as error:
        raise WindetError(f"Cannot write {path}: {error.strerror}.") from None


def load(path: str | os.PathLike) -> Ensemble:
    """Open what `save` wrote."""
    try:
        arrays = result_files.load(Path(path))
    except FileNotFoundError:
        raise WindetError(f"{path} does not exist.") from None
    with result_files.unpacking(f"{path} cannot be opened as an ensemble"):
        about = json.loads(arrays["ensemble"].item())
        if (version := about["version"]) not in (VERSION, WITH_ESTIMATES):
            raise ValueError(f"it has format version {version}, and this windet reads up to version {WITH_ESTIMATES}")
        exact = [*map(result_files.unpack, _parted(arrays, about["keys"]))]
        estimates = [*map(estimate_files.unpack, _parted(arrays, about.get("estimate_keys", []), _ESTIMATE))]
        kinds = about.get("estimated") or [False] * len(exact)
        members: list[Member] = [estimates.pop(0) if is_estimated else exact.pop(0) for is_estimated in kinds]
        seas = about.get("sea_quarks") or itertools.repeat((0.0, 0.0))
        smearings = about.get("smearing") or itertools.repeat(""), about.get("roughened") or itertools.repeat(False)
        headers = zip(about.get("sampling", ()), seas, *smearings, strict=False)
        return Ensemble(
            members,
            about["names"],
            [(name, reason) for name, reason in about["omitted"]],
            [(name, first) for name, first in about["duplicates"]],
            arrays["polyakov"].tolist(),
            about["recipe"] and Recipe(**about["recipe"]),
            [
                Sampling(action, beta, quenched, tuple(doubts), kappa, twisted_mass, str(smearing), bool(roughened))
                for (action, beta, quenched, doubts), (kappa, twisted_mass), smearing, roughened in headers
            ],
            about.get("seed"),
        )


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
