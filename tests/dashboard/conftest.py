import time

import pytest

from serving import eventually
from windet.basics.memory import available_memory
from windet.jobs.runner import Runner
from windet_dashboard.page import Page
from windet_dashboard.state.service import JOBS_PER_VISITOR, Service


@pytest.fixture
def service(workers):
    service = Service(runner=Runner(workers, 2, available_memory(), JOBS_PER_VISITOR))
    with service.runner:
        yield service


@pytest.fixture
def open_page(service):
    """A page with no browser. `page.finish()` does what the server's timer does, until no job is left."""

    def make(**query):
        page = Page(service, {name: str(value) for name, value in query.items()})

        def idle():
            page.poll()
            time.sleep(0.01)
            assert not page.session.jobs.busy

        page.plotted = lambda: {(d.figure.name, s.label): s for d in page.tab.content.drawings for _, s in d.data()}
        page.finish = lambda: eventually(idle)
        return page

    return make
