import pytest

from serving import finish
from windet_dashboard.page import Page
from windet_dashboard.state.service import Service


@pytest.fixture
def service():
    with (service := Service()).runner:
        yield service


@pytest.fixture
def open_page(service):
    """A page with no browser."""

    def make(**query):
        page = Page(service, {name: str(value) for name, value in query.items()})

        page.plotted = lambda: {(d.figure.name, s.label): s for d in page.tab.content.drawings for _, s in d.data()}
        page.finish = lambda: finish(page)
        return page

    return make
