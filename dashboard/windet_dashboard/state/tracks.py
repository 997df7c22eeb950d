"""The stops of the mass slider, and the stops of all sliders at which the plots follow with no job."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import islice

import numpy as np

from windet.analysis.mass_nodes import NODE_MASSES, runs
from windet.analysis.truncation_goal import MOST_Q
from windet.basics.errors import WindetError
from windet.fermions import KINDS, Fermion
from windet.results.traces import Cut, truncation_terms
from windet_dashboard.state import nodes
from windet_dashboard.state.estimates import estimated_cut, finished_estimate
from windet_dashboard.state.session import Session, Subject
from windet_dashboard.state.settings import DECLARED


def _stops(start: float, *stretches: tuple[float, float]) -> tuple[float, ...]:
    """Each stretch is its step and its end."""
    stops = [start]
    for step, end in stretches:
        stops += [round(stops[-1] + step * k, 10) + 0.0 for k in range(1, round((end - stops[-1]) / step) + 1)]
    return tuple(stops)


MASS_STOPS = {  # from the first node to the last
    "wilson": _stops(-1.0, (0.005, 0.5)),
    "clover": _stops(-0.6, (0.005, 0.5)),
    "staggered": _stops(0.005, (0.001, 0.06), (0.002, 0.1), (0.005, 0.5)),
}


def nearest_stop(kind: str, mass: float) -> int:
    return int(abs(np.array(MASS_STOPS[kind]) - mass).argmin())


def onto_track(kind: str, mass: float) -> float:
    return min(max(mass, MASS_STOPS[kind][0]), MASS_STOPS[kind][-1])


@dataclass(frozen=True)
class Coverage:
    """The masses at which one truncation can be drawn at once."""

    computed: list[float]
    between: list[nodes.Stretch]

    def has(self, masses: np.ndarray | float) -> np.ndarray:
        lows, highs = np.reshape([*self.between, *zip(self.computed, self.computed, strict=True)], (-1, 2)).T
        column = np.asarray(masses)[..., None]
        return ((lows <= column) & (column <= highs)).any(axis=-1)


def live_stops(session: Session, interpolates: bool) -> dict[str, np.ndarray]:
    """For the mass, Δ and q_max: whether each stop is live, while the other sliders stay where they are."""
    settings, cover = session.settings, _cover(session, session.subject)

    def is_live(cut: Cut, masses: np.ndarray | float = settings.mass) -> np.ndarray:
        coverage = cover(cut)
        return (coverage if interpolates else Coverage(coverage.computed, [])).has(masses)

    return {
        "mass": is_live((settings.delta, settings.qmax), np.array(MASS_STOPS[settings.fermion])),
        "delta": np.array([is_live((delta, settings.qmax)) for delta in DECLARED["delta"].objects]),
        "qmax": np.array([is_live((settings.delta, q_max)) for q_max in range(1, MOST_Q + 1)]),
    }


def landing_mass(session: Session, kind: str) -> float:
    """The slider's mass for other fermions. If their track ends before it, the nearest one that has a result."""
    mass = session.settings.mass
    if (end := onto_track(kind, mass)) == mass:
        return mass
    operator = Fermion.of(end, kind, session.settings.csw if KINDS[kind].has_csw else None)
    with suppress(WindetError):  # the links may not be smeared yet
        computed = _cover(session, Subject(session.configuration, operator))(session.settings.truncation).computed
        return float(min(computed, key=lambda each: abs(each - mass), default=end))
    return end


def _cover(session: Session, subject: Subject) -> Callable[[Cut], Coverage]:
    return (_estimated if session.why_estimated(session.problem(subject)) else _exact)(session, subject)


def _exact(session: Session, subject: Subject) -> Callable[[Cut], Coverage]:
    service = session.service
    masses = {*NODE_MASSES[subject.operator.kind], subject.operator.mass}
    stored = {mass: det for mass in masses if (det := service.determinant(session.problem(subject.at(mass))))}

    @cache
    def cover(cut: Cut) -> Coverage:
        terms = truncation_terms(*cut)
        held = {mass: det for mass, det in stored.items() if not det.traces.missing(terms)}
        usable = nodes.holding(held, frozenset())
        standard = tuple(usable[mass] for mass in NODE_MASSES[subject.operator.kind] if mass in usable)
        return Coverage(list(held), nodes.usable_stretches(standard))

    return cover


def _estimated(session: Session, subject: Subject) -> Callable[[Cut], Coverage]:
    kind, current = subject.operator.kind, estimated_cut(session.settings.truncation)

    @cache
    def cover(cut: Cut) -> Coverage:
        # Looking is slow. For the other truncations only the slider's mass matters, which needs a node just below it.
        below = (mass for mass in NODE_MASSES[kind][::-1] if mass <= subject.operator.mass)
        has_node = any(finished_estimate(session, subject.at(mass), cut) for mass in islice(below, 3))
        found = list(nodes.estimated_nodes(session, subject, cut)) if has_node or cut == current else []
        own = [subject.operator.mass] if finished_estimate(session, subject, cut) else []
        return Coverage(found + own, [(run[0], run[-1]) for run in runs(kind, found)])

    return lambda cut: cover(estimated_cut(cut))
