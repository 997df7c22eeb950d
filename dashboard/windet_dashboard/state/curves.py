"""The best curves that there are now: exact, else interpolated in the mass, else estimated."""

from contextlib import suppress
from functools import lru_cache

import numpy as np

from windet.analysis.interpolation import Interpolator, choose_nodes
from windet.basics.errors import WindetError
from windet.figures.curves import Curves
from windet.figures.estimated_curves import EstimatedCurves
from windet.figures.exact_curves import ExactCurves
from windet.results.estimated import EstimatedDeterminant
from windet.results.exact import ExactResult
from windet_dashboard.state.estimates import estimate_of
from windet_dashboard.state.job_requests import ASK_FIRST
from windet_dashboard.state.session import Session, Subject

POINTS = 201
Grid = tuple[float, ...]  # values of μ, in a form that caches can take as a key


@lru_cache(maxsize=64)
def grid(start: float, stop: float) -> Grid:
    return tuple(np.linspace(start, stop, POINTS).tolist())


@lru_cache(maxsize=256)
def exact_curves(det: ExactResult, mu: Grid, delta: float, q_max: int) -> ExactCurves:
    return ExactCurves.of(det, np.array(mu), (delta, q_max))


@lru_cache(maxsize=64)
def _interpolator(nodes: tuple[ExactResult, ...], mu: Grid) -> Interpolator:
    return Interpolator(nodes, np.array(mu))


@lru_cache(maxsize=64)
def _estimated_curves(result: EstimatedDeterminant, mu: Grid, delta: float, q_max: int) -> Curves:
    return EstimatedCurves.of(result, np.array(mu), (delta, q_max))


def curves_of(session: Session, subject: Subject, mu: Grid) -> Curves | None:
    """What is missing from the exact result is asked for, if that can be had at all."""
    problem, cut = session.problem(subject), (session.settings.delta, session.settings.qmax)
    result = None
    if session.is_too_large(problem):
        result = estimate_of(session, subject)
    elif det := session.request(problem, session.terms):
        return exact_curves(det, mu, *cut)
    elif curves := _interpolated(session, subject, mu):
        return curves
    elif problem.cost(session.terms).seconds > ASK_FIRST:
        with suppress(WindetError):  # the dense route takes operators that the solver does not
            result = estimate_of(session, subject, background=True)
    return _estimated_curves(result, mu, *cut) if result else None


def _interpolated(session: Session, subject: Subject, mu: Grid) -> Curves | None:
    delta, q_max, mass = session.settings.delta, session.settings.qmax, subject.operator.mass
    if not (nodes := choose_nodes(session.nodes(subject), mass)):
        return None
    guess = _interpolator(tuple(nodes), mu).at(mass, delta, q_max)
    held = all(det.can_truncate(delta, q_max) for det in nodes)
    return ExactCurves.interpolated(guess, np.array(mu), (delta, q_max), held)
