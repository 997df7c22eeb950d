"""An ensemble's small results in one `.npz` file."""

from __future__ import annotations  # so that help() shows the names of types

import itertools
import json
import os
from dataclasses import asdict
from pathlib import Path

import numpy as np

from windet.analysis.ensembles.averages import Ensemble, require_ensemble
from windet.analysis.ensembles.sampling import Sampling
from windet.basics.errors import WindetError
from windet.basics.strict_json import json_text
from windet.gauge.generate import Recipe
from windet.store import result_files

VERSION = 1


def save(ensemble: Ensemble, path: str | os.PathLike) -> None:
    """Write the results of `ensemble`, without its gauge fields, to the .npz file `path`. `load` opens it.

    Raises `WindetError` if the file cannot be written.
    """
    require_ensemble(ensemble)
    packed = [result_files.pack(det) for det in ensemble.members]
    about = {
        "version": VERSION,
        "names": ensemble.names,
        "omitted": ensemble.omitted,
        "duplicates": ensemble.duplicates,
        "recipe": ensemble.recipe and asdict(ensemble.recipe),
        "sampling": [(each.action, each.beta, each.quenched, each.read_warnings) for each in ensemble.sampling],
        "sea_quarks": [(each.kappa, each.twisted_mass) for each in ensemble.sampling],  # older readers skip this key
        "smearing": [each.smearing for each in ensemble.sampling],
        "roughened": [each.roughened for each in ensemble.sampling],
        "keys": list(packed[0]),
    }
    arrays = {"ensemble": np.array(json_text(about).encode()), "polyakov": np.array(ensemble.polyakov)}
    for key in packed[0]:  # one entry for all members: each entry of an archive is slow to open
        parts = [np.atleast_1d(one[key]) for one in packed]
        arrays |= {key: np.concatenate(parts), f"{key}_ends": np.cumsum([len(part) for part in parts])}
    try:
        result_files.save(Path(path), arrays)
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
        if (version := about["version"]) != VERSION:
            raise ValueError(f"it has format version {version}, and this windet reads version {VERSION}")
        columns = [np.split(arrays[key], arrays[f"{key}_ends"][:-1]) for key in about["keys"]]
        rows = (dict(zip(about["keys"], row, strict=True)) for row in zip(*columns, strict=True))
        seas = about.get("sea_quarks") or itertools.repeat((0.0, 0.0))
        smearings = about.get("smearing") or itertools.repeat(""), about.get("roughened") or itertools.repeat(False)
        headers = zip(about.get("sampling", ()), seas, *smearings, strict=False)
        return Ensemble(
            [result_files.unpack(row) for row in rows],
            about["names"],
            [(name, reason) for name, reason in about["omitted"]],
            [(name, first) for name, first in about["duplicates"]],
            arrays["polyakov"].tolist(),
            about["recipe"] and Recipe(**about["recipe"]),
            [
                Sampling(action, beta, quenched, tuple(doubts), kappa, twisted_mass, str(smearing), bool(roughened))
                for (action, beta, quenched, doubts), (kappa, twisted_mass), smearing, roughened in headers
            ],
        )
