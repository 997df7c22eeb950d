"""An ensemble while it is computed: which files are members, which are copies, and which have failed."""

import itertools
import math
from dataclasses import dataclass, field, replace

from windet.basics.errors import WindetError
from windet.basics.formatting import listed
from windet.basics.unsettled import Unsettled
from windet.compute.problem import Problem
from windet.ensembles.averaging.averages import Ensemble, require_same_extents
from windet.ensembles.averaging.member import Member
from windet.ensembles.averaging.theory import Theory
from windet.ensembles.running.copies import DistinctFields, is_single_precision
from windet.ensembles.statistics.streams import (
    after_skipping,
    numbered_streams,
    pattern,
    sort_key,
    streams_of,
    streams_within,
)
from windet.gauge.field import Dims, GaugeField
from windet.gauge.formats import NotAGaugeFile
from windet.gauge.smearing import NO_SMEARING, Smearing
from windet.results.sampling import Sampling
from windet.store.cache import Cache

_GAUGE_SUFFIXES = ".nersc", ".ildg", ".lime", ".scidac", ".milc"
_PLAQUETTE_GAP = 1.0  # times 1/√sites: about five times the scatter of a chain's plaquette
_NEAREST, _RANGES_APART = 5, 3
_FEWEST_APART = 3  # fewer fields of a stream may just not be thermalised


@dataclass(eq=False)
class MemberRecord:
    """One gauge field, under however many names. It waits until it has a `result` or a `failure`."""

    polyakov: complex = 0
    roughened: bool = False
    result: Member | None = None
    failure: str = ""


@dataclass(frozen=True, eq=False)
class Entry:
    """One name in the chain. A file that cannot be read has only that, and a record with the failure."""

    name: str
    record: MemberRecord
    is_field: bool = False
    may_be_side_file: bool = False
    sampling: Sampling = field(default_factory=Sampling)
    plaquette: float = 0
    is_single_precision: bool = False


@dataclass(frozen=True)
class Selection:
    """The entries that count, in the order in which they were given; and the names of the others."""

    entries: list[Entry]
    streams: list[list[Entry]]
    duplicates: list[tuple[str, str]]
    side_files: list[str]

    @property
    def fields(self) -> dict[MemberRecord, Entry]:
        """The fields that are to be computed, each with one of its entries."""
        return {entry.record: entry for entry in self.entries if entry.is_field}


class Chain:
    """It keeps no gauge field, and caches no H: those would push everything else out.

    `theory` is given without its `sampling`, which comes from the fields. The first `skip` of each stream do not count.
    """

    def __init__(self, theory: Theory, cache: Cache, smearing: Smearing = NO_SMEARING, skip: int = 0) -> None:
        self.entries: list[Entry] = []
        self.fermion, self.smearing, self._skip = theory.fermion, smearing, skip
        self._theory, self._cache = theory, replace(cache, keeps_matrices=False)
        self._first: tuple[str, Dims] | None = None
        self._records: DistinctFields[MemberRecord] = DistinctFields()

    @property
    def dims(self) -> Dims | None:
        return self._first[1] if self._first else None

    def add(self, name: str, gauge: GaugeField | WindetError) -> Entry:
        """The next configuration, not yet smeared; or why it could not be read."""
        try:
            if isinstance(gauge, WindetError):
                raise gauge
            self.fermion.check(gauge)
        except WindetError as error:
            record = MemberRecord(failure=str(error).removeprefix(f"{name}: "))
            entry = Entry(name, record, may_be_side_file=isinstance(error, NotAGaugeFile))
        else:
            self._first = self._first or (name, gauge.dims)
            require_same_extents(self._first, (name, gauge.dims))
            sampling = Sampling.of(gauge.origin)
            entry = Entry(
                name,
                self._records.setdefault(gauge, MemberRecord()),
                is_field=True,
                sampling=replace(sampling, smearing=self.smearing.after(sampling.smearing)),
                plaquette=gauge.plaquette,
                is_single_precision=is_single_precision(gauge),
            )
        self.entries.append(entry)
        return entry

    def problem(self, record: MemberRecord, smeared: GaugeField) -> Problem:
        """What is to be solved for a field. Its record keeps what the smeared links show."""
        record.polyakov, record.roughened = smeared.polyakov, bool(smeared.origin.roughened)
        return Problem(smeared, self.fermion, self._cache)

    def select(self) -> Selection:
        """Of all entries so far. Raises `WindetError` if they are not one ensemble."""
        patterns = {pattern(entry.name) for entry in self.entries if entry.is_field}

        def is_side_file(entry: Entry) -> bool:
            named_like_a_field = pattern(entry.name) in patterns or entry.name.lower().endswith(_GAUGE_SUFFIXES)
            return entry.may_be_side_file and not named_like_a_field

        fields = [entry for entry in self.entries if entry.is_field]
        originals = _originals(fields)
        rows = streams_of([entry.name for entry in fields], [entry.plaquette for entry in fields])
        streams = [[fields[row] for row in stream if fields[row] not in originals] for stream in rows]
        streams = [list(stream) for stream in after_skipping(streams, self._skip)] if fields else []
        counted = set(itertools.chain(*streams))
        selection = Selection(
            [entry for entry in self.entries if entry in counted or not (entry.is_field or is_side_file(entry))],
            streams,
            [(entry.name, originals[entry].name) for entry in fields if entry in originals],
            [entry.name for entry in self.entries if is_side_file(entry)],
        )
        self.theory(selection).require_one()
        if self.dims:
            _require_one_ensemble(selection.streams, math.prod(self.dims))
        return selection

    def theory(self, selection: Selection) -> Theory:
        return replace(self._theory, sampling=[entry.sampling for entry in selection.entries if entry.is_field])

    def ensemble(
        self, selection: Selection, skip_failed: bool = False, most: int | None = None, seed: int | None = None
    ) -> Ensemble:
        """Of the first `most` configurations that have their results. `seed` is that of their `MemberProbes`."""
        members = [entry for entry in selection.entries if entry.record.result][:most]
        omitted = [(entry.name, entry.record.failure) for entry in selection.entries if entry.record.failure]
        if not members and (failed := omitted or [(entry.name, entry.record.failure) for entry in self.entries]):
            raise WindetError(f"No configuration could be used. {': '.join(failed[0])}")
        if omitted and not skip_failed:
            raise _incomplete(omitted, len(selection.entries))
        return Ensemble(
            [entry.record.result for entry in members if entry.record.result],
            [entry.name for entry in members],
            omitted,
            selection.duplicates,
            [entry.record.polyakov for entry in members],
            sampling=[replace(entry.sampling, roughened=entry.record.roughened) for entry in members],
            seed=seed,
            streams=streams_within(selection.streams, members),
            assumed=self._theory.assumed,
            ignore_header=self._theory.ignore_header,
        )


