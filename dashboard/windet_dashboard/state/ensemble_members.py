"""Which configurations the Ensemble tab averages over, and how it gets their determinants."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from windet.basics.errors import WindetError
from windet.basics.folders import natural_order
from windet.compute.problem import Problem
from windet.ensembles import Ensemble, Settings
from windet.ensembles.averaging.theory import Theory
from windet.ensembles.running.chain import Chain, MemberRecord
from windet.ensembles.running.member_jobs import EstimateTask, MemberProbes
from windet.ensembles.statistics.streams import pattern
from windet_dashboard.state.catalogue import Configuration, example_ensemble
from windet_dashboard.state.estimates import estimated_cut, pace_of, piece_request, stored_piece
from windet_dashboard.state.exact_results import solve_request
from windet_dashboard.state.incoming_files import IncomingFiles
from windet_dashboard.state.session import Pending, Session

SHIPPED_DELTA, SHIPPED_MASS = 1, 0.1
Candidates = Iterator[tuple[Ensemble, str]]  # each with its description


class StillArriving(Pending):
    """A part of a chain would pass for the whole."""


def own(session: Session) -> list[Configuration]:
    """The server's files and the visitor's, in the order of their names."""
    items = (item for item in session.configurations.values() if not item.shipped)
    return sorted(items, key=lambda item: (natural_order(item.folder), natural_order(item.name)))


def chosen(session: Session) -> list[Configuration]:
    return [item for item in own(session) if item.key not in session.settings.omit]


def partial_sizes(done: int, finished: bool) -> list[int]:
    """Sizes to average over, largest first. They change rarely, so that an average can finish meanwhile."""
    sizes = {round(1.5**step) for step in range(30)} | ({done} if finished else set())
    return sorted((size for size in sizes if 0 < size <= done), reverse=True)


def shipped(session: Session) -> Candidates:
    ensemble = example_ensemble(session.settings.ensemble, session.settings.fermion)
    assert ensemble.recipe
    yield ensemble, f"{len(ensemble)} stored quenched 4³×4 fields at β = {ensemble.recipe.beta:g}"


class OwnChain:
    """The ticked files under the current settings. Its attributes are known once `candidates` has begun."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.keys: dict[str, str] = {}  # of the files, by the digest of the field that enters the ensemble
        self.settled: Settings | None = None
        self.is_whole = True  # false while the ensemble that was yielded last is only a part
        self.why_estimated = ""  # if the visitor has no choice
        self.probes: MemberProbes | None = None

    def candidates(self, choices: Settings) -> Candidates:
        """The ensemble to show; then a smaller part of it, to show meanwhile. What is missing is asked for."""
        settings, (chain, items) = self._session.settings, self._chain()
        selection = chain.select()
        if selection.fields:
            self.settled = chain.theory(selection).settle(choices)
        members = self._problems(chain, {record: items[entry.name] for record, entry in selection.fields.items()})
        self._choose_route([*members.values()])
        if self.probes and members:
            chain.theory(selection).settle(choices, self.why_estimated)
        for record, problem in members.items():
            try:
                if self.probes:
                    self._estimate(record, problem, self.probes, first=next(iter(members.values())))
                else:
                    self._solve(record, problem)
            except WindetError as error:
                record.failure = str(error)
        done = sum(bool(entry.record.result) for entry in selection.entries)
        finished = all(record.result or record.failure for record in members)
        for size in partial_sizes(done, finished)[:2] or [0] * finished:  # an empty chain raises with the reason
            ensemble = chain.ensemble(selection, settings.skip_failed, size, self.probes.seed if self.probes else None)
            self.is_whole = finished and size == done
            yield (
                ensemble,
                f"{'' if self.is_whole else 'So far '}{size} of your {len(own(self._session))} configurations",
            )

    def _chain(self) -> tuple[Chain, dict[str, Configuration]]:
        session, settings = self._session, self._session.settings
        if progress := session.keep(IncomingFiles).progress:
            raise StillArriving(f"The averages wait for all of your files: {progress}")
        if not own(session):
            raise WindetError(
                "Drop your files on the Configuration tab, or name their folder when you start windet-dashboard."
            )
        items: dict[str, Configuration] = {}
        for item in chosen(session):
            items[f"{item.path} {item.key}" if item.path in items else item.path] = item
        if not items:
            raise WindetError("Tick the files to average over.")
        assumed = [name for name in ("mass", "csw") if name not in settings.stated]
        theory = Theory(settings.operator, assumed=assumed, ignore_header=settings.ignore_header)
        chain = Chain(theory, session.service.cache, settings.smearing)
        for name, item in items.items():
            chain.add(name, item.field)
        streams = {item.folder + pattern(item.name) for item in items.values()}
        for path, error in (session.service.unread | session.uploads.unread).items():
            folder, slash, name = path.rpartition("/")
            if folder + slash + pattern(name) in streams:  # other files have nothing to do with the ticked ones
                chain.add(path, error)
        return chain, items

    def _problems(self, chain: Chain, items: dict[MemberRecord, Configuration]) -> dict[MemberRecord, Problem]:
        """Raises `Pending` until all are smeared."""
        fields = {record: self._session.smeared(item, one_of_many=True) for record, item in items.items()}
        self.keys = {field.digest: items[record].key for record, field in fields.items() if field}
        if not all(fields.values()):
            raise Pending
        return {record: chain.problem(record, field) for record, field in fields.items() if field}

    def _choose_route(self, problems: list[Problem]) -> None:
        """One estimate serves many settings of the sliders, so it is made for more than they ask."""
        settings = self._session.settings
        self.why_estimated = self._session.why_estimated(*problems, terms=self._session.terms) if problems else ""
        if self.why_estimated or settings.estimate:
            self.probes = MemberProbes(mu_max=math.ceil(settings.mu[1]), cut=estimated_cut(settings.truncation))

    def _solve(self, record: MemberRecord, problem: Problem) -> None:
        session = self._session
        det = session.service.determinant(problem, session.terms)
        if det and not det.traces.missing(session.terms):
            record.result = det
        else:
            session.jobs.want(request := solve_request(session, problem, session.terms, "Configurations"))
            record.failure = session.jobs.failure(request.key)

    def _estimate(self, record: MemberRecord, problem: Problem, probes: MemberProbes, first: Problem) -> None:
        """The pieces of all members are one job to the visitor, timed on the `first` field."""
        session, store = self._session, self._session.service.store
        if (key := ("member", problem.key, probes)) not in store:
            estimation = probes.estimation(problem)
            jobs = EstimateTask(estimation, partial(stored_piece, session, estimation))
            if not (missing := jobs.missing()):
                store[key] = jobs.result()
            elif pace := pace_of(session, first.field, first.fermion):
                for request in (piece_request(session, estimation, piece, pace) for piece in missing):
                    session.jobs.want(replace(request, label="Estimates", part_of=("members", first.key, probes)))
                    record.failure = record.failure or session.jobs.failure(request.key)
        record.result = store.get(key)
