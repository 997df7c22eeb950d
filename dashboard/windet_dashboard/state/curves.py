"""The best curves that there are now: exact, else interpolated in the mass, else estimated."""

import math
from contextlib import suppress
from functools import lru_cache

import numpy as np

from windet.analysis.interpolated_estimates import interpolated_estimate
from windet.analysis.interpolation import Interpolator
from windet.basics.errors import WindetError
from windet.fermions import Fermion
from windet.figures.curves import Curves
from windet.figures.estimated_curves import EstimatedCurves
from windet.figures.exact_curves import ExactCurves
from windet.figures.interpolated_curves import InterpolatedCurves
from windet.results.estimated import EstimatedDeterminant
from windet.results.exact import ExactResult
from windet.results.traces import Cut
from windet_dashboard.state.estimates import USUAL_CUT, estimate_of, estimated_cut, finished_estimate
from windet_dashboard.state.exact_results import ask_for_exact
from windet_dashboard.state.nodes import estimates_around, exact_around
from windet_dashboard.state.session import Session, Subject

POINTS = 201
Grid = tuple[float, ...]  # values of μ, in a form that caches can take as a key

_interpolator = lru_cache(maxsize=64)(Interpolator)
_interpolated_estimate = lru_cache(maxsize=64)(interpolated_estimate)


@lru_cache(maxsize=64)
def grid(start: float, stop: float) -> Grid:
    return tuple(np.linspace(start, stop, POINTS).tolist())


@lru_cache(maxsize=256)
def exact_curves(det: ExactResult, mu: Grid, delta: float, q_max: int) -> ExactCurves:
    return ExactCurves.of(det, np.array(mu), (delta, q_max))


@lru_cache(maxsize=64)
def _interpolated_curves(nodes: tuple[ExactResult, ...], fermion: Fermion, mu: Grid, cut: Cut) -> Curves | None:
    guess = _interpolator(nodes, cut).at(fermion, np.array(mu))
    # These curves end at μ_c. The axis of the phase should not change when the exact ones take their place.
    nearest = min(nodes, key=lambda det: abs(det.fermion.mass - fermion.mass))
    return InterpolatedCurves.between(guess, np.array(mu), cut, exact_curves(nearest, mu, *USUAL_CUT).turns)


@lru_cache(maxsize=64)
def _estimated_curves(
    result: EstimatedDeterminant, mu: Grid, cut: Cut, at_infinity: EstimatedDeterminant | None, is_interpolated: bool
) -> Curves:
    return EstimatedCurves.of(result, np.array(mu), cut, at_infinity, is_interpolated)


def curves_of(session: Session, subject: Subject, mu: Grid) -> Curves | None:
    """What is missing from the exact result is asked for, if that can be had at all."""
    problem, cut = session.problem(subject), session.settings.truncation
    if session.why_estimated(problem):
        return _from_estimate(session, subject, mu, estimate_of(session, subject))
    if det := ask_for_exact(session, problem, session.terms):
        return exact_curves(det, mu, *cut)
    if (nodes := exact_around(session, subject)) and (curves := _interpolated_curves(nodes, subject.operator, mu, cut)):
        return curves
    if session.is_slow(problem, session.terms):
        with suppress(WindetError):  # the dense route takes operators that the solver does not
            return _from_estimate(session, subject, mu, estimate_of(session, subject, background=True))
    return None


def _from_estimate(session: Session, subject: Subject, mu: Grid, so_far: EstimatedDeterminant | None) -> Curves | None:
    """An unfinished estimate is noisier than one interpolated between finished ones."""
    cut = session.settings.truncation

    def finished_or_interpolated(cut: Cut) -> EstimatedDeterminant | None:
        if result := finished_estimate(session, subject, cut):
            return result
        nodes = estimates_around(session, subject, cut)
        return _interpolated_estimate(nodes, subject.operator) if nodes else None

    result = finished_or_interpolated(estimated_cut(cut))
    if not (result or so_far) and cut[0] != math.inf:  # the usual truncation has at least W
        result = finished_or_interpolated(USUAL_CUT)
    is_interpolated = bool(result) and not finished_estimate(session, subject, result.cut if result else None)
    if not (result := result or so_far):
        return None
    return _estimated_curves(result, mu, cut, finished_or_interpolated((math.inf, USUAL_CUT[1])), is_interpolated)
