"""Every choice of every selector and both ends of every slider, from the declared settings."""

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
    both = [Visitor(browser, "about:blank", starts=False) for _ in range(2)]
    yield both
    for each in both:
        each.page.close()


def find_control(service, name):
    """The query of the first view that has a control for this setting, and that control."""
    for query in [*({"tab": tab} for tab in TABS), {"tab": "ensemble", "ensemble": "own"}]:
        page = Page(service, query)
        for tie in [*page.controls.form.ties, *page.tab.form.ties]:
            is_usable = tie.widget.visible and not tie.widget.disabled
            if tie.setting == name and is_usable and not isinstance(tie.widget, pn.widgets.TextInput):
                return page.session.url, tie.widget
    return "", None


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


def check_saved_caption(visitor, caption):
    picture = ET.fromstring(visitor.download(visitor.page.get_by_role("button", name="SVG").first))
    words = "".join(picture.itertext()).replace("\N{NO-BREAK SPACE}", " ")
    assert [part for part in caption.split(" · ") if part not in words] == []


@pytest.mark.parametrize("name", [name for name in DECLARED if name not in TYPED])
def test_each_stop_works_by_its_control_and_by_its_link(name, tabs, site, service):
    (start, widget), (visitor, linked), (page_url, _, log) = find_control(service, name), tabs, site
    logged = log.stat().st_size
    visitor.load(f"{page_url}?{start}")
    for value, move in stops(visitor, name, widget):
        move()

        def address(value=value):
            query = dict(parse_qsl(visitor.page.evaluate("location.search.slice(1)"), keep_blank_values=True))
            assert (url.parse(name, query[name]) if name in query else DECLARED[name].default) == value
            return query

        expected = Page(service, eventually(address))
        assert (getattr(expected.session.settings, name), expected.session.url_errors) == (value, [])
        linked.load(f"{page_url}?{expected.session.url}")
        for each in visitor, linked:
            each.page.wait_for_function("query => windet.state?.url === query", arg=expected.session.url)
            assert each.page.locator("#offline").is_hidden()
            assert each.page.locator(".message .error").count() == 0
        assert linked.page.evaluate("windet.state.caption") == visitor.page.evaluate("windet.state.caption")
        if expected.tab.content.drawings and not expected.session.settings.tour:
            caption = expected.tab.caption()[0].replace("_", "").replace("= -", "= −")
            assert name != "delta" or f"Δ = {'∞' if value == math.inf else value}," in caption
            eventually(partial(check_saved_caption, visitor, caption))
            table = visitor.download(visitor.page.locator(".csv button")).decode("utf-8-sig")
            assert name not in expected.tab.about() or f"# {name} = {url.to_text(value).replace(',', ' ')}" in table
    assert visitor.faults == linked.faults == []
    assert "Traceback" not in log.read_bytes()[logged:].decode()