def _originals(fields: list[Entry]) -> dict[Entry, Entry]:
    """For each mere copy, the entry that counts in its place.

    A field belongs to the longest stream that has it. Its neighbours there are rejected updates, and count too.
    """
    first_names: dict[tuple[str, MemberRecord], Entry] = {}
    for entry in fields:  # a path that is given twice must not lengthen its stream
        first_names.setdefault((sort_key(entry.name), entry.record), entry)
    named = list(first_names.values())
    rows = numbered_streams([entry.name for entry in named], [entry.plaquette for entry in named])
    rows += [[row] for row in set(range(len(named))).difference(*rows)]
    rows.sort(key=lambda stream: (-len(stream), named[stream[0]].is_single_precision, min(stream)))
    runs: dict[MemberRecord, list[Entry]] = {}
    for stream in rows:
        for record, run in itertools.groupby((named[row] for row in stream), lambda entry: entry.record):
            runs.setdefault(record, list(run))
    counted = {entry for run in runs.values() for entry in run}
    return {entry: runs[entry.record][0] for entry in fields if entry not in counted}


def _require_one_ensemble(streams: list[list[Entry]], sites: int) -> None:
    """Raise if the plaquettes fall into two distant groups. A test of the streams' means would refuse slow chains."""

    def describe(group: list[Entry]) -> str:
        first, *others = sorted((entry.name for entry in group), key=sort_key)
        names = f"{first} … {others[-1]}" if others else first
        return f"{group[len(group) // 2].plaquette:.4f} in {names}"

    def is_a_group(side: list[Entry]) -> bool:
        return len(side) >= _FEWEST_APART or any(set(stream) <= set(side) for stream in streams)

    entries = sorted(itertools.chain(*streams), key=lambda entry: entry.plaquette)
    values = [entry.plaquette for entry in entries]
    for cut in range(1, len(values)):
        below, above = values[max(cut - _NEAREST, 0) : cut], values[cut : cut + _NEAREST]
        scatter = max(below[-1] - below[0], above[-1] - above[0])
        is_gap = above[0] - below[-1] > max(_RANGES_APART * scatter, _PLAQUETTE_GAP / math.sqrt(sites))
        if is_gap and is_a_group(low := entries[:cut]) and is_a_group(high := entries[cut:]):
            raise WindetError(
                f"The fields are not one ensemble: the plaquette is {describe(low)}, and {describe(high)}. "
                "Give the files of only one."
            )


def _incomplete(failed: list[tuple[str, str]], total: int) -> Unsettled:
    others = f" So did {listed((name for name, _ in failed[1:]), most=10)}." if failed[1:] else ""
    return Unsettled(
        f"{len(failed)} of the {total} fields failed, and a gap can bias the averages. {': '.join(failed[0])}{others}"
        " The other results are kept. To average over those alone, give ",
        {"skip_failed": True},
        ".",
    )
