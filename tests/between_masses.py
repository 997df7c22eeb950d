"""What the page draws between its nodes, against results computed at those masses. The tests use a part of this.

python tests/between_masses.py           the live share of each track, and 30 seeded masses on 4³×4
python tests/between_masses.py --store   makes tests/between_nodes anew: the exact results that take the tests longest
python tests/between_masses.py --paper   three masses on 8³×4, exact and estimated; it takes half an hour, and resumes
"""

import math
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

import windet
from windet.analysis.interpolated_estimates import MOST_NODES, interpolated_estimate
from windet.analysis.mass_nodes import NODE_MASSES, nodes_around
from windet.compute.problem import Problem
from windet.drawing.spec import Series
from windet.fermions import Fermion
from windet.figures.estimated_curves import EstimatedCurves
from windet.figures.exact_curves import ExactCurves
from windet.results.traces import truncation_terms
from windet.store.cache import Cache
from windet_dashboard import example
from windet_dashboard.state.catalogue import ASSETS
from windet_dashboard.state.curves import curves_of, grid
from windet_dashboard.state.service import Service
from windet_dashboard.state.session import Session
from windet_dashboard.state.tracks import MASS_STOPS, live_stops

SMALL = "confined-1", "confined-2", "confined-3", "deconfined-1"
TRACKS = [  # field, fermions and Δ
    *((config, kind, 1) for config in SMALL for kind in NODE_MASSES),
    *(("paper-1", kind, 1) for kind in ("wilson", "staggered")),
    *(("large-1", "wilson", delta) for delta in (1, math.inf)),
]
LARGE_NODES = -0.9, -0.8, -0.7, -0.6, -0.4, -0.2, 0.05, 0.1, 0.2, 0.5
STORED = Path(__file__).parent / "between_nodes"
DEEP = 4, 12  # Δ and q_max
MU = grid(0, 1)
ROUNDING = 1e-14  # at μ = 0 a phase is zero by symmetry, and so is its error


def drawn(session, mass):
    """With no job: the session is never polled."""
    return curves_of(session, session.subject.at(mass), MU)


def lines(curves):
    placed = curves.series(Series("", curves.mu, curves.mu), as_ratio=not curves.has_bulk, unwound=True)
    return {(figure.name, layer): items for (figure, layer), items in placed.items() if layer != "band"}


def reach(curves):
    """The share of μ_c that all curves reach. The truncation error may have only bounds on the way."""
    ends, placed = [], lines(curves)
    for (name, _), items in placed.items():
        if name != "error":
            ends.append(np.append(curves.mu, np.inf)[np.append(np.isnan(items[0].y), True).argmax()] - curves.mu[1])
    marks = [*placed["error", "truncated"], *placed.get(("error", "limits"), ())]
    # A triangle stands for the points up to the next one.
    ends.append(max((item.x[np.isfinite(item.y)] + item.x[1] - curves.mu[1]).max(initial=0) for item in marks))
    return min(ends) / curves.mu_convergence


def track(service, config, kind, delta):
    """For each stop: whether the track shows it as live, its μ_c, and how far its curves reach."""
    session = Session(service, {"config": config, "fermion": kind, "delta": str(delta)})
    found = [drawn(session, mass) for mass in MASS_STOPS[kind]]
    radii, reaches = np.array([(each.mu_convergence, reach(each)) if each else (np.nan, 0) for each in found]).T
    return live_stops(session, interpolates=True)["mass"], radii, reaches


def misfit(guess, truth):
    """The largest distance of a drawn point from the true one, in units of its stated error."""
    ratios, true_lines = [], lines(truth)
    for place, items in lines(guess).items():
        if place[1] == "limits":
            for item in items if guess.has_bulk else ():
                true = np.interp(item.x, truth.mu, truth.truncation_error)
                ratios.append(true / 10**item.y)
            continue
        for item, true in zip(items, true_lines[place], strict=True):
            stated = math.log10(2) if item.error is None else item.error  # an estimate's truncation error
            is_relative = guess.has_bulk and place[0] in ("winding", "modulus", "error")
            with np.errstate(invalid="ignore", over="ignore"):
                distance = abs(10 ** (true.y - item.y) - 1 if is_relative else true.y - item.y)
                ratios.append(distance / (stated + ROUNDING))
    shared = guess.traces.values.keys() & truth.traces.values.keys()
    ratios.append([abs(guess.traces[term] - truth.traces[term]) / guess.term_errors[term] for term in shared])
    return np.nanmax(np.concatenate(ratios))


