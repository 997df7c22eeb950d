"""What the page needs behind a proxy: a short session token, and a way from the proxy's prefix to the page."""

from typing import Any

from tornado.httputil import HTTPServerRequest
from tornado.web import RequestHandler

from windet.basics.strict_json import json_text

# Bokeh copies all cookies and headers into the session's token, and the browser sends that back as one more header,
# which a proxy may find too long.
COOKIES = ["windet"]


def process_request(request: HTTPServerRequest) -> dict[str, Any]:
    """Bokeh's hook for what goes into the token."""
    return {
        "headers": {},
        "cookies": {name: request.cookies[name].value for name in COOKIES if name in request.cookies},
    }


class ToThePage(RequestHandler):
    """Panel redirects from the root to "./dashboard", which leaves a prefix that lacks its last slash.

    A proxy may have cut the prefix off, so only the browser knows it.
    """

    def get(self, page: str) -> None:
        address = f'location.origin + location.pathname.replace(/\\/$/, "") + {json_text(page)} + location.search'
        self.finish(f"<!doctype html><title>windet</title><script>location.replace({address})</script>")
