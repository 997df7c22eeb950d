"""The books of an ensemble while it is computed: who is a member, who repeats another, and who is left out."""

from dataclasses import dataclass, replace

from windet.analysis.ensembles.averages import Ensemble, require_same_extents
from windet.analysis.ensembles.sampling import Sampling
from windet.basics.errors import WindetError
from windet.compute.determinant import Determinant
from windet.compute.problem import Problem
from windet.fermions import Fermion
from windet.gauge.field import Dims, GaugeField
from windet.results.exact import ExactResult
from windet.store.cache import Cache


@dataclass(eq=False)
class Entry:
    """One configuration. It waits until it has a `result`, a `failure`, or the name of the one it `repeats`."""

    name: str
    polyakov: complex = 0
    sampling: Sampling | None = None
    result: ExactResult | None = None
    failure: str = ""
    repeats: str | None = None


class Chain:
    """It keeps no gauge field, and its cache keeps no H: that of an ensemble would only push everything else out."""

    def __init__(self, fermion: Fermion, cache: Cache) -> None:
        self.entries: list[Entry] = []
        self._fermion, self._cache = fermion, replace(cache, keeps_matrices=False)
        self._first: tuple[str, Dims] | None = None
        self._names: dict[str, str] = {}  # by digest

    @property
    def settled(self) -> int:
        return sum(bool(entry.result or entry.failure or entry.repeats is not None) for entry in self.entries)

    def check_extents(self, name: str, field: GaugeField) -> None:
        self._first = self._first or (name, field.dims)
        require_same_extents(self._first, (name, field.dims))

    def add(self, name: str, field: GaugeField | WindetError) -> tuple[Entry, Problem | None]:
        """The next configuration, or why it could not be read. It comes with its problem unless it is settled."""
        self.entries.append(entry := Entry(name))
        try:
            if isinstance(field, WindetError):
                raise field
            problem = Problem(field, self._fermion, self._cache)
        except WindetError as error:
            entry.failure = str(error).removeprefix(f"{name}: ")
            return entry, None
        self.check_extents(name, field)
        if field.digest in self._names:
            entry.repeats = self._names[field.digest]
            return entry, None
        self._names[field.digest] = name
        entry.polyakov, entry.sampling = field.polyakov, Sampling.of(field.origin)
        return entry, problem

    def ensemble(self, most: int | None = None) -> Ensemble:
        """Of those that have their results, in order."""
        members = [entry for entry in self.entries if entry.result][:most]
        omitted = [(entry.name, entry.failure) for entry in self.entries if entry.failure]
        if omitted and not members:
            raise WindetError(f"No configuration could be used. {': '.join(omitted[0])}")
        return Ensemble(
            [Determinant.of(entry.result) for entry in members if entry.result],
            [entry.name for entry in members],
            omitted,
            [(entry.name, entry.repeats) for entry in self.entries if entry.repeats is not None],
            [entry.polyakov for entry in members],
            sampling=[entry.sampling for entry in members if entry.sampling],
        )
