"""One visitor: settings, own configurations, and the way from a wish to a result."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, TypeVar

from windet.analysis.decay import HIGHEST_N, decay_terms
from windet.analysis.interpolation import NODE_MASSES
from windet.analysis.symmetry import centre_rotated
from windet.basics.errors import WindetError
from windet.compute.field_jobs import call_quietly
from windet.compute.problem import Problem
from windet.fermions import Fermion
from windet.gauge.field import GaugeField
from windet.jobs.runner import Job
from windet.results.exact import ExactResult
from windet.results.traces import Terms, terms_up_to, truncation_terms
from windet_dashboard.state import tour
from windet_dashboard.state.catalogue import Configuration
from windet_dashboard.state.job_requests import ASK_FIRST, JobRequests, Task
from windet_dashboard.state.service import Service, result_store
from windet_dashboard.state.settings import DEFAULTS, PARSERS, Settings, to_text
from windet_dashboard.state.shipped_results import shipped_terms
from windet_dashboard.state.uploads import Shelf

GAUGE_SEED = 1
_PRIVATE_BYTES = 20e6
_AT_ONCE_SECONDS = 0.02  # not worth the way to a worker
DEFAULT_TERMS = truncation_terms(DEFAULTS["delta"], DEFAULTS["qmax"])

T = TypeVar("T")


@lru_cache(maxsize=512)
def _holding(det: ExactResult, terms: Terms) -> ExactResult:
    return replace(det, traces=det.traces.only(terms))


class Pending(Exception):
    """What a view needs is not computed yet."""


class Session:
    def __init__(self, service: Service, query: Mapping[str, str] | None = None) -> None:
        self.service, self.settings = service, Settings()
        self.needs, self.shelf = JobRequests(service.runner), Shelf(service)
        self.errors: dict[str, str] = {}  # by the name of the setting
        self.on_change: Callable[[], None] = lambda: None
        self._transformed: tuple[Configuration, GaugeField] | None = None
        self._private = result_store(_PRIVATE_BYTES)
        self._approved: set[str] = set()  # the fields on which the visitor has accepted slow work
        self._kept: dict[str, Any] = {}
        self._defaults = DEFAULTS | {"config": next(iter(service.configurations))}
        self.settings.config = self._defaults["config"]
        self.url_errors = self._read_url(query or {})

    def _read_url(self, query: Mapping[str, str]) -> list[str]:
        """Key by key, so that one bad value does not cost the others."""
        self.change(**{name: query[name] for name in PARSERS if name in query})
        unknown = [f"There is no setting {name[:30]!r}." for name in query if name not in PARSERS]
        errors, self.errors = [*self.errors.values(), *unknown[:3]], {}
        return errors

    @property
    def url(self) -> str:
        return self.settings.query(self._defaults | tour.settings(self.settings.tour))

    def change(self, **values: object) -> None:
        """Set what is valid, and note beside the rest what is wrong with it."""
        self.errors = {}
        for name, value in values.items():
            try:
                self._set(name, PARSERS[name](to_text(value)))
            except WindetError as error:
                self.errors[name] = str(error)
        self.on_change()

    def _set(self, name: str, value: Any) -> None:
        if name == "config" and value not in self.configurations:
            raise WindetError("That configuration is not on this server; uploads end with their visit.")
        if name == "fermion" and not self.configuration.field.open_in_time:
            Fermion.of(self.settings.mass, value).check(self.configuration.field)
        if name == "tour":
            self.settings.param.update(tour.settings(value))
        setattr(self.settings, name, value)

    def keep(self, name: str, make: Callable[["Session"], T]) -> T:
        """A helper that outlives the view that uses it, since projector mode builds views anew."""
        if name not in self._kept:
            self._kept[name] = make(self)
        return self._kept[name]

    def approve(self) -> None:
        self._approved.add(self.field.digest)
        self.needs.approve()

    def close(self) -> None:
        self.needs.close()
        self.shelf.clear()
        self._private = result_store(0)
        self._transformed, self._kept, self.on_change = None, {}, lambda: None

    @property
    def configurations(self) -> dict[str, Configuration]:
        return self.shelf.items | self.service.configurations

    @property
    def configuration(self) -> Configuration:
        return self.configurations[self.settings.config]

    @property
    def field(self) -> GaugeField:
        """Without the centre rotation, which is applied to results. A gauge transformation is computed anew."""
        chosen = self.configuration
        if not self.settings.gauge:
            self._transformed = None
            return chosen.field
        if not self._transformed or self._transformed[0] is not chosen:
            self._transformed = chosen, chosen.field.gauge_transformed(GAUGE_SEED)
        return self._transformed[1]

    @property
    def terms(self) -> Terms:
        return truncation_terms(self.settings.delta, self.settings.qmax)

    def problem(self, mass: float | None = None, field: GaugeField | None = None) -> Problem:
        return Problem(field or self.field, self.settings.operator(mass), self.service.cache)

    def known(self, problem: Problem, terms: Terms = frozenset()) -> ExactResult | None:
        """With all of `terms` or only the shipped ones, so that no view depends on what else was ever computed."""
        if (det := self.service.determinant(problem, terms)) is None:
            return None
        held = shipped_terms(problem.key) | (frozenset() if det.traces.missing(terms) else terms)
        return centre_rotated(_holding(det, held), self.settings.centre)

    def solve_task(self, problem: Problem, terms: Terms, label: str) -> Task:
        cost, key = problem.cost(terms), problem.key
        submit = partial(problem.submit, self.service.runner, terms)
        return Task((key, terms), label, submit, partial(self.service.keep, key), cost.seconds, cost.memory)

    def request(self, problem: Problem, terms: Terms, background: bool = False) -> ExactResult | None:
        """What is known now, which may lack terms. What is missing is asked for."""
        det = self.known(problem, terms)
        if det is None or det.traces.missing(terms):
            what = "More traces" if det else "Exact result" if terms else "Spectrum"
            label = f"{what} at m = {problem.fermion.mass:g}"
            self.needs.want(self.solve_task(problem, terms, label), background)
        return det

    def exact(self, terms: Terms | None = None) -> ExactResult:
        """At the slider's mass. It holds the current truncation if `can_truncate` says so."""
        if det := self.request(self.problem(), terms or self.terms):
            return det
        raise Pending

    def decay_terms(self, problem: Problem) -> Terms:
        """The terms that a decay plot shows besides the kept ones."""
        figure = terms_up_to(HIGHEST_N)
        return figure if figure <= shipped_terms(problem.key) else decay_terms(problem.field.dims, problem.fermion)

    def nodes(self) -> list[ExactResult]:
        """The results to interpolate between: those at the standard masses, once all of them are there."""
        nodes = [det for mass in NODE_MASSES if (det := self.known(self.problem(mass), self.terms))]
        return nodes if len(nodes) == len(NODE_MASSES) else []

    def prepare_nodes(self) -> None:
        """Once one mass is known on this field, idle workers compute those that make the slider live."""
        follows_mass = self.settings.tab in ("overview", "domains")
        if follows_mass and any(self.known(self.problem(mass)) for mass in self.settings.masses):
            for mass in NODE_MASSES:
                problem = self.problem(mass)
                if problem.cost(self.terms).seconds <= ASK_FIRST:
                    self.request(problem, self.terms, background=True)
                elif self.field.digest in self._approved:  # deeper traces are then for the visitor to ask for
                    self.request(problem, DEFAULT_TERMS, background=True)

    def job_task(self, label: str, job: Job, keep: Callable[[Any], None], fail: Callable | None = None) -> Task:
        submit = partial(self.service.runner.submit, job)
        return Task(job.key, label, submit, keep, job.seconds, job.memory, fail)

    def derived(
        self, label: str, key: Hashable, *call: Any, seconds: float, memory: float = 2e8, private: bool = False
    ) -> Any:
        """The result of `call` = (function, *args) from a worker, or None until it is there."""
        store = self._private if private else self.service.store
        if store.get(key) is None:
            if seconds < _AT_ONCE_SECONDS:
                store[key] = call[0](*call[1:])
            else:
                task = self.job_task(
                    label, Job(key, call_quietly, call, memory, seconds), partial(store.__setitem__, key)
                )
                self.needs.want(replace(task, first=True))
        return store.get(key)
