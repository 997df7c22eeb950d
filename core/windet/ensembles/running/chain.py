"""An ensemble while it is computed: which fields are members, which are duplicates, and which are left out."""

from dataclasses import dataclass, replace

from windet.basics.errors import WindetError
from windet.compute.determinant import Determinant
from windet.compute.problem import Problem
from windet.ensembles.averaging.averages import Ensemble, require_same_extents
from windet.ensembles.averaging.member import Member
from windet.ensembles.averaging.sampling import Sampling
from windet.fermions import Fermion
from windet.gauge.field import Dims, GaugeField
from windet.results.exact import ExactResult
from windet.store.cache import Cache


@dataclass(eq=False)
class MemberRecord:
    """One configuration. It waits until it has a `result`, a `failure`, or the name of the one it `repeats`."""

    name: str
    polyakov: complex = 0
    sampling: Sampling | None = None
    result: Member | None = None
    failure: str = ""
    repeats: str | None = None


class Chain:
    """The records in Markov order. It keeps no gauge field, and caches no H: those would push everything else out."""

    def __init__(self, fermion: Fermion, cache: Cache) -> None:
        self.records: list[MemberRecord] = []
        self._fermion, self._cache = fermion, replace(cache, keeps_matrices=False)
        self._first: tuple[str, Dims] | None = None
        self._name_by_digest: dict[str, str] = {}

    @property
    def is_complete(self) -> bool:
        return all(record.result or record.failure or record.repeats is not None for record in self.records)

    def check_extents(self, name: str, field: GaugeField) -> None:
        self._first = self._first or (name, field.dims)
        require_same_extents(self._first, (name, field.dims))

    def add(self, name: str, field: GaugeField | WindetError) -> tuple[MemberRecord, Problem | None]:
        """The next configuration, or why it could not be read. Only a new, readable field gets a problem to solve."""
        self.records.append(record := MemberRecord(name))
        try:
            if isinstance(field, WindetError):
                raise field
            problem = Problem(field, self._fermion, self._cache)
        except WindetError as error:
            record.failure = str(error).removeprefix(f"{name}: ")
            return record, None
        self.check_extents(name, field)
        if field.digest in self._name_by_digest:
            record.repeats = self._name_by_digest[field.digest]
            return record, None
        self._name_by_digest[field.digest] = name
        record.polyakov, record.sampling = field.polyakov, Sampling.of(field.origin)
        return record, problem

    def ensemble(self, most: int | None = None, seed: int | None = None) -> Ensemble:
        """Of the first `most` configurations that have their results. `seed` is that of their `MemberProbes`."""
        members = [record for record in self.records if record.result][:most]
        omitted = [(record.name, record.failure) for record in self.records if record.failure]
        if omitted and not members:
            raise WindetError(f"No configuration could be used. {': '.join(omitted[0])}")
        return Ensemble(
            [as_public(record.result) for record in members if record.result],
            [record.name for record in members],
            omitted,
            [(record.name, record.repeats) for record in self.records if record.repeats is not None],
            [record.polyakov for record in members],
            sampling=[record.sampling for record in members if record.sampling],
            seed=seed,
        )


def as_public(member: Member) -> Member:
    """Of the class that users know."""
    return Determinant.of(member) if isinstance(member, ExactResult) else member
