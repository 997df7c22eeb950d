"""Which configurations the Ensemble tab averages over."""

from collections.abc import Iterator

from windet.basics.errors import WindetError
from windet.basics.folders import natural_order
from windet.compute.chain import Chain
from windet.ensembles import Ensemble
from windet.gauge.field import GaugeField
from windet_dashboard.state.catalogue import Configuration, example_ensemble
from windet_dashboard.state.exact_results import solve_task
from windet_dashboard.state.session import Pending, Session

SHIPPED_DELTA, SHIPPED_MASS = 1, 0.1


def own(session: Session) -> list[Configuration]:
    """The server's files and the visitor's, in the order of their names."""
    items = (item for item in session.configurations.values() if not item.shipped)
    return sorted(items, key=lambda item: natural_order(item.name))


def chosen(session: Session) -> list[Configuration]:
    return [item for item in own(session) if item.key not in session.settings.omit]


def partial_sizes(done: int, finished: bool) -> list[int]:
    """Sizes to average over, largest first. They change rarely, so that an average can finish meanwhile."""
    sizes = {round(1.5**step) for step in range(30)} | ({done} if finished else set())
    return sorted((size for size in sizes if 0 < size <= done), reverse=True)


def _smeared(session: Session, item: Configuration) -> GaugeField | WindetError | None:
    try:
        return session.smeared(item, one_of_many=True)
    except WindetError as error:
        return error


def keys(session: Session) -> dict[str, str]:
    """The key of each ticked file, by the digest of the field that enters the ensemble."""
    fields = ((item.key, _smeared(session, item)) for item in chosen(session))
    return {field.digest: key for key, field in fields if isinstance(field, GaugeField)}


def candidates(session: Session) -> Iterator[tuple[Ensemble, str]]:
    """The ensemble to show, with its description; then a smaller part of it, to show meanwhile."""
    settings = session.settings
    if settings.ensemble != "own":
        shipped = example_ensemble(settings.ensemble, settings.fermion)
        assert shipped.recipe
        yield shipped, f"{len(shipped)} stored quenched 4³×4 fields at β = {shipped.recipe.beta:g}"
        return

    if not own(session):
        raise WindetError(
            "Drop your files on the Configuration tab, or name their folder when you start windet-dashboard."
        )
    if not chosen(session):
        raise WindetError("Tick the files to average over.")
    chain = Chain(settings.operator, session.service.cache)
    fields = [(item.name, _smeared(session, item)) for item in chosen(session)]
    if not all(field for _, field in fields):
        raise Pending
    for record, problem in [chain.add(name, field) for name, field in fields if field]:
        det = problem and session.service.determinant(problem, session.terms)
        if det and not det.traces.missing(session.terms):
            record.result = det
        elif problem:
            session.jobs.want(task := solve_task(session, problem, session.terms, "Configurations"))
            record.failure = session.jobs.failure(task.key)
    done, finished = sum(bool(record.result) for record in chain.records), chain.is_complete
    for size in partial_sizes(done, finished)[:2] or [0] * finished:  # an empty chain raises with the reason
        yield chain.ensemble(size), f"{size} of your {len(own(session))} configurations"
