"""The best curves that there are now: exact where they can be, and else interpolated in the mass."""

from functools import lru_cache

import numpy as np

from windet.analysis.interpolation import Interpolator, choose_nodes
from windet.figures.curves import Curves
from windet.results.exact import ExactResult
from windet_dashboard.state.session import Session, Subject

POINTS = 201
Grid = tuple[float, ...]  # values of μ, in a form that caches can take as a key


@lru_cache(maxsize=64)
def grid(start: float, stop: float) -> Grid:
    return tuple(np.linspace(start, stop, POINTS).tolist())


@lru_cache(maxsize=256)
def exact_curves(det: ExactResult, mu: Grid, delta: int, q_max: int) -> Curves:
    return Curves.exact(det, np.array(mu), delta, q_max)


@lru_cache(maxsize=64)
def _interpolator(nodes: tuple[ExactResult, ...], mu: Grid) -> Interpolator:
    return Interpolator(nodes, np.array(mu))


def curves_of(session: Session, subject: Subject, mu: Grid) -> Curves | None:
    """What is missing from the exact result is asked for."""
    delta, q_max, mass = session.settings.delta, session.settings.qmax, subject.operator.mass
    if det := session.request(session.problem(subject), session.terms):
        return exact_curves(det, mu, delta, q_max)
    if not (nodes := choose_nodes(session.nodes(subject), mass)):
        return None
    guess = _interpolator(tuple(nodes), mu).at(mass, delta, q_max)
    return Curves.interpolated(guess, np.array(mu), all(det.can_truncate(delta, q_max) for det in nodes))
