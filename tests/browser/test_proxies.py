"""The page behind a proxy that cuts off a prefix, and takes 8 kB of headers."""

from base64 import b32encode
from urllib.parse import urlsplit

import numpy as np
import pytest

from serving import Visitor, eventually, proxy, server

pytestmark = pytest.mark.slow

NOISE = b32encode(np.random.default_rng(0).bytes(7500)).decode()  # which the token cannot compress away
COOKIES = [("first", NOISE[:3000]), ("second", NOISE[3000:6000]), ("windet", "0123456789abcdef" * 2)]
COMMANDS = {  # any origin, since the ports of the proxies are not known yet
    "": "windet-dashboard --no-show --origin *",
    "dashboard": "panel serve dashboard --address 127.0.0.1 --allow-websocket-origin *",
}


@pytest.mark.parametrize("page", COMMANDS, ids=["windet-dashboard", "panel serve"])
def test_long_cookies_a_long_header_and_a_prefix_without_its_slash(browser, page, tmp_path):
    header = f"X-Identity: {NOISE[6000:]}"
    with server(tmp_path, *COMMANDS[page].split()) as (port, _), proxy(port, "/lab/windet", header) as front:
        visitor = Visitor(browser, f"http://127.0.0.1:{front}/lab/windet?mass=0.2&pins=", cookies=COOKIES)
        eventually(lambda: visitor.curve("winding/exact", "m = 0.2"))
        assert visitor.page.evaluate("location.pathname") == f"/lab/windet/{page}"
        assert visitor.page.evaluate("windet.state.browser") == dict(COOKIES)["windet"]
        assert visitor.page.locator("#cannot-start").is_hidden()
        visitor.page.close()


def test_a_slash_too_many(visit, site):
    visitor = visit("mass=0.2", address=f"{site[0]}/", starts=False)
    visitor.says(".sentence", "0.2")
    assert urlsplit(visitor.page.url).path == "/dashboard"


@pytest.mark.parametrize(
    ("blocked", "cause"), [("Upgrade: websocket", "may not pass websockets"), ("/static/", "pass on /windet/static/")]
)
def test_a_page_that_cannot_start_says_why(browser, site, blocked, cause):
    with proxy(urlsplit(site[0]).port, "/windet", blocked=blocked) as front:
        visitor = Visitor(browser, f"http://127.0.0.1:{front}/windet/", starts=False)
        visitor.says("#cannot-start", cause)
        visitor.page.close()
