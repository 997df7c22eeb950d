"""One visitor's page: it assembles the parts, and redraws them in one batch after each change."""

import importlib
import time
from typing import Any

import panel as pn
from bokeh.models import CustomJS, Spacer
from panel.io.resources import get_dist_path

from windet.basics.errors import WindetError
from windet_dashboard import exports as export
from windet_dashboard.components.banner import Banner
from windet_dashboard.components.controls import Controls
from windet_dashboard.components.field_panels import Strips
from windet_dashboard.components.form import Form
from windet_dashboard.components.style import static
from windet_dashboard.components.widgets import box, button
from windet_dashboard.state.service import Service
from windet_dashboard.state.session import Pending, Session
from windet_dashboard.state.settings import TABS
from windet_dashboard.tabs.tab import Headline, View

_NOT_YET = "These settings have no result yet. Faded plots belong to earlier ones."
_POLL_MS = 120
_SETTLE_SECONDS = 0.25  # jobs wait until the slider has come to rest


class _Template(pn.Template):
    """Spares two walks over all parts for each root, which are a third of the cost of a visit."""

    def __repr__(self) -> str:
        return "windet"

    def server_doc(self, doc: Any = None, *args: Any, **kwargs: Any) -> Any:
        doc = doc or pn.state.curdoc
        # Panel sets this only as it sends the HTML. A session that a websocket starts (the first one has expired, or
        # is in another process) would take its style sheets from a CDN.
        doc.template_variables["dist_url"] = get_dist_path()
        with doc.models.freeze():
            return super().server_doc(doc, *args, **kwargs)


class Page:
    def __init__(self, service: Service | None = None, query: dict[str, str] | None = None) -> None:
        pn.extension("filedropper", defer_load=False)
        self.session = session = Session(service or Service.shared(), _query() if query is None else query)
        self._document = pn.state.curdoc
        self._views: dict[str, tuple[View, pn.Column]] = {}
        self._projector, self._changed, self._polling = session.settings.projector, 0.0, False

        self._live = False
        self._form = Form(session)
        header = box(
            "row header",
            self._form.choice("tab", {tab.capitalize(): tab for tab in TABS}, look="tabs"),
            button("Guided tour", "open-tour dark", lambda: session.change(tour=1)),
            button("Projector", "projector dark", lambda: session.change(projector=not session.settings.projector)),
        )
        self._controls = Controls(session, csv=lambda: export.as_csv(self.view.about(), self.view.plots))
        self._strips = Strips(session, python=lambda: export.as_python(self.view.python()))
        self._banner, self._main = Banner(session), box("view", sizing_mode="stretch_both")
        # Carries the URL and the projector mode to page.js.
        self._messenger = Spacer(name="messenger", visible=False)
        self._messenger.js_on_change("tags", CustomJS(code="windet.follow(...cb_obj.tags)"))

        # Each part is a root of its own, so that a new sentence does not lay out the plots again.
        parts = {"header": header, "controls": self._controls, "strips": self._strips, "banner": self._banner}
        self.template = _Template(static("page.html"), items=parts | {"main": self._main, "link": self._messenger})
        for name, value in (("css", static("page.css")), ("js", static("page.js")), ("projector", self._projector)):
            self.template.add_variable(name, value)

        self.refresh()
        session.on_change = self._on_change
        if self._document is not None and self._document.session_context is not None:
            if session.needs.launch():
                self.refresh()
            pn.state.onload(self._go_live)
            pn.state.on_session_destroyed(lambda _: session.close())

    @property
    def view(self) -> View:
        return self._views[self.session.settings.tab][0]

    def refresh(self) -> None:
        session = self.session
        session.needs.forget_wishes()
        with pn.io.hold(self._document):
            self._open(session.settings.tab)
            stale, is_error = True, False
            try:
                headline, stale = self.view.draw(), False
                session.prepare_nodes()
            except Pending:
                headline = Headline(_NOT_YET)
            except WindetError as error:
                headline, is_error = Headline(str(error)), True
            for plot in self.view.plots:
                plot.settle(stale)
            self.view.form.sync()
            self._form.sync()
            self._controls.draw(fixed := self.view.fixed(), self.view.most_delta)
            self._strips.draw(has_field="config" not in fixed)
            self._banner.draw(headline, is_error)
            self._banner.draw_status()
            self._messenger.tags = [session.url, self._projector]
        self._keep_polling()

    def poll(self) -> None:
        """Start the jobs that are due, and show what has arrived."""
        self._polling = False
        if self.session.needs.collect():
            self.refresh()
        if time.monotonic() - self._changed > _SETTLE_SECONDS and self.session.needs.launch():
            self.refresh()
        with pn.io.hold(self._document):
            self.view.on_progress()
            self._banner.draw_status()
        self._keep_polling()

    def _on_change(self) -> None:
        self._changed, self.session.url_errors = time.monotonic(), []
        self.refresh()

    def _go_live(self) -> None:
        """Results wait for this: what changes in a plot while the browser loads would never reach it."""
        self._live = True
        self._keep_polling()

    def _keep_polling(self) -> None:
        if self._live and not self._polling and self.session.needs.busy:
            assert self._document
            self._polling = True
            self._document.add_timeout_callback(lambda: self.poll(), _POLL_MS)

    def _open(self, tab: str) -> None:
        """Other tabs are hidden, not removed: a plot that comes back would keep following its old data too."""
        if self._projector != self.session.settings.projector:  # plots take their sizes when they are built
            self._projector, self._views = self.session.settings.projector, {}
        if tab not in self._views:
            view = getattr(importlib.import_module(f"windet_dashboard.views.{tab}"), tab.capitalize())(self.session)
            self._views[tab], self._changed = (view, view.__panel__()), 0.0  # no slider to wait for
            self._main.objects = [layout for _, layout in self._views.values()]
        for name, (_, layout) in self._views.items():
            self._form.adjust(layout, visible=name == tab)


def _query() -> dict[str, str]:
    arguments = pn.state.session_args.items()
    return {key: values[-1].decode(errors="replace") for key, values in arguments if not key.startswith("bokeh-")}
