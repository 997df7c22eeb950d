"""Estimates on the page. Each finished piece counts at once, so the errors shrink while the others run."""

from functools import partial

from windet.analysis.symmetry import centre_rotated_estimate
from windet.compute.estimate import Estimation, Piece
from windet.probing.plan import estimate_terms
from windet.results.batches import Finished
from windet.results.estimated import EstimatedDeterminant
from windet_dashboard.state.job_requests import ASK_FIRST, Task
from windet_dashboard.state.session import Session, Subject
from windet_dashboard.state.settings import DEFAULTS

_USUAL_TERMS = estimate_terms(DEFAULTS["delta"], DEFAULTS["qmax"])

Pieces = dict[Piece, Finished | None]


def is_usual(session: Session) -> bool:
    """One estimate serves the default truncation and all those below it."""
    return estimate_terms(session.settings.delta, session.settings.qmax) <= _USUAL_TERMS


def estimation_of(session: Session, subject: Subject, usual: bool = False) -> Estimation:
    settings, field = session.settings, session.field_of(subject.configuration)
    terms = _USUAL_TERMS if usual or is_usual(session) else estimate_terms(settings.delta, settings.qmax)
    return Estimation(field, subject.operator, terms, cache=session.service.cache)


def estimate_of(session: Session, subject: Subject, background: bool = False) -> EstimatedDeterminant | None:
    """What is known now; the rest is asked for. Until a deeper truncation has a result, the usual one stands in."""
    estimation = estimation_of(session, subject)
    pieces = _pieces(session, estimation)
    for piece, finished in pieces.items():
        if not finished and (not background or estimation.cost(piece).seconds <= ASK_FIRST):
            session.jobs.want(_task(session, estimation, piece), background)
    if not (result := _result(session, estimation, pieces)) and not is_usual(session):
        usual = estimation_of(session, subject, usual=True)
        result = _result(session, usual, _pieces(session, usual))
    return result and centre_rotated_estimate(result, session.settings.centre)


def is_complete(session: Session, subject: Subject) -> bool:
    return all(_pieces(session, estimation_of(session, subject)).values())


def _pieces(session: Session, estimation: Estimation) -> Pieces:
    store = session.service.store
    for piece in estimation.pieces():
        if (estimation.key, piece) not in store and (finished := estimation.stored(piece)):
            store[estimation.key, piece] = finished
    return {piece: store.get((estimation.key, piece)) for piece in estimation.pieces()}


def _result(session: Session, estimation: Estimation, pieces: Pieces) -> EstimatedDeterminant | None:
    store, key = session.service.store, (estimation.key, tuple(piece for piece in pieces if pieces[piece]))
    if key not in store:
        store[key] = estimation.result(pieces.values())
    return store[key]


def _task(session: Session, estimation: Estimation, piece: Piece) -> Task:
    key, cost, service = (estimation.key, piece), estimation.cost(piece), session.service
    usual = is_usual(session)  # it starts by itself; a long deeper one is for the visitor to ask for
    label = f"{'Estimate' if usual else 'Deeper estimate'} at m = {estimation.fermion.mass:g}"
    submit, keep = partial(estimation.submit, service.runner, piece), partial(service.store.__setitem__, key)
    return Task(key, label, submit, keep, cost.seconds, cost.memory, first=usual)
