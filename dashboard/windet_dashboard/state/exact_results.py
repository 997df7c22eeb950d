"""Exact results on the page. There are three ways to get one, by what should happen while it is missing:

`stored_exact` starts nothing, `ask_for_exact` asks for its job, and `current_exact` asks and raises `Pending` too.
"""

from functools import lru_cache, partial

from windet.analysis.decay import HIGHEST_N, decay_terms
from windet.analysis.symmetry import centre_rotated
from windet.compute.problem import Problem
from windet.results.exact import ExactResult
from windet.results.traces import Terms, terms_up_to
from windet_dashboard.state.job_requests import Request
from windet_dashboard.state.session import NeedsSpectrum, Pending, Session
from windet_dashboard.state.shipped_results import shipped_terms

FIGURE_3_TERMS = terms_up_to(HIGHEST_N)
_holding = lru_cache(maxsize=512)(ExactResult.holding)  # the same object each time, for the caches of curves


def stored_exact(session: Session, problem: Problem, terms: Terms = frozenset()) -> ExactResult | None:
    """With all of `terms` or only the shipped ones, so that no plot depends on what else was ever computed."""
    if (det := session.service.determinant(problem, terms)) is None:
        return None
    shipped = shipped_terms(problem.key)
    held = shipped if terms <= shipped or det.traces.missing(terms) else shipped | terms
    return centre_rotated(_holding(det, held), session.settings.centre)


def ask_for_exact(session: Session, problem: Problem, terms: Terms, background: bool = False) -> ExactResult | None:
    """What is stored now, which may lack the terms."""
    det = stored_exact(session, problem, terms)
    if det is None or det.traces.missing(terms):
        what = "More traces" if det else "Exact result" if terms else "Spectrum"
        session.jobs.want(solve_request(session, problem, terms, f"{what} at m = {problem.fermion.mass:g}"), background)
    return det


def current_exact(session: Session, terms: Terms | None = None) -> ExactResult:
    """For the controls' settings. It holds the current truncation if `can_truncate` says so."""
    require_spectrum(session)
    if det := ask_for_exact(session, session.problem(), terms or session.terms):
        return det
    raise Pending


def solve_request(session: Session, problem: Problem, terms: Terms, label: str) -> Request:
    cost, key, service = problem.cost(terms), problem.key, session.service
    submit = partial(problem.submit, service.runner, terms)
    return Request((key, terms), label, submit, partial(service.keep, key), cost.seconds, cost.memory)


def require_spectrum(session: Session) -> None:
    if why := session.why_estimated():
        raise NeedsSpectrum(
            f"This needs the exact spectrum. {why} The Overview, Laboratory and Canonical tabs have an estimate."
        )


def dropped_terms(problem: Problem) -> Terms:
    """The terms that a decay plot shows besides the kept ones."""
    if shipped_terms(problem.key) >= FIGURE_3_TERMS:
        return FIGURE_3_TERMS
    return decay_terms(problem.field.dims, problem.fermion)
