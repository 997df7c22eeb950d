"""One open page: its settings, its configurations, and its jobs."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from cachetools import LRUCache

from windet.basics.errors import WindetError
from windet.compute.field_jobs import call_quietly, smear
from windet.compute.problem import Problem
from windet.compute.route import why_estimated
from windet.fermions import Fermion
from windet.gauge.field import GaugeField, smeared
from windet.gauge.smearing import NO_SMEARING
from windet.jobs.runner import Job
from windet.results.traces import Terms, truncation_terms
from windet_dashboard.state import tour, url
from windet_dashboard.state.catalogue import Configuration
from windet_dashboard.state.job_requests import ASK_FIRST, JobRequests, Request
from windet_dashboard.state.service import Service, result_store
from windet_dashboard.state.settings import DEFAULTS, MOST_PINS, Pin, Settings
from windet_dashboard.state.tab_contents import TAB_OF_PLOT

GAUGE_SEED = 1
DEFAULT_TERMS = truncation_terms(DEFAULTS["delta"], DEFAULTS["qmax"])
_PRIVATE_BYTES = 20e6
_AT_ONCE_SECONDS = 0.02  # not worth the way to a worker
_STOUT_SECONDS = 3e-5  # for one site and step

T = TypeVar("T")


class Pending(Exception):
    """What a tab needs is not computed yet."""


class NeedsSpectrum(WindetError):
    """The field is too large for what was asked. It is nobody's mistake."""


class NotYetSmeared(NeedsSpectrum):
    """Without the links there is no spectrum, nor anything else to show."""


@dataclass(frozen=True)
class Subject:
    """What one set of curves is about."""

    configuration: Configuration
    operator: Fermion

    def at(self, mass: float) -> "Subject":
        return replace(self, operator=self.operator.at(mass))


