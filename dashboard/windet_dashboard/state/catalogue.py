"""The gauge configurations on offer. The browser knows them by their keys alone, never by a path."""

import itertools
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import windet
from windet.basics.folders import files_in
from windet.basics.formatting import listed
from windet.ensembles import Ensemble, load
from windet.fermions import KINDS, WILSON
from windet.gauge.field import GaugeField, format_dims
from windet.gauge.formats import NO_HINTS, Hints, MissingExtents, NotAGaugeFile, OwnLayout

_PACKAGE = Path(__file__).parents[1]
# A wheel holds the assets inside the package; a checkout has them at its top.
ASSETS = _PACKAGE / "assets" if (_PACKAGE / "assets").is_dir() else _PACKAGE.parents[1] / "assets"
_CHAINS = {"confined": "Confined", "deconfined": "Deconfined", "paper": "Paper’s lattice", "large": "Large lattice"}

Unread = dict[str, windet.WindetError]  # by the name that each file would have had in an ensemble


@dataclass(frozen=True, eq=False)
class Configuration:
    key: str
    name: str  # may be the user's text
    field: GaugeField
    code: str  # a Python expression that gives the field
    shipped: bool = False
    folder: str = ""  # sets the files of one upload or folder apart from those of another

    @property
    def path(self) -> str:
        """Its name in an ensemble."""
        return self.folder + self.name

    @property
    def label(self) -> str:
        nx, ny, nz, nt = self.field.dims
        size = f"{nx}³×{nt}" if nx == ny == nz else format_dims(self.field.dims)
        beta = f", β = {float(self.field.origin.header['BETA']):g}" if self.shipped and self.field.origin.header else ""
        return f"{self.path} ({size}{beta})"

    @property
    def short_name(self) -> str:
        return self.name if len(self.name) <= 24 else f"{self.name[:11]}…{self.name[-12:]}"

    @classmethod
    def of_file(cls, name: str, field: GaugeField, hints: Hints = NO_HINTS) -> "Configuration":
        keywords = "".join(f", {keyword}={value!r}" for keyword, value in hints.keywords.items())
        return cls(field.digest[:12], name, field, f"windet.read({name!r}{keywords})")

    def among(self, others: Mapping[str, "Configuration"], folder: str) -> "Configuration":
        """With a key of its own. A rejected update repeats a field under another name, so a digest will not do."""
        keys = itertools.chain([self.key], (f"{self.key}-{number}" for number in itertools.count(2)))
        return replace(self, key=next(key for key in keys if key not in others), folder=folder)


@cache
def shipped() -> dict[str, Configuration]:
    fields = {}
    for chain, title in _CHAINS.items():
        paths = files_in(ASSETS / "gauge" / chain)
        for number, path in enumerate(paths, start=1):
            fields[f"{chain}-{number}"] = f"{title} {number}" if len(paths) > 1 else title, windet.read(path)
    fields["free"] = "Free field", GaugeField.free((4, 4, 4, 4))
    return {
        key: Configuration(key, name, field, f"windet_dashboard.example({key!r})", shipped=True)
        for key, (name, field) in fields.items()
    }


def example(key: str) -> GaugeField:
    """A shipped configuration: "confined-1" to "-3", "deconfined-1", "paper-1" to "-3", "large-1", or "free"."""
    if key not in shipped():
        raise windet.WindetError(f"There is no example {key!r}; choose from {', '.join(shipped())}.")
    return shipped()[key].field


@cache
def example_ensemble(phase: str, fermion: str = WILSON) -> Ensemble:
    """The stored results of the "confined" or the "deconfined" 4³×4 ensemble, at m = 0.1."""
    if phase not in ("confined", "deconfined") or fermion not in KINDS:
        raise windet.WindetError(f"There is no {phase!r} example ensemble for {fermion!r} fermions.")
    return load(ASSETS / "ensembles" / f"{phase}-{fermion}.npz")


def _from_file(path: Path, hints: Hints) -> Configuration:
    """Files of several formats may come together, so each takes only the hints that it has a use for."""

    def read(used: Hints) -> Configuration:
        return Configuration.of_file(path.name, windet.read(path, **used.keywords), used)

    try:
        return read(replace(hints, dims=None))
    except MissingExtents:
        return read(hints)
    except OwnLayout:
        return _from_file(path, replace(hints, axes=None, directions=None))


def from_disk(paths: Iterable[Path], hints: Hints = NO_HINTS) -> tuple[dict[str, Configuration], Unread]:
    """The files named on the command line. One that is only part of a folder may fail, with a warning."""
    found: dict[str, Configuration] = {}
    unread: Unread = {}
    files = {path: path == given for given in paths for path in files_in(given)}
    folders = list(dict.fromkeys(path.parent for path in files))
    for path, is_named in files.items():
        folder = f"folder {folders.index(path.parent) + 1}/" if len(folders) > 1 else ""  # visitors see no real path
        try:
            item = _from_file(path, hints).among(found, folder)
            found[item.key] = item
        except windet.WindetError as error:
            is_side_file = isinstance(error, NotAGaugeFile)
            if is_named and not (is_side_file and len(files) > 1):
                raise
            if not is_side_file:
                warnings.warn(f"Left out: {error}", windet.WindetWarning, stacklevel=2)
            unread[folder + path.name] = type(error)(str(error).removeprefix(f"{path}: "))
    if others := [name for name, error in unread.items() if isinstance(error, NotAGaugeFile)]:
        warnings.warn(f"Left out, as no gauge files: {listed(others)}.", windet.WindetWarning, stacklevel=2)
    return found, unread
