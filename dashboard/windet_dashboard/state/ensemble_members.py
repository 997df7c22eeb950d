"""Which configurations the ensemble tab averages over."""

from collections.abc import Iterator
from dataclasses import replace

from windet.analysis.ensembles.averages import require_same_extents
from windet.analysis.ensembles.sampling import Sampling
from windet.basics.errors import WindetError
from windet.basics.folders import natural_order
from windet.compute.problem import Problem
from windet.ensembles import Ensemble
from windet_dashboard.state.catalogue import Configuration, example_ensemble
from windet_dashboard.state.session import Session

SHIPPED_DELTA, SHIPPED_MASS = 1, 0.1
SHIPPED_NAMES = {"Confined, β = 7.2": "confined", "Deconfined, β = 9": "deconfined"}


def own(session: Session) -> list[Configuration]:
    """The server's files and the visitor's, in the order of their names."""
    items = (item for item in session.configurations.values() if not item.shipped)
    return sorted(items, key=lambda item: natural_order(item.name))


def milestones(done: int, finished: bool) -> list[int]:
    """Sizes to average over, largest first. They change rarely, so that an average can finish meanwhile."""
    sizes = {round(1.5**step) for step in range(30)} | ({done} if finished else set())
    return sorted((size for size in sizes if 0 < size <= done), reverse=True)


def candidates(session: Session) -> Iterator[tuple[Ensemble, str]]:
    """The ensemble to show, with its description; then smaller parts of it, to show meanwhile."""
    settings = session.settings
    if settings.ensemble != "own":
        shipped = example_ensemble(settings.ensemble, settings.fermion)
        assert shipped.recipe
        yield shipped, f"{len(shipped)} stored quenched 4³×4 fields, β = {shipped.recipe.beta:g}"
        return

    if not (items := own(session)):
        raise WindetError(
            "Drop your files on the Configuration tab, or name their folder when you start windet-dashboard."
        )
    done, omitted, shared = [], [], session.service.cache
    cache = replace(shared, keeps_matrices=False)
    for item in items:
        require_same_extents((items[0].name, items[0].field.dims), (item.name, item.field.dims))
    for item in items:
        try:
            problem = Problem(item.field, settings.operator(), cache)
            if (det := session.service.determinant(problem, session.terms)) and not det.traces.missing(session.terms):
                done.append((det, item.name, Sampling.of(item.field.origin)))
                continue
            task = session.solve_task(problem, session.terms, "Configurations")
            session.needs.want(task)
            if reason := session.needs.failure(task.key):
                raise WindetError(reason)
        except WindetError as error:
            omitted.append((item.name, str(error)))
    if len(omitted) == len(items):
        raise WindetError(f"No configuration can be used. {': '.join(omitted[0])}")
    for size in milestones(len(done), len(done) + len(omitted) == len(items))[:2]:
        dets, names, sampling = zip(*done[:size], strict=True)
        yield Ensemble(dets, names, omitted, sampling=sampling), f"{size} of your {len(items)} configurations"
