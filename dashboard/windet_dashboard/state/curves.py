"""The numbers behind the first screen, for one mass: exact where they can be, else interpolated."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from windet.analysis.interpolation import Interpolator, choose_nodes
from windet.basics.logarithms import LOST, relative_error
from windet.results.exact import ExactResult
from windet.results.traces import Traces
from windet_dashboard.state.session import Session

POINTS = 201
POOR = 0.01  # an interpolated value with a larger error estimate is not drawn
Grid = tuple[float, ...]
_NOTHING = complex(np.nan, np.nan)


@dataclass(frozen=True, eq=False)
class Curves:
    """Values that cannot be trusted are NaN. `error` is that of rounding or of the interpolation."""

    mass: float
    mu: np.ndarray
    log_bulk: complex
    log_det: np.ndarray
    log_truncated: np.ndarray
    error: np.ndarray
    traces: Traces
    mu_convergence: float
    interpolated: bool = False
    has_truncation: bool = True

    @property
    def truncation_error(self) -> np.ndarray:
        return relative_error(self.log_truncated, self.log_det)


@lru_cache(maxsize=64)
def grid(start: float, stop: float) -> Grid:
    return tuple(np.linspace(start, stop, POINTS).tolist())


@lru_cache(maxsize=256)
def exact_values(det: ExactResult, mu: Grid) -> tuple[np.ndarray, np.ndarray]:
    """ln det D and its rounding error."""
    points = np.array(mu)
    error = det.log_det_error(points)
    return np.where(error < LOST, det.log_det(points), _NOTHING), error


@lru_cache(maxsize=256)
def exact_curves(det: ExactResult, mu: Grid, delta: int, q_max: int) -> Curves:
    (log_det, error), points, complete = exact_values(det, mu), np.array(mu), det.can_truncate(delta, q_max)
    truncated = det.truncated(delta, q_max).log_det(points) if complete else np.full(len(mu), _NOTHING)
    known = det.log_bulk_factor, log_det, truncated, error, det.traces, det.mu_convergence
    return Curves(det.fermion.mass, points, *known, has_truncation=complete)


@lru_cache(maxsize=64)
def _interpolator(nodes: tuple[ExactResult, ...], mu: Grid) -> Interpolator:
    return Interpolator(nodes, np.array(mu))


def interpolated_curves(known: list[ExactResult], mass: float, mu: Grid, delta: int, q_max: int) -> Curves | None:
    if not (nodes := choose_nodes(known, mass)):
        return None
    guess = _interpolator(tuple(nodes), mu).at(mass, delta, q_max)
    good, truncation_good = guess.log_det_error < POOR, guess.log_truncated_error < POOR
    if not good.any():
        return None
    return Curves(
        mass,
        np.array(mu),
        guess.log_bulk_factor,
        np.where(good, guess.log_det, _NOTHING),
        np.where(truncation_good, guess.log_truncated, _NOTHING),
        np.fmax(guess.log_det_error, np.where(truncation_good, guess.log_truncated_error, 0)),
        guess.traces,
        guess.mu_convergence,
        interpolated=True,
        has_truncation=all(det.can_truncate(delta, q_max) for det in nodes),
    )


def curves_at(session: Session, mass: float, mu: Grid) -> Curves | None:
    """The best there is now. What is missing from the exact result is asked for."""
    delta, q_max = session.settings.delta, session.settings.qmax
    if det := session.request(session.problem(mass), session.terms):
        return exact_curves(det, mu, delta, q_max)
    return interpolated_curves(session.nodes(), mass, mu, delta, q_max)
