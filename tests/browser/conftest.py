import os

import pytest

import windet
from serving import CHROMIUM, Visitor, chromium, has_touch, server
from windet_dashboard import example

pytest.register_assert_rewrite("browser.student")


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


@pytest.fixture(scope="package")
def det(tmp_path_factory):
    """The library's result for the first screen. The page has a shipped one."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WINDET_CACHE", str(tmp_path_factory.mktemp("cache")))
        return windet.factorize(example("confined-1"), 0.1)


@pytest.fixture(scope="package")
def spare_tabs(browser):
    """Those with a mouse and those for a finger. A page loads in one of them in half the time of a new tab."""
    return {False: [], True: []}


@pytest.fixture
def visit(browser, site, spare_tabs):
    url, _, log = site
    visitors, start = [], log.stat().st_size

    def open_page(query="", address=url, width=1366, height=768, starts=True):
        spare = spare_tabs[has_touch(width)]
        visitor = spare.pop() if spare else Visitor(browser, "about:blank", width, height, starts=False)
        visitors.append((visitor, spare))
        visitor.page.set_viewport_size({"width": width, "height": height})
        visitor.load(f"{address}?{query}", starts)
        return visitor

    yield open_page
    faults = []
    for visitor, spare in visitors:
        visitor.leave()
        faults += visitor.faults
        visitor.faults.clear()
        spare.append(visitor)
    assert faults == []
    assert "Traceback" not in log.read_bytes()[start:].decode()