class Session:
    def __init__(self, service: Service, query: Mapping[str, str] | None = None, browser: str = "") -> None:
        self.service, self.settings = service, Settings()
        self.jobs, self.uploads = JobRequests(service.runner), service.uploads.open(browser)
        self.errors: dict[str, str] = {}  # by the name of the setting
        self.url_errors: list[str] = []
        self.moves = 0  # how often the visitor has gone to another tab or configuration
        self.on_change: Callable[[], None] = lambda: None
        self._transformed: LRUCache[GaugeField, GaugeField] = LRUCache(MOST_PINS + 3)
        self._smearing = NO_SMEARING
        self._smeared: WeakKeyDictionary[Configuration, GaugeField] = WeakKeyDictionary()  # held while it is in use
        self._private = result_store(_PRIVATE_BYTES)
        self._approved: set[str] = set()  # the fields on which the visitor has accepted slow work
        self._kept: dict[Callable, Any] = {}
        self._defaults = DEFAULTS | {"config": next(iter(service.configurations))}
        self._before_tour = self._defaults
        self.settings.config = self._defaults["config"]
        self.open(query or {})

    @property
    def url(self) -> str:
        return url.query(self.settings, self._defaults | tour.settings(self.settings.tour))

    @property
    def url_outside_tour(self) -> str:
        return url.query(self.settings, self._defaults | {"tour": self.settings.tour})

    def open(self, query: Mapping[str, str]) -> None:
        """Go to a link, key by key, so that one bad value does not cost the others."""
        known = [name for name in (*DEFAULTS, "kappa") if name in query]
        before_tour = self._before_tour if self.settings.tour else self._values()
        self.settings.param.update(self._defaults)
        self.settings.stated = frozenset()
        errors = self._apply({name: query[name] for name in known})
        self._before_tour = before_tour
        unknown = [f"There is no setting {url.quoted(name)}." for name in query if name not in known]
        self.errors, self.url_errors = {}, [*errors.values(), *unknown[:3]]
        self.on_change()

    def change(self, **values: object) -> None:
        """Set what is valid, and note beside the rest what is wrong with it."""
        self.errors, self.url_errors = self._apply(values), []
        self.on_change()

    def offer(self, config: str, moves: int) -> None:
        """Show a new configuration, unless the visitor has moved on since they asked for it."""
        if moves == self.moves:
            self.settings.config = config

    def _apply(self, values: Mapping[str, object]) -> dict[str, str]:
        errors: dict[str, str] = {}
        place = self.settings.tab, self.settings.config
        for name, value in values.items():
            try:
                text = self._usable_pins(url.to_text(value), errors) if name == "pins" else url.to_text(value)
                self._set(*(("mass", url.parse_kappa(text)) if name == "kappa" else (name, url.parse(name, text))))
            except WindetError as error:
                errors[name] = str(error)
        self.moves += place != (self.settings.tab, self.settings.config)
        return errors

    def _usable_pins(self, text: str, errors: dict[str, str]) -> str:
        """A pin that is wrong, or whose upload is gone, does not cost the others."""
        usable = []
        for word in url.words(text):
            try:
                self._require_present(url.parse_pin(word).config)
                usable.append(word)
            except WindetError as error:
                errors["pins"] = f"A pin is left out. {error}"
        if "pins" in errors and not usable:
            raise WindetError(errors["pins"])
        return ",".join(usable)

    def _require_present(self, config: str | None) -> None:
        if config not in (None, *self.configurations):
            raise WindetError("That configuration is not on this server; uploads end ten minutes after their visit.")

    def _set(self, name: str, value: Any) -> None:
        settings = self.settings
        if name == "config":
            self._require_present(value)
        if name == "fermion" and not self.configuration.field.open_in_time:
            Fermion.of(settings.mass, value).check(self.configuration.field)
        if name in ("flavors", "tastes") and name not in settings.count:
            raise WindetError(f"The {settings.operator.name} quarks are counted by “{next(iter(settings.count))}”.")
        if name == "tour" and value != settings.tour:
            if not settings.tour:
                self._before_tour = self._values()
            settings.param.update(tour.settings(value) or self._before_tour | {"projector": settings.projector})
        if name == "tab" and value != settings.tab:
            settings.plot = ()
        if name == "plot" and value:
            settings.tab = TAB_OF_PLOT[value[0]]
        setattr(settings, name, value)
        settings.stated |= {name}

    def _values(self) -> dict[str, Any]:
        return {name: getattr(self.settings, name) for name in DEFAULTS}

    def forget_removed(self) -> None:
        """An upload can be removed here or on another page of the same browser."""
        settings, present = self.settings, self.configurations
        if settings.config not in present:
            settings.config = self._defaults["config"]
        settings.pins = tuple(pin for pin in settings.pins if pin.config in (None, *present))

    def keep(self, make: Callable[["Session"], T]) -> T:
        """A helper that outlives the tab that uses it, since projector mode builds tabs anew."""
        if make not in self._kept:
            self._kept[make] = make(self)
        return self._kept[make]

    def approve(self) -> None:
        self._approved.add(self.configuration.field.digest)
        self.jobs.approve()

    @property
    def is_approved(self) -> bool:
        """Whether the visitor has accepted slow work on this field."""
        return self.configuration.field.digest in self._approved

    def close(self) -> None:
        self.on_change = lambda: None
        self.jobs.close()
        for helper in self._kept.values():
            getattr(helper, "close", lambda: None)()
        self.service.uploads.close(self.uploads)
        for held in self._private, self._transformed, self._smeared, self._kept:
            held.clear()

    @property
    def configurations(self) -> dict[str, Configuration]:
        return self.uploads.items | self.service.configurations

    @property
    def configuration(self) -> Configuration:
        return self.configurations.get(self.settings.config) or self.configurations[self._defaults["config"]]

    @property
    def subject(self) -> Subject:
        return Subject(self.configuration, self.settings.operator)

    def pinned(self, pin: Pin) -> Subject:
        if pin.config and pin.operator:
            return Subject(self.configurations[pin.config], pin.operator)
        return self.subject.at(pin.mass)

    @property
    def subjects(self) -> dict[Subject, str]:
        """That of the controls first, and then the pinned ones. Each name says what sets it apart."""
        subjects = list(dict.fromkeys([self.subject, *map(self.pinned, self.settings.pins)]))
        fields, kinds = ({each.configuration for each in subjects}, {each.operator.name for each in subjects})
        names: dict[Subject, str] = {}
        for each in subjects:
            parts = [each.configuration.short_name] * (len(fields) > 1) + [each.operator.name] * (len(kinds) > 1)
            name = ", ".join([*parts, f"m = {each.operator.mass:g}"])
            names[each] = name if name not in names.values() else f"{name} #{len(names) + 1}"
        return names

    @property
    def field(self) -> GaugeField:
        return self.field_of(self.configuration)

    def field_of(self, item: Configuration) -> GaugeField:
        """Without the centre rotation, which is applied to results. A gauge transformation is computed anew."""
        if (field := self.smeared(item)) is None:
            raise NotYetSmeared(f"The links after {self.settings.smearing} are not computed yet.")
        if not self.settings.gauge:
            return field
        if field not in self._transformed:
            self._transformed[field] = field.gauge_transformed(GAUGE_SEED)
        return self._transformed[field]

    def smeared(self, item: Configuration, one_of_many: bool = False) -> GaugeField | None:
        """None until a worker has smeared it. Visitors share that work on the server's own fields."""
        if (smearing := self.settings.smearing) != self._smearing:
            self._smearing, self._smeared = smearing, WeakKeyDictionary()
        if not smearing or item.field.open_in_time:
            return smeared(item.field, smearing)  # at once: the field itself, or the refusal
        if item not in self._smeared:
            is_upload = item is not self.service.configurations.get(item.key)
            key = "stout", item.field.digest, smearing, is_upload and self.uploads.token
            seconds = _STOUT_SECONDS * math.prod(item.field.dims) * smearing.steps + one_of_many * _AT_ONCE_SECONDS
            call, memory = partial(smear, item.field, smearing), 2e8 + 8 * item.field.links.nbytes
            if failure := self.jobs.failure(key):
                raise WindetError(failure)
            if field := self.from_worker("Smearing", key, call, seconds, memory, private=is_upload):
                self._smeared[item] = field
        return self._smeared.get(item)

    @property
    def terms(self) -> Terms:
        """Δ = ∞ itself needs none, but the decay and the Domains tab show the shortest loops."""
        return truncation_terms(*self.settings.truncation) or DEFAULT_TERMS

    def problem(self, subject: Subject | None = None) -> Problem:
        subject = subject or self.subject
        return Problem(self.field_of(subject.configuration), subject.operator, self.service.cache)

    def why_estimated(self, *problems: Problem, terms: Terms = frozenset()) -> str:
        """Why no exact result can be had here, by default for the controls' settings. Empty if one can."""
        return why_estimated(problems or [self.problem()], terms, self.jobs.most_memory)

    def is_slow(self, problem: Problem, terms: Terms) -> bool:
        """Whether the exact result waits for the visitor's word, so that an estimate is worth having meanwhile."""
        return problem.cost(terms).seconds > ASK_FIRST

    def job_request(self, label: str, job: Job, keep: Callable[[Any], None], fail: Callable | None = None) -> Request:
        return Request(job.key, label, partial(self.service.runner.submit, job), keep, job.seconds, job.memory, fail)

    def from_worker(
        self,
        label: str,
        key: Hashable,
        call: Callable[..., T],
        seconds: float,
        memory: float = 2e8,
        private: bool = False,
        reports_progress: bool = False,
    ) -> T | None:
        """What any other slow `call` gives, or None until it is there. A very short one is made at once.

        For determinants, see `exact_results.py` and `estimates.py`.
        """
        store = self._private if private else self.service.store
        if key not in store and seconds < _AT_ONCE_SECONDS and not reports_progress:
            store[key] = call()
        if key not in store:
            job = Job(key, call if reports_progress else partial(call_quietly, call), (), memory, seconds)
            self.jobs.want(replace(self.job_request(label, job, partial(store.__setitem__, key)), first=True))
        return store.get(key)
