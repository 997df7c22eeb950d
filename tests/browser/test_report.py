"""A report in a browser that can reach nothing else."""

import math

import numpy as np
import pytest

import windet
from serving import Visitor, eventually
from windet.gauge.field import Origin
from windet.report.page import report_html
from windet.results.traces import is_kept, truncation_name, truncation_terms

pytestmark = pytest.mark.slow

URL = "http://localhost/check.html"
MARKUP = '</script><img src="x"> $$μ_c$$ & co'


def test_the_sliders_work_and_text_stays_text(browser):
    origin = Origin("nersc", ("checksum",), (MARKUP,), {MARKUP: MARKUP}, (MARKUP,))
    field = windet.GaugeField(windet.GaugeField.random((2, 1, 1, 4), 1).links, origin)
    det, terms = windet.factorize(field, 0.1), truncation_terms(1, 8) | truncation_terms(2, 3)
    det.traces_for(terms)
    stored = windet.Determinant.of(det.holding(terms))
    html = report_html(stored, field, MARKUP, mu_max=0.9, tolerance=1e-3, delta=1, q_max=6)
    routes = {URL: lambda route: route.fulfill(body=html, content_type="text/html")}
    visitor, mu = Visitor(browser, URL, width=390, routes=routes, starts=False), np.linspace(0, 0.9, 201)
    page = visitor.page
    page.locator(".cursor input").wait_for()

    def shows(delta, q_max):
        visitor.says(".sentence", f"({truncation_name(delta, q_max)})")
        errors = eventually(lambda: visitor.curve("error/truncated", "det D"))[1]
        np.testing.assert_allclose(10**errors, windet.truncation_error(det, mu, delta, q_max).total, 1e-6)
        axis = "Bokeh.documents.map((doc) => doc.get_model_by_name('error')).find(Boolean).y_range.start"
        lowest = math.floor(min(np.nanmin(errors), -3) - 0.3)
        eventually(lambda: np.testing.assert_allclose(page.evaluate(axis), lowest))
        kept = [term for term in stored.traces.resolved() if is_kept(term, (delta, q_max))]
        assert sum(visitor.data("decay/terms")["fill"]) == len(kept)

    shows(1, 6)
    page.locator("#qmax").press("End")
    shows(1, 8)
    page.locator("#delta").press("ArrowRight")
    shows(2, 3)
    visitor.says("#qmax-note", "the highest in this file")
    page.locator("#delta").press("End")
    shows(math.inf, 3)
    visitor.says("#delta-value", "∞")

    assert page.locator("h1").inner_text() == page.locator(".doubts p").inner_text() == MARKUP
    visitor.says("dd", f"{MARKUP} = {MARKUP}")
    assert page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    page.close()
    assert visitor.faults == []
