"""Estimates on the page. Each finished piece counts at once, so the errors shrink while the others run."""

import math
from dataclasses import replace
from functools import lru_cache, partial

from windet.analysis.symmetry import centre_rotated_estimate
from windet.basics.errors import WindetError
from windet.compute.estimation import RADIUS, Estimation, Piece, pace_job
from windet.compute.pieces import Pieces
from windet.fermions import Fermion
from windet.gauge.field import GaugeField
from windet.probing.plan import COMPLETE_PROBES, DEFAULT_PROBES, estimate_terms, own_seed
from windet.results.batches import Finished, Radius
from windet.results.estimated import EstimatedDeterminant
from windet.results.traces import Cut
from windet.solver.cost import USUAL_PACE, Pace
from windet_dashboard.state.job_requests import ASK_FIRST, Request
from windet_dashboard.state.session import Pending, Session, Subject
from windet_dashboard.state.settings import DEFAULTS

SHIPPED_SEED = 0  # of the estimates in assets/results
USUAL_CUT: Cut = DEFAULTS["delta"], DEFAULTS["qmax"]


@lru_cache(maxsize=256)
def estimated_cut(cut: Cut) -> Cut:
    """One estimate serves the default truncation and all those below it, and one serves every q_max at Δ = ∞."""
    if cut[0] == math.inf:
        return math.inf, USUAL_CUT[1]
    return USUAL_CUT if estimate_terms(*cut) <= estimate_terms(*USUAL_CUT) else cut


def estimation_of(session: Session, subject: Subject, cut: Cut | None = None) -> Estimation:
    field, cut = session.field_of(subject.configuration), cut or estimated_cut(session.settings.truncation)
    probes = COMPLETE_PROBES if cut[0] == math.inf else DEFAULT_PROBES
    seed = SHIPPED_SEED if subject.configuration.shipped else own_seed(field.digest)
    return Estimation(field, subject.operator, cut, probes, seed, session.service.cache)


def estimate_of(session: Session, subject: Subject, background: bool = False) -> EstimatedDeterminant | None:
    """What is known now; the rest is asked for. Until a deeper truncation has a result, the usual one stands in."""
    if result := finished_estimate(session, subject):
        return result
    pieces = _pieces(session, estimation := estimation_of(session, subject))
    if (missing := pieces.missing()) and (pace := pace_of(session, estimation.field, estimation.fermion, background)):
        for request in (piece_request(session, estimation, piece, pace, background) for piece in missing):
            if not background or request.seconds <= ASK_FIRST or session.is_approved:
                session.jobs.want(request, background)
    result = _result(session, pieces)
    if not result and estimation.cut[0] != math.inf and estimation.cut != USUAL_CUT:
        return _usual_result(session, subject)
    return result


def finished_estimate(session: Session, subject: Subject, cut: Cut | None = None) -> EstimatedDeterminant | None:
    """None unless all of its pieces are stored. It starts nothing."""
    cut, store = cut or estimated_cut(session.settings.truncation), session.service.store
    if (key := ("finished", session.problem(subject).key, cut)) not in store:
        try:
            pieces = _pieces(session, estimation_of(session, subject, cut))
            if pieces.has_gap() or not (result := pieces.result()).probes:
                return None
        except WindetError:  # this operator cannot be estimated
            return None
        store[key] = result
    return centre_rotated_estimate(store[key], session.settings.centre)


def current_estimate(session: Session) -> EstimatedDeterminant:
    """For the controls' settings. At Δ = ∞ it has the T_n^(q) too, if they are there. Raises `Pending`."""
    if (result := estimate_of(session, session.subject)) is None:
        raise Pending
    if not result.traces.terms and (usual := _usual_result(session, session.subject)):
        return _with_traces(result, usual)
    return result


def pace_of(session: Session, field: GaugeField, fermion: Fermion, background: bool = False) -> Pace | None:
    """A short job measures it, so that no long one starts on a guess."""
    store, key = session.service.store, ("pace", field.digest, fermion)
    if session.jobs.failure(key):  # the jobs themselves will say what is wrong
        return USUAL_PACE
    if key not in store:
        request = session.job_request(
            f"Solver at m = {fermion.mass:g}", pace_job(field, fermion), partial(store.__setitem__, key)
        )
        session.jobs.want(replace(request, first=True), background)
    return store.get(key)


@lru_cache(maxsize=16)
def _with_traces(result: EstimatedDeterminant, other: EstimatedDeterminant) -> EstimatedDeterminant:
    return replace(result, traces=other.traces)


def _usual_result(session: Session, subject: Subject) -> EstimatedDeterminant | None:
    return _result(session, _pieces(session, estimation_of(session, subject, USUAL_CUT)))


def stored_piece(session: Session, estimation: Estimation, piece: Piece) -> Finished | None:
    store, key = session.service.store, estimation.piece_key(piece)
    if key not in store and (finished := estimation.stored(piece)):
        store[key] = finished
    return store.get(key)


def _pieces(session: Session, estimation: Estimation) -> Pieces:
    return Pieces(estimation, partial(stored_piece, session, estimation))


def _result(session: Session, pieces: Pieces) -> EstimatedDeterminant | None:
    store, key = session.service.store, (pieces.estimation.piece_key(RADIUS), pieces.estimation.cut, pieces.finished())
    if key not in store:
        store[key] = pieces.result()
    return centre_rotated_estimate(store[key], session.settings.centre) if store[key].probes else None


def piece_request(
    session: Session, estimation: Estimation, piece: Piece, pace: Pace, background: bool = False
) -> Request:
    key, cost, service = estimation.piece_key(piece), estimation.cost(piece, pace), session.service
    seconds, label = cost.seconds, f"Estimate at m = {estimation.fermion.mass:g}"
    if piece == RADIUS and not background:  # it stands for the pieces that can be planned only after it
        later = set(estimation.pieces(Radius(pace.rough_radius))) - set(estimation.pieces(None))
        seconds += sum(estimation.cost(each, pace).seconds for each in later)
    submit, keep = partial(estimation.submit, service.runner, piece), partial(service.store.__setitem__, key)
    whole = estimation.piece_key(RADIUS), estimation.cut
    return Request(key, label, submit, keep, seconds, cost.memory, first=background, part_of=whole)
