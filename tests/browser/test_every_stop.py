"""Every choice of every selector and both ends of every slider, from the declared settings.

Each stop's link starts a page on the server's side, and is followed in a browser. A new visit takes seconds, so the
browser makes one for a setting's last stop, and follows the others as it does on Back.
"""

import math
import xml.etree.ElementTree as ET
from functools import partial
from urllib.parse import parse_qsl

import panel as pn
import param
import pytest

from serving import Visitor, eventually
from windet_dashboard.page import Page
from windet_dashboard.state import url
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
def tabs(browser, site):
    """One tab for the controls, and one for the links."""
    both = [Visitor(browser, site[0]) for _ in range(2)]
    yield both
    for each in both:
        each.page.close()


@pytest.fixture(scope="module")
def controls(service):
    """By setting: the query of the first view that has a control for it, and that control."""
    found = {}
    for query in [*({"tab": tab} for tab in TABS), {"tab": "ensemble", "ensemble": "own"}]:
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
    if name == "tour":
        first, *others = declared.objects[1:]
        return [(first, partial(visitor.press, "Guided tour")), *((k, partial(visitor.press, "Next")) for k in others)]
    if name == "show":
        lesson = ("lesson", partial(page.evaluate, "windet.change({show: 'lesson'})"))  # its button is in the tour
        return [*((key, partial(visitor.press, label)) for key, label in PANELS.items()), lesson]
    if name == "projector":
        return [(value, partial(visitor.press, "Projector")) for value in (True, False)]
    if name == "delta":
        steps = [(delta, partial(visitor.slide, name, +1)) for delta in declared.objects[1:]]
        return [(0, to_end("Home")), *steps]
    if isinstance(widget, pn.widgets.Checkbox):
        return [(True, partial(visitor.tick, name))]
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
    script = """query => {
        history.replaceState(null, "", `?${query}`)
        dispatchEvent(new PopStateEvent("popstate"))
    }"""
    visitor.page.evaluate(script, query)


def check_same_caption(*visitors):
    assert len({each.page.evaluate("windet.state.caption") for each in visitors}) == 1


def check_saved_caption(visitor, caption):
    picture = ET.fromstring(visitor.download(visitor.page.get_by_role("button", name="SVG").first))
    words = "".join(picture.itertext()).replace("\N{NO-BREAK SPACE}", " ")
    assert [part for part in caption.split(" · ") if part not in words] == []


@pytest.mark.parametrize("name", [name for name in DECLARED if name not in TYPED])
def test_each_stop_works_by_its_control_and_by_its_link(name, tabs, site, service, controls):
    (start, widget), (visitor, linked), (page_url, _, log) = controls.get(name, ("", None)), tabs, site
    logged = log.stat().st_size
    visitor.load(f"{page_url}?{start}")
    moves = list(stops(visitor, name, widget))
    for value, move in moves:
        move()

        def address(value=value):
            query = dict(parse_qsl(visitor.page.evaluate("location.search.slice(1)"), keep_blank_values=True))
            assert (url.parse(name, query[name]) if name in query else DECLARED[name].default) == value
            return query

        expected = Page(service, eventually(address))
        assert (getattr(expected.session.settings, name), expected.session.url_errors) == (value, [])
        if move is moves[-1][1]:
            linked.load(f"{page_url}?{expected.session.url}")
        else:
            follow(linked, expected.session.url)
        for each in visitor, linked:
            each.page.wait_for_function("query => windet.state?.url === query", arg=expected.session.url)
            assert each.page.locator("#offline").is_hidden()
            assert each.page.locator(".message .error").count() == 0
        eventually(partial(check_same_caption, visitor, linked))  # a job's result reaches them one after the other
        if expected.tab.content.drawings and not expected.session.settings.tour:
            caption = expected.tab.caption()[0].replace("_", "").replace("= -", "= −")
            assert name != "delta" or f"Δ = {'∞' if value == math.inf else value}," in caption
            eventually(partial(check_saved_caption, visitor, caption))
            table = visitor.download(visitor.page.locator(".csv button")).decode("utf-8-sig")
            assert name not in expected.tab.about() or f"# {name} = {url.to_text(value).replace(',', ' ')}" in table
    assert visitor.faults == linked.faults == []
    assert "Traceback" not in log.read_bytes()[logged:].decode()
