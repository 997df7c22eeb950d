import os

import pytest

from serving import CHROMIUM, Visitor, chromium, server


@pytest.fixture(scope="package")
def browser():
    if not CHROMIUM:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the browser tests need Chromium on the PATH")
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="package")
def site(tmp_path_factory):
    """The README's command, with an empty cache."""
    folder = tmp_path_factory.mktemp("site")
    with server(folder, "panel", "serve", "dashboard", "--address", "localhost") as (port, process):
        yield f"http://localhost:{port}/dashboard", process, folder / "server.log"


@pytest.fixture
def visit(browser, site):
    url, _, log = site
    visitors, start = [], log.stat().st_size

    def open_page(query="", address=url, **size):
        visitors.append(Visitor(browser, f"{address}?{query}", **size))
        return visitors[-1]

    yield open_page
    for visitor in visitors:
        visitor.page.close()
        assert visitor.faults == []
    assert "Traceback" not in log.read_bytes()[start:].decode()
