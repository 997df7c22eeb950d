"""One visitor's page: it assembles the parts, and redraws them in one batch after each change."""

import time
from dataclasses import asdict
from typing import Any
from urllib.parse import parse_qsl

import panel as pn
from bokeh.models import Spacer
from tornado.ioloop import IOLoop

from windet.basics.errors import WindetError
from windet.basics.strict_json import json_text
from windet.drawing.markup import typeset
from windet_dashboard import exports
from windet_dashboard.components.banner import Banner
from windet_dashboard.components.controls import Controls
from windet_dashboard.components.detail_panel import DetailPanel
from windet_dashboard.components.generator import heat_bath_runs, rejoin_heat_bath
from windet_dashboard.components.step_markup import step_markup, stop_in_json
from windet_dashboard.components.uploader import take_message, upload_notice
from windet_dashboard.components.widgets import box
from windet_dashboard.lesson_file import lesson_html
from windet_dashboard.state import tour
from windet_dashboard.state.incoming_files import IncomingFiles
from windet_dashboard.state.service import Service
from windet_dashboard.state.session import NeedsSpectrum, Pending, Session
from windet_dashboard.state.tab_contents import FIGURES, TAB_OF_PLOT
from windet_dashboard.state.uploads import KEPT_SECONDS
from windet_dashboard.tabs import tab_class
from windet_dashboard.tabs.step_content import for_a_student
from windet_dashboard.tabs.tab import Content, Tab
from windet_dashboard.template import Template

_NO_RESULT = "These settings have no result{}. Any faded curves belong to earlier ones."
_POLL_MS = 120
_SETTLE_SECONDS = 0.25  # jobs wait until the slider has come to rest
# What the buttons of page.html and the controls of the tour set, which are no widgets.
_PLAIN_SETTINGS = "tab", "tour", "plot", "projector", "show", *{step.control for step in tour.STEPS.values()} - {""}
_REQUESTED = *_PLAIN_SETTINGS, "config", "centre", "delta"  # a member of an ensemble opens on the first screen


