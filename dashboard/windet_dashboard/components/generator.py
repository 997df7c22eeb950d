"""The form that runs the heat bath."""

import math
from typing import Any
from weakref import WeakValueDictionary

import panel as pn

from windet.basics.errors import WindetError
from windet.basics.formatting import format_bytes, format_seconds
from windet.compute.field_jobs import thermalise
from windet.gauge.field import GaugeField, format_dims, parse_dims
from windet.gauge.generate import FASTEST, Recipe, Sweep
from windet.jobs.runner import WORKER_BYTES, Job
from windet_dashboard.components.widgets import box, button, html, problem, styled
from windet_dashboard.state.catalogue import Configuration
from windet_dashboard.state.session import Session
from windet_dashboard.state.uploads import FILE_BYTES

_BYTES_PER_SITE = 576
_ACTIONS = {"Lüscher-Weisz": "luscher-weisz", "Wilson": "wilson"}
_USUAL_BETA = {"luscher-weisz": "7.6", "wilson": "5.6"}  # just below the transition at Nt = 4
_RUNNING = "A heat bath is running. To start another, wait for it or press Cancel."
_LAST_STARTED: "WeakValueDictionary[str, Generator]" = WeakValueDictionary()  # by the token of its browser


def read_recipe(action: Any, start: Any, beta: str, dims: str, seed: str) -> Recipe:
    try:
        coupling = float(beta.replace(",", "."))
    except ValueError:
        raise WindetError(f"β must be a number, not {beta[:30]!r}.") from None
    if not seed.strip().isdecimal() or len(seed) > 30:
        raise WindetError(f"The seed must be a whole number, 0 or more, not {seed[:30]!r}.")
    recipe = Recipe(parse_dims(dims), action, coupling, int(seed), start)
    if _BYTES_PER_SITE * math.prod(recipe.dims) > FILE_BYTES:
        raise WindetError(f"The page makes fields of up to {format_bytes(FILE_BYTES)}. Use windet generate for more.")
    return recipe


def _choice(name: str, tip: str, options: dict[str, str]) -> pn.widgets.RadioButtonGroup:
    return styled(pn.widgets.RadioButtonGroup, f"make-{name} segments", tip, f"The {name}", options=options)


def _text(name: str, label: str, value: str, tip: str) -> pn.widgets.TextInput:
    return styled(pn.widgets.TextInput, f"make-{name}", tip, label=label, value=value, sizing_mode="stretch_width")


def _duration(recipe: Recipe) -> str:
    least, most = (format_seconds(recipe.seconds() / speed) for speed in (FASTEST, 1))
    return f"about {most}" if least == most else f"{least} to {most}"


class Generator:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.running: Recipe | None = None
        self._history: list[Sweep] = []
        self._inputs: list[Any] = [
            _choice("action", "The gauge action. The paper uses Lüscher and Weisz’s.", _ACTIONS),
            _choice(
                "start", "Begin from random links, or from unit links.", {"Hot start": "hot", "Cold start": "cold"}
            ),
            _text("beta", "β", "7.6", "The gauge coupling. Larger is finer and hotter."),
            _text("dims", "Extents", "4x4x4x4", "nx × ny × nz × nt"),
            _text("seed", "Seed", "1", "The same seed gives the same field."),
        ]
        self._note, self._go = html(name="make-note"), button("Generate", "make primary", self._start)
        action, _, beta, *_ = self._inputs
        action.param.watch(lambda event: setattr(beta, "value", _USUAL_BETA[event.new]), "value")
        for widget in self._inputs:
            widget.param.watch(lambda _: self._check(), "value")
        self._check()

    def history(self) -> list[Sweep]:
        if ticket := self._session.jobs.ticket(self.running):
            self._history = [sweep for sweep in ticket.details if isinstance(sweep, Sweep)]
        return self._history

    def draw(self) -> None:
        self._go.disabled = bool(self.running)

    def join(self, recipe: Recipe) -> None:
        """Follow a run that another page started. Equal jobs are one job, so it goes on from where it is."""
        texts = f"{recipe.beta:.10g}", format_dims(recipe.dims), str(recipe.seed)
        for widget, value in zip(self._inputs, (recipe.action, recipe.start, *texts), strict=True):
            widget.value = value
        self._run(recipe, is_awaited=self._session.settings.tab == "configuration")

    def _check(self) -> Recipe | None:
        if self.running:
            self._note.object = f'<p class="hint flush">{_RUNNING}</p>'
            return None
        try:
            recipe = read_recipe(*(widget.value for widget in self._inputs))
        except WindetError as error:
            self._note.object = problem(str(error))
            return None
        self._note.object = f'<p class="hint flush">{recipe.sweeps()} sweeps, {_duration(recipe)}</p>'
        return recipe

    def _start(self) -> None:
        if recipe := self._check():
            self._run(recipe, is_awaited=True)

    def _run(self, recipe: Recipe, is_awaited: bool) -> None:
        session, moves = self._session, self._session.moves if is_awaited else -1

        def keep(result: tuple[GaugeField, list[Sweep]]) -> None:
            (field, self._history), self.running = result, None
            self._check()
            action = next(label for label, key in _ACTIONS.items() if key == recipe.action)
            name = f"{action} β = {recipe.beta:g}, seed {recipe.seed}, {recipe.start}"
            session.uploads.add(
                Configuration(field.digest[:12], name, field, f"next(windet.generate(windet.{recipe!r}))")
            )
            session.offer(field.digest[:12], moves)

        def fail(error: Exception) -> None:
            self._note.object, self.running = problem(str(error)), None

        self.running, self._history, _LAST_STARTED[session.uploads.token] = recipe, [], self
        self._check()
        job = Job(recipe, thermalise, (recipe,), WORKER_BYTES + recipe.memory, recipe.seconds())
        session.jobs.order(session.job_request("Heat bath", job, keep, fail))
        session.on_change()

    def layout(self) -> pn.Column:
        action, start, *texts = self._inputs
        go = box("row", self._go, self._note)
        return box("card form", html("<h2>Generate</h2>"), action, start, box("row", *texts), go)


def heat_bath_runs(session: Session) -> bool:
    """Whether this page waits for one. Most browsers never start any, and get no form built for the question."""
    return session.uploads.token in _LAST_STARTED and bool(session.keep(Generator).running)


def rejoin_heat_bath(session: Session) -> None:
    """A reload keeps the run, since the old page's session outlives the start of the new one."""
    if (before := _LAST_STARTED.get(session.uploads.token)) and before.running:
        session.keep(Generator).join(before.running)
