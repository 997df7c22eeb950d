"""The names to which the server answers.

Any site can point its own name at 127.0.0.1, and its scripts then count as the page's own (DNS rebinding). Only
the Host header gives them away. The port in it proves nothing, and a tunnel changes it.
"""

import socket
from collections.abc import Iterable
from functools import cache
from typing import Any
from urllib.parse import urlsplit

import psutil
from bokeh.server.tornado import BokehTornado
from bokeh.server.util import match_host
from bokeh.server.views.root_handler import RootHandler
from bokeh.settings import settings
from tornado.httputil import HTTPHeaders, HTTPServerRequest, RequestStartLine
from tornado.web import RequestHandler

from windet.basics.errors import WindetError
from windet_dashboard.server.proxies import ToThePage

_LOOPBACK = ("localhost", "127.0.0.1", "[::1]", "0.0.0.0")
_find_bokehs_handler: Any = getattr(BokehTornado, "find_handler", None)
_REFUSAL = (
    "This server does not answer to that name. To allow it, start windet-dashboard with --origin HOST[:PORT], "
    "or panel serve with --allow-websocket-origin HOST[:PORT].\n"
)


def own_names() -> list[str]:
    """Asked anew each time, since a laptop changes networks."""
    name = socket.gethostname().lower()
    short = name.partition(".")[0]
    addresses = [address for interface in psutil.net_if_addrs().values() for address in interface]
    ipv4 = [a.address for a in addresses if a.family == socket.AF_INET]
    ipv6 = [f"[{a.address.partition('%')[0]}]" for a in addresses if a.family == socket.AF_INET6]
    return [*_LOOPBACK, name, short, f"{short}.local", *ipv4, *ipv6]


@cache
def _full_name() -> str:
    return socket.getfqdn().lower()


def is_allowed(name: str, origins: Iterable[str]) -> bool:
    """`name` is in lower case, with no port."""
    name = name.removesuffix(".")
    if name in _LOOPBACK or any(match_host(name, origin.lower().partition(":")[0]) for origin in origins):
        return True
    own = own_names()
    # The full name can take a slow look-up, so it is asked for only where it could match.
    return name in own or (name.partition(".")[0] in own and name == _full_name())


def parse_origin(text: str) -> str:
    """HOST[:PORT] as a browser sends it, from that or from a URL."""
    try:
        url = urlsplit(text if "://" in text else f"http://{text}")
        host, port = (url.hostname or "").encode("idna").decode(), url.port
        default_port = {"http": 80, "https": 443}[url.scheme]
    except (ValueError, KeyError):
        host = ""
    if not host or not all(character.isalnum() or character in "-._*" for character in host):
        raise WindetError(f"--origin must be a name or an IPv4 address, as HOST[:PORT] or a URL, not {text!r}.")
    return host if port in (None, default_port) else f"{host}:{port}"


class _Refusal(RequestHandler):
    def prepare(self) -> None:
        self.set_status(403)
        self.set_header("Content-Type", "text/plain")
        self.finish(_REFUSAL)


def install() -> None:
    """Raises unless a request under a foreign name is then seen to be refused: no page is served without the check."""
    BokehTornado.find_handler = _find_handler  # type: ignore[method-assign,assignment]
    try:
        app: Any = BokehTornado({})
        routing = app.start_request(None, None)  # no connection is needed to choose the handler
        routing.headers_received(RequestStartLine("GET", "/", "HTTP/1.1"), HTTPHeaders(Host="foreign.invalid"))
        if routing.delegate.handler_class is not _Refusal and not is_allowed("foreign.invalid", _origins(app)):
            raise LookupError("a foreign name was let in")
    except Exception as error:
        raise WindetError(
            f"windet cannot check the Host header with these versions of Bokeh and Tornado ({error}), "
            "so it will not serve the page. Install earlier ones."
        ) from error


def _origins(app: BokehTornado) -> list[str]:
    address = urlsplit(app._absolute_url or "").hostname or "localhost"  # of --address
    return [address, *app.websocket_origins, *settings.allowed_ws_origin()]


def _find_handler(app: BokehTornado, request: HTTPServerRequest, **options: Any) -> Any:
    """Pages, files and websockets all start here."""
    if not is_allowed(request.host_name, _origins(app)):
        return app.get_handler_delegate(request, _Refusal)
    found = _find_bokehs_handler(app, request, **options)
    if issubclass(getattr(found, "handler_class", object), RootHandler) and len(app.app_paths) == 1:
        return app.get_handler_delegate(request, ToThePage, path_args=[page.encode() for page in app.app_paths])
    return found
