"""Every choice of every selector and both ends of every slider, from the declared settings.

The browser goes to each stop by its control, and then again by its link. Each link also starts a page on the server's
side. A new visit takes seconds, so the browser makes one for a setting's last stop, and opens the others in place.
"""

import csv
import math
import xml.etree.ElementTree as ET
from functools import partial
from urllib.parse import parse_qsl

import panel as pn
import param
import pytest

from browser.student import PROJECTOR, take_the_tour
from serving import Visitor, eventually
from windet_dashboard.page import Page
from windet_dashboard.state import url
from windet_dashboard.state.choices import SWITCHES  # they appear with a refusal: see test_own_files.py
from windet_dashboard.state.service import Service
from windet_dashboard.state.settings import DECLARED
from windet_dashboard.state.tab_contents import TABS

pytestmark = pytest.mark.slow

TYPED = {"plot", "csw", "stout", "rho", "pins", "omit"}  # these have no stops
PANELS = {"table": "Table I", "python": "Copy as Python", "verify": "Verify", "report": "Report"}


@pytest.fixture(scope="module")
def service():
    service = Service()
    with service.runner:
        yield service


@pytest.fixture(scope="module")
def visitor(browser, site):
    """Each test goes on from the last one's visit."""
    yield (visitor := Visitor(browser, site[0]))
    visitor.page.close()


@pytest.fixture(scope="module")
def controls(service):
    """By setting: the query of the first view that has a control for it, and that control."""
    found = {}
    for query in [
        *({"tab": tab} for tab in TABS),
        {"tab": "ensemble", "ensemble": "own"},
        {"tab": "canonical", "fermion": "staggered"},
    ]:
        page = Page(service, query)
        for tie in [*page.controls.form.ties, *page.tab.form.ties]:
            if tie.widget.visible and not tie.widget.disabled and not isinstance(tie.widget, pn.widgets.TextInput):
                found.setdefault(tie.setting, (page.session.url, tie.widget))
    return found


def stops(visitor, name, widget):
    """Each stop's value, and what the visitor does to get there."""
    declared, page = DECLARED[name], visitor.page

    def to_end(key, handle=0):
        return partial(page.locator(f".set-{name} .noUi-handle:visible").nth(handle).press, key)

    if name == "tab":
        return [(tab, partial(visitor.press, tab.capitalize())) for tab in TABS[::-1]]
    if name == "show":
        lesson = ("lesson", partial(page.evaluate, "windet.change({show: 'lesson'})"))  # its button is in the tour
        return [*((key, partial(visitor.press, label)) for key, label in PANELS.items()), lesson]
    if name == "projector":
        return [(value, partial(visitor.press, "Projector")) for value in (True, False)]
    if name == "delta":
        steps = [(delta, partial(visitor.slide, name, +1)) for delta in declared.objects[1:]]
        return [(0, to_end("Home")), *steps]
    if isinstance(widget, pn.widgets.Checkbox):
        return [(not widget.value, partial(visitor.tick, name))]
    if isinstance(widget, pn.widgets.Select):
        return [(value, partial(visitor.select, name, label)) for label, value in widget.options.items()]
    if isinstance(widget, pn.widgets.RadioButtonGroup):
        return [(value, partial(visitor.press, label)) for label, value in widget.options.items()]
    low, high = (-1, 0.5) if name == "mass" else declared.bounds
    if isinstance(declared, param.Range):  # the handles stay one step apart
        step = declared.step
        ends = (low, high), (high - step, high), (low, high), (low, low + step)
        return zip(ends, [to_end("End", 1), to_end("End"), to_end("Home"), to_end("Home", 1)], strict=True)
    return [(low, to_end("Home")), (high, to_end("End"))]


def follow(visitor, query):
    visitor.page.evaluate("query => windet.open(query)", query)


def lasting(caption):
    """Without the words that go when a job ends."""
    return caption.rpartition("No result is drawn for ")[2]


def caption_at(visitor, query):
    """Once the page has come to this link, with no error. A shipped ensemble has its caption when its job ends."""
    script = "query => windet.state.url === query && (windet.state.caption || query.includes('ensemble=own'))"
    visitor.page.wait_for_function(script, arg=query)
    assert visitor.page.locator("#offline").is_hidden()
    assert visitor.page.locator(".message .error").count() == 0
    return lasting(visitor.page.evaluate("windet.state.caption"))


def check_saved_caption(visitor, caption):
    picture = ET.fromstring(visitor.download(visitor.page.get_by_role("button", name="SVG").first))
    words = "".join(picture.itertext()).replace("\N{NO-BREAK SPACE}", " ")
    assert [part for part in caption.split(" · ") if part not in words] == []


def check_exports(visitor, tab, name, value):
    caption = lasting(tab.caption()[0]).replace("_", "").replace("= -", "= −")
    assert name != "delta" or f"Δ = {'∞' if value == math.inf else value}," in caption
    eventually(partial(check_saved_caption, visitor, caption))
    table = visitor.download(visitor.page.locator(".csv button")).decode("utf-8-sig")
    assert name not in tab.about() or f"# {name} = {url.to_text(value)}" in map("".join, csv.reader(table.splitlines()))


class Stops:
    """Those of one setting, as the visitor comes to them."""

    def __init__(self, visitor, site, service, name, start):
        self.visitor, self.service, self.name, (self.url, _, self.log) = visitor, service, name, site
        self.logged, self.captions = self.log.stat().st_size, []
        follow(visitor, start)
        caption_at(visitor, start)
        visitor.has_query(start)  # or the last test's address could pass for a first stop that is the default

    def check(self, value, exports=True):
        visitor, name = self.visitor, self.name

        def address():
            query = dict(parse_qsl(visitor.page.evaluate("location.search.slice(1)"), keep_blank_values=True))
            assert (url.parse(name, query[name]) if name in query else DECLARED[name].default) == value
            return query

        expected = Page(self.service, eventually(address))
        assert (getattr(expected.session.settings, name), expected.session.url_errors) == (value, [])
        self.captions.append((expected.session.url, caption_at(visitor, expected.session.url)))
        if exports and expected.tab.content.drawings and not expected.session.settings.tour:
            check_exports(visitor, expected.tab, name, value)

    def check_links(self):
        visitor, (*others, (last_link, last_caption)) = self.visitor, self.captions
        for link, caption in others:
            follow(visitor, link)
            assert caption_at(visitor, link) == caption
        visitor.load(f"{self.url}?{last_link}")
        assert caption_at(visitor, last_link) == last_caption
        faults, visitor.faults = visitor.faults, []
        assert faults == []
        assert "Traceback" not in self.log.read_bytes()[self.logged :].decode()


@pytest.mark.parametrize("name", [name for name in DECLARED if name not in {*TYPED, *SWITCHES, "tour"}])
def test_each_stop_works_by_its_control_and_by_its_link(name, visitor, site, service, controls):
    start, widget = controls.get(name, ("", None))
    visited = Stops(visitor, site, service, name, start)
    for number, (value, move) in enumerate(found := [*stops(visitor, name, widget)], start=1):
        move()
        visited.check(value, exports=name == "tab" or number in (1, len(found)))  # those between are written alike
    visited.check_links()


def test_so_does_each_step_of_the_tour_which_a_student_takes_on_a_projector(visitor, site, service):
    visitor.page.set_viewport_size(PROJECTOR)
    visited = Stops(visitor, site, service, "tour", "mass=0.3&projector=1")
    take_the_tour(visitor, at_each_step=visited.check)
    visitor.has_query("mass=0.3&projector=1")
    assert len(visited.captions) == len(DECLARED["tour"].objects[1:])
    visited.check_links()
