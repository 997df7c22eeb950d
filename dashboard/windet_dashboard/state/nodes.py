"""The results at the standard masses, between which the page interpolates: exact ones, or else estimates."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import pairwise

import numpy as np
from cachetools import LRUCache, cached

from windet.analysis import interpolated_estimates, interpolation
from windet.analysis.mass_nodes import NODE_MASSES, nodes_around, runs, smooth_variable
from windet.basics.errors import WindetError
from windet.results.estimated import EstimatedDeterminant
from windet.results.exact import ExactResult
from windet.results.traces import Cut, Terms
from windet_dashboard.state.estimates import estimate_of, finished_estimate
from windet_dashboard.state.exact_results import FIGURE_3_TERMS, ask_for_exact, stored_exact
from windet_dashboard.state.session import DEFAULT_TERMS, Session, Subject
from windet_dashboard.state.shipped_results import shipped_terms

Stretch = tuple[float, float]  # of the mass
_ENOUGH_NODES = interpolation.MOST_NODES - 1


def exact_nodes(session: Session, subject: Subject, terms: Terms) -> dict[float, ExactResult]:
    """By their mass. Some may lack the terms."""
    masses = NODE_MASSES[subject.operator.kind]
    stored = {mass: stored_exact(session, session.problem(subject.at(mass)), terms) for mass in masses}
    return {mass: det for mass, det in stored.items() if det}


def estimated_nodes(session: Session, subject: Subject, cut: Cut | None = None) -> dict[float, EstimatedDeterminant]:
    stored = {mass: finished_estimate(session, subject.at(mass), cut) for mass in NODE_MASSES[subject.operator.kind]}
    return {mass: each for mass, each in stored.items() if each and interpolated_estimates.can_be_node(each)}


def exact_around(session: Session, subject: Subject) -> tuple[ExactResult, ...]:
    """Those with the most terms, if there are enough of them: for the decay plot, else for the truncation, else any."""
    nodes = exact_nodes(session, subject, session.terms)
    for terms in session.terms | FIGURE_3_TERMS, session.terms, frozenset():
        usable = holding(nodes, terms)
        masses = nodes_around(subject.operator, usable, interpolation.MOST_NODES)
        if len(masses) >= _ENOUGH_NODES or not terms:
            return tuple(usable[mass] for mass in masses)
    return ()


def estimates_around(session: Session, subject: Subject, cut: Cut | None = None) -> tuple[EstimatedDeterminant, ...]:
    nodes = estimated_nodes(session, subject, cut)
    return tuple(nodes[mass] for mass in nodes_around(subject.operator, nodes, interpolated_estimates.MOST_NODES))


def holding(nodes: Mapping[float, ExactResult], terms: Terms) -> dict[float, ExactResult]:
    """Those that can serve as nodes, with these terms."""
    complete = {mass: det for mass, det in nodes.items() if not det.traces.missing(terms)}
    return {mass: det for mass, det in complete.items() if interpolation.can_be_node(det)}


@cached(LRUCache(256), key=lambda nodes: tuple((det.digest, det.fermion) for det in nodes))  # traces play no part
def usable_stretches(nodes: tuple[ExactResult, ...]) -> list[Stretch]:
    """The gaps between neighbours, but those in whose middle the interpolation fails."""
    by_mass, stretches = {det.fermion.mass: det for det in nodes}, []
    for run in runs(nodes[0].fermion.kind, by_mass) if nodes else ():
        for low, high in pairwise(run):
            middle = nodes[0].fermion.at((low + high) / 2)
            around = [by_mass[mass] for mass in nodes_around(middle, by_mass, interpolation.MOST_NODES)]
            if interpolation.Interpolator(around, (np.inf, 1)).at(middle, np.zeros(0)).is_usable:
                stretches.append((low, high))
    return stretches


def prepare_nodes(session: Session) -> None:
    """Idle workers compute the missing nodes, those nearest to the slider first.

    Quick ones start once any mass has been computed on this field. Slow ones wait until the visitor has accepted slow
    work on it, and then only those around the slider are taken.
    """
    subject, here = session.subject, smooth_variable(session.settings.operator)
    nodes = [subject.at(mass) for mass in NODE_MASSES[subject.operator.kind]]
    nodes.sort(key=lambda node: abs(smooth_variable(node.operator) - here))
    slow_nodes = nodes[: interpolation.MOST_NODES * session.is_approved]
    if session.why_estimated():
        for node in slow_nodes:
            with suppress(WindetError):  # near the critical mass, a node may be out of reach
                estimate_of(session, node, background=True)
            if session.jobs.has_idle_work:  # one at a time, since its pieces keep all workers busy
                break
        return
    problems = [session.problem(each) for each in (subject, *nodes)]
    computed = (each for each in problems if not shipped_terms(each.key) and stored_exact(session, each))
    if not (session.is_approved or next(computed, None)):
        return
    for node, problem in zip(nodes, problems[1:], strict=True):
        if session.terms <= shipped_terms(problem.key):
            continue
        if not session.is_slow(problem, session.terms):
            ask_for_exact(session, problem, session.terms, background=True)
        elif node in slow_nodes:  # deeper traces are for the visitor to ask for
            ask_for_exact(session, problem, DEFAULT_TERMS, background=True)