def exact_result(cache, config, kind, mass, cut=(1, 6)):
    return Problem(example(config), Fermion.of(mass, kind), cache).solve(truncation_terms(*cut))


def exact_misfit(service, config, kind, mass, cut=(1, 6), stored=None):
    """None where nothing is drawn. The exact result is computed, unless the folder `stored` holds it."""
    session = Session(service, {"config": config, "fermion": kind, "delta": str(cut[0]), "qmax": str(cut[1])})
    if (guess := drawn(session, mass)) is None:
        return None
    assert guess.kind == "interpolated"
    det = exact_result(Cache.default(seeds=stored), config, kind, mass, cut)
    return misfit(guess, ExactCurves.of(det, guess.mu, cut))


def seeded_masses(count, seed=0):
    """Field, fermions and a stop that is no node."""
    random = np.random.default_rng(seed)
    for number in range(count):
        kind = list(NODE_MASSES)[number % 3]
        mass = random.choice([mass for mass in MASS_STOPS[kind] if mass not in NODE_MASSES[kind]])
        yield SMALL[number % 4], kind, float(mass)


def estimate_misfit(field, mass, delta, masses=LARGE_NODES, probes=256):
    def estimate(at):
        return windet.estimate(field, at, delta=delta, probes=probes)

    nodes = [estimate(at) for at in nodes_around(Fermion.of(mass), masses, MOST_NODES)]
    guess, direct = interpolated_estimate(nodes, Fermion.of(mass)), estimate(mass)
    assert abs(guess.mu_convergence - direct.mu_convergence) < direct.mu_convergence_error
    return misfit(*(EstimatedCurves.of(each, np.array(MU), (delta, 6)) for each in (guess, direct)))


def store():
    with tempfile.TemporaryDirectory() as folder:
        for case in [*seeded_masses(30), *((*case, DEEP) for case in seeded_masses(3, seed=DEEP[1]))]:
            exact_result(Cache(Path(folder), 1e9, keeps_matrices=False), *case)
        shutil.rmtree(STORED, ignore_errors=True)
        shutil.copytree(folder, STORED, ignore=lambda _, names: [name for name in names if ".result." not in name])


def main(service):
    if "--store" in sys.argv:
        store()
        return
    if "--paper" in sys.argv:
        for kind, mass in ("wilson", -0.75), ("staggered", 0.055), ("staggered", 0.12):
            print(f"8³×4, {kind}, m = {mass}: {exact_misfit(service, 'paper-1', kind, mass):.2f} errors")
        for mass in -0.75, -0.5, -0.05:
            at_1 = estimate_misfit(example("paper-1"), mass, 1)
            at_infinity = estimate_misfit(example("paper-1"), mass, math.inf, probes=128)
            print(f"8³×4, estimated, m = {mass}: {at_1:.2f} errors at Δ = 1, and {at_infinity:.2f} at ∞")
        return
    for config, kind, delta in TRACKS:
        live, radii, reaches = track(service, config, kind, delta)
        least = reaches[radii >= 0.25].min()
        print(f"{config}, {kind}, Δ = {delta}: {live.mean():.0%} live; where μ_c ≥ 0.25, up to {least:.2f} μ_c or more")
    misfits = [exact_misfit(service, *case) for case in seeded_masses(30)]
    print(f"30 masses on 4³×4: {max(filter(None, misfits)):.2f} errors at most; {misfits.count(None)} not drawn")


if __name__ == "__main__":
    service = Service()
    with service.runner, tempfile.TemporaryDirectory() as folder:
        service.cache = Cache(Path(folder), 0, ASSETS / "results")  # the page must not find the exact results
        main(service)
