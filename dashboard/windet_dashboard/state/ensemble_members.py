"""Which configurations the Ensemble tab averages over, and how it gets their determinants."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from windet.basics.errors import WindetError
from windet.basics.folders import natural_order
from windet.compute.problem import Problem
from windet.ensembles import Ensemble
from windet.ensembles.averaging.weighting import ONLY_DYNAMICAL
from windet.ensembles.running.chain import Chain, MemberRecord
from windet.ensembles.running.member_jobs import EstimateJobs, MemberProbes
from windet.gauge.field import GaugeField
from windet_dashboard.state.catalogue import Configuration, example_ensemble
from windet_dashboard.state.estimates import estimated_cut, pace_of, piece_task, stored_piece
from windet_dashboard.state.exact_results import solve_task
from windet_dashboard.state.session import Pending, Session

SHIPPED_DELTA, SHIPPED_MASS = 1, 0.1
Candidates = Iterator[tuple[Ensemble, str]]  # each with its description


def own(session: Session) -> list[Configuration]:
    """The server's files and the visitor's, in the order of their names."""
    items = (item for item in session.configurations.values() if not item.shipped)
    return sorted(items, key=lambda item: natural_order(item.name))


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
        self.why_estimated = ""  # if the visitor has no choice
        self.probes: MemberProbes | None = None

    def candidates(self) -> Candidates:
        """The ensemble to show; then a smaller part of it, to show meanwhile. What is missing is asked for."""
        chain, members = self._chain()
        self._choose_route([problem for _, problem in members])
        for record, problem in members:
            try:
                if self.probes:
                    self._estimate(record, problem, self.probes, first=members[0][1])
                else:
                    self._solve(record, problem)
            except WindetError as error:
                record.failure = str(error)
        done, finished = sum(bool(record.result) for record in chain.records), chain.is_complete
        for size in partial_sizes(done, finished)[:2] or [0] * finished:  # an empty chain raises with the reason
            ensemble = chain.ensemble(size, self.probes.seed if self.probes else None)
            yield ensemble, f"{size} of your {len(own(self._session))} configurations"

    def _chain(self) -> tuple[Chain, list[tuple[MemberRecord, Problem]]]:
        session = self._session
        if not own(session):
            raise WindetError(
                "Drop your files on the Configuration tab, or name their folder when you start windet-dashboard."
            )
        if not chosen(session):
            raise WindetError("Tick the files to average over.")
        chain, fields = Chain(session.settings.operator, session.service.cache), self._fields()
        added = [chain.add(item.name, field) for item, field in fields.items()]
        self.keys = {field.digest: item.key for item, field in fields.items() if isinstance(field, GaugeField)}
        return chain, [(record, problem) for record, problem in added if problem]

    def _fields(self) -> dict[Configuration, GaugeField | WindetError]:
        """Raises `Pending` until all are smeared."""
        items = chosen(self._session)
        fields: dict[Configuration, GaugeField | WindetError] = {}
        for item in items:
            try:
                if field := self._session.smeared(item, one_of_many=True):
                    fields[item] = field
            except WindetError as error:
                fields[item] = error
        if len(fields) < len(items):
            raise Pending
        return fields

    def _choose_route(self, problems: list[Problem]) -> None:
        """One estimate serves many settings of the sliders, so it is made for more than they ask."""
        settings = self._session.settings
        self.why_estimated = self._session.why_estimated(*problems, terms=self._session.terms) if problems else ""
        if not (self.why_estimated or settings.estimate):
            return
        cut = estimated_cut((settings.delta if settings.truncate else math.inf, settings.qmax))
        self.probes = MemberProbes(mu_max=math.ceil(settings.mu[1]), cut=cut)
        if not settings.dynamical:
            advice = "If your fields were sampled with these quarks, tick Dynamical."
            raise WindetError(f"{self.why_estimated} {ONLY_DYNAMICAL} {advice}".strip())

    def _solve(self, record: MemberRecord, problem: Problem) -> None:
        session = self._session
        det = session.service.determinant(problem, session.terms)
        if det and not det.traces.missing(session.terms):
            record.result = det
        else:
            session.jobs.want(task := solve_task(session, problem, session.terms, "Configurations"))
            record.failure = session.jobs.failure(task.key)

    def _estimate(self, record: MemberRecord, problem: Problem, probes: MemberProbes, first: Problem) -> None:
        """The pieces of all members are one job to the visitor, timed on the `first` field."""
        session, store = self._session, self._session.service.store
        if (key := ("member", problem.key, probes)) not in store:
            estimation = probes.estimation(problem)
            jobs = EstimateJobs(estimation, partial(stored_piece, session, estimation))
            if not (missing := jobs.missing()):
                store[key] = jobs.result()
            elif pace := pace_of(session, first.field, first.fermion):
                for task in (piece_task(session, estimation, piece, pace) for piece in missing):
                    session.jobs.want(replace(task, label="Estimates", part_of=("members", first.key, probes)))
                    record.failure = record.failure or session.jobs.failure(task.key)
        record.result = store.get(key)
