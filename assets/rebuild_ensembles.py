"""Rebuild assets/ensembles from its seeds, on one core.

    python assets/rebuild_ensembles.py [confined] [deconfined] [phase]

The last is the average phase of the confined ensemble, for the lesson.
An interrupted run repeats the heat bath and takes the finished determinants from the cache.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from windet import Recipe, generate
from windet.basics.progress import Progress
from windet.cli.output import progress_bar, say
from windet.compute.problem import Problem
from windet.ensembles import Ensemble, Settings, load, save
from windet.fermions import MOST_FLAVORS, Fermion
from windet.results.traces import truncation_terms
from windet.store import result_files
from windet.store.cache import Cache

FOLDER = Path(__file__).parent / "ensembles"
MASS, TERMS = 0.1, truncation_terms(delta=1, q_max=12)
COUNTS = {"wilson": 500, "clover": 100, "staggered": 100}  # each takes the start of the same chain
RECIPES = {
    # On 4³ the paper's β = 7.6 lies in the crossover.
    "confined": Recipe((4, 4, 4, 4), beta=7.2, seed=11),
    "deconfined": Recipe((4, 4, 4, 4), beta=9.0, seed=12, start="cold"),
}


def rebuild(phase: str, progress: Progress) -> None:
    cache, longest = replace(Cache.default(), keeps_matrices=False), max(COUNTS.values())
    members, loops = {kind: [] for kind in COUNTS}, []
    for index, field in enumerate(generate(RECIPES[phase], longest)):
        for kind, count in COUNTS.items():
            if index < count:
                members[kind].append(Problem(field, Fermion.of(MASS, kind), cache).solve(TERMS))
        loops.append(field.polyakov)
        progress(f"{len(loops)} of {longest} {phase} configurations", len(loops) / longest)
    FOLDER.mkdir(exist_ok=True)
    for kind, count in COUNTS.items():
        names = [f"{phase} {index}" for index in range(count)]
        ensemble = Ensemble(members[kind], names, polyakov=loops[:count], recipe=RECIPES[phase])
        save(ensemble, FOLDER / f"{phase}-{kind}.npz")


def store_average_phase() -> None:
    """For the lesson, which should not wait for it. Each column has a row for each number of flavours."""
    ensemble, mu = load(FOLDER / "confined-wilson.npz"), np.linspace(0, 1, 51)
    averages = [vars(ensemble.average_phase(mu, Settings(flavors=n))) for n in range(1, MOST_FLAVORS + 1)]
    columns = {
        name: np.array([each[name] for each in averages]) for name, value in averages[0].items() if np.ndim(value)
    }
    result_files.save(FOLDER / "confined-wilson-phase.npz", columns)


def main(names: list[str]) -> None:
    known = [*RECIPES, "phase"]
    if unknown := set(names) - set(known):
        sys.exit(f"There is nothing called {unknown.pop()}; choose from {', '.join(known)}.")
    for name in names or known:
        with progress_bar() as progress:
            if name in RECIPES:
                rebuild(name, progress)
            else:
                store_average_phase()
        say(f"Wrote {name} to {FOLDER}.")


if __name__ == "__main__":
    main(sys.argv[1:])