class Page:
    def __init__(self, service: Service | None = None, query: dict[str, str] | None = None) -> None:
        query, browser = _query() if query is None else query, pn.state.cookies.get("windet", "")
        self.session = session = Session(service or Service.shared(), query, browser)
        self._document = pn.state.curdoc
        self._tabs: dict[str, Tab] = {}
        self._step_starts: dict[str, Content] = {}
        self._detail: DetailPanel | None = None
        self._projector, self._changed_at = session.settings.projector, 0.0
        self._polling = self._is_loaded = self._is_sweeping = False

        rejoin_heat_bath(session)
        self.controls, self.banner = Controls(session, self._csv), Banner(session)
        self._strips, self._main = box("strips"), box("view", sizing_mode="stretch_both")
        # connection.js reads the first two and writes to the third.
        self._state = Spacer(name="page-state", visible=False)
        self._step = Spacer(name="page-step", visible=False)
        self._requests = Spacer(name="page-requests", visible=False)
        self._requests.on_change("tags", lambda attr, old, new: self._on_request(new))
        self._uploads = Spacer(name="page-uploads", visible=False)  # uploads.js writes to it
        self._uploads.on_change("tags", lambda attr, old, new: self._on_upload(new))
        self.refresh()

        # Each part is a root of its own, so that a new sentence does not lay out the plots again.
        parts = {
            "controls": self.controls.layout,
            "strips": self._strips,
            "banner": self.banner.layout,
            "main": self._main,
        }
        channels = {"step": self._step, "state": self._state, "requests": self._requests, "uploads": self._uploads}
        self.template = Template(parts | channels, session.settings)
        session.on_change = self._on_change
        if self._document is not None and self._document.session_context is not None:
            if session.jobs.launch():
                self.refresh()
            pn.state.onload(self._on_loaded)
            pn.state.on_session_destroyed(lambda _: self._close())

    @property
    def tab(self) -> Tab:
        return self._tabs[tour.view(self.session.settings)]

    def refresh(self) -> None:
        session = self.session
        session.jobs.forget_requests()
        session.forget_removed()
        with pn.io.hold(self._document):
            tab, is_error = self._open(tour.view(session.settings)), False
            try:
                content = self._for_a_student(tab.draw())
            except Pending:
                sentence = _NO_RESULT.format("" if session.jobs.status().is_error else " yet")
                content = Content(sentence, hidden=tab.content.hidden if tab.content.drawings else ())
            except NeedsSpectrum as reason:
                content = Content(str(reason), hidden=FIGURES[tab.name])
            except WindetError as error:
                content, is_error = Content(str(error)), True
            tab.show(content)
            self.controls.draw(fixed := tab.fixed(), tab.most_delta, tab.live_stops())
            self._draw_detail(has_field="config" not in fixed)
            self.banner.draw(content.sentence, tab.legend(), is_error, upload_notice(session))
            self.banner.draw_status()
            self._send_state()
        self._keep_polling()

    def poll(self) -> None:
        """Start the jobs that are due, and show what has arrived."""
        self._polling = False
        if self.session.jobs.collect():
            self.refresh()
        is_at_rest = not self._is_sweeping and time.monotonic() - self._changed_at > _SETTLE_SECONDS
        if is_at_rest and self.session.jobs.launch():
            self.refresh()
        with pn.io.hold(self._document):
            self.tab.on_progress()
            self.banner.draw_status()
        self._keep_polling()

    def _on_change(self) -> None:
        self._changed_at = time.monotonic()
        self.refresh()

    def _on_request(self, tags: list[Any]) -> None:
        """A link to open, settings to change, or a question whether the server is there."""
        kind, text, *_ = map(str, tags)
        if kind == "answer":
            return
        if self._document:  # Panel makes a widget's move in such a callback too, so the answer follows that redraw
            self._document.add_timeout_callback(lambda: self._answer(tags[-1]), 0)
        if kind != "again":  # over a slow link, the pause between two moves would pass for rest
            self._is_sweeping = kind == "sweep"
        query = dict(parse_qsl(text.removeprefix("?"), keep_blank_values=True))
        if kind == "open":
            self.session.open(query)
        elif kind == "change":
            self.session.change(**{name: query[name] for name in _REQUESTED if name in query})

    def _on_upload(self, tags: list[str]) -> None:
        if tags:
            self._uploads.tags = []  # asks for the next message
            take_message(self.session, *tags)
            self.session.jobs.launch()  # they need not wait for a slider to rest
            self.refresh()

    def _answer(self, number: int) -> None:
        """sliders.js holds further moves back until this arrives."""
        with pn.io.hold(self._document):
            self._requests.tags = ["answer", "", number]

    def _for_a_student(self, content: Content) -> Content:
        """A link that changes a step's settings gets the tab's own words."""
        settings = self.session.settings
        if not (step := tour.STEPS.get(settings.tour)) or (content.sentence and not step.describes(settings)):
            return content
        if (stop := getattr(settings, step.control, None)) == step.start:
            self._step_starts = {settings.tour: content}
        return for_a_student(settings.tour, stop, content, self._step_starts.get(settings.tour))

    def _send_state(self) -> None:
        settings, (caption, stem) = self.session.settings, self.tab.caption()
        state = {name: getattr(settings, name) for name in _PLAIN_SETTINGS} | {"url": self.session.url}
        state |= {
            "delta": stop_in_json(settings.delta),
            "handles": self.controls.form.handles() | self.tab.form.handles(),
            "heatBath": heat_bath_runs(self.session),
            "uploading": self.session.keep(IncomingFiles).would_lose_files,
            "browser": self.session.uploads.token,
            "plots": [name for name in self.tab.offered if name in TAB_OF_PLOT],
        }
        state |= {"caption": typeset(caption), "stem": stem, "keys": [asdict(key) for key in self.tab.content.keys]}
        if step := tour.STEPS.get(settings.tour):
            state |= {"describes": step.describes(settings), "outside": self.session.url_outside_tour}
            self._step.tags = [step_markup(settings.tour)]
        self._state.tags = [json_text(state)]

    def _on_loaded(self) -> None:
        """Results wait for this: what changes in a plot while the browser loads would never reach it."""
        self._is_loaded = True
        self._keep_polling()

    def _close(self) -> None:
        self.session.close()
        IOLoop.current().call_later(KEPT_SECONDS + 1, self.session.service.uploads.sweep)

    def _keep_polling(self) -> None:
        if self._is_loaded and not self._polling and self.session.jobs.busy:
            assert self._document
            self._polling = True
            self._document.add_timeout_callback(lambda: self.poll(), _POLL_MS)

    def _open(self, name: str) -> Tab:
        """Other tabs are hidden, not removed: a plot that comes back would keep following its old data too."""
        if self._projector != self.session.settings.projector:  # plots take their sizes when they are built
            self._projector, self._tabs = self.session.settings.projector, {}
        if name not in self._tabs:
            self._tabs[name], self._changed_at = tab_class(name)(self.session), 0.0  # no slider to wait for
            self._main.objects = [tab.layout for tab in self._tabs.values()]
        for tab in self._tabs.values():
            tab.form.adjust(tab.layout, visible=tab.name == name)
        return self._tabs[name]

    def _draw_detail(self, has_field: bool) -> None:
        """It is built when it is first opened. What is about one field is hidden on a tab without one."""
        shown = self.session.settings.show
        is_wanted = shown in ("python", "lesson") or (bool(shown) and has_field)
        if is_wanted and not self._detail:
            python, stem = lambda: exports.as_python(self.tab.python()), lambda: self.tab.caption()[1]
            self._detail = DetailPanel(self.session, python, stem, lesson_html)
            self._strips.append(self._detail.layout)
        if self._detail:
            self._detail.layout.visible = is_wanted
            if is_wanted:
                self._detail.draw()

    def _csv(self) -> tuple[str, bytes]:
        content = exports.as_csv(self.tab.about(), self.tab.content.drawings)
        return f"windet-{self.tab.name}_{self.tab.caption()[1]}.csv", content.encode("utf-8-sig")


def _query() -> dict[str, str]:
    arguments = pn.state.session_args.items()
    return {key: values[-1].decode(errors="replace") for key, values in arguments if not key.startswith("bokeh-")}
