import asyncio
import gc
import http.client
import socket
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import panel.io.document
import pytest
from bokeh.core.validation import check_integrity
from bokeh.document import Document
from bokeh.document.events import TitleChangedEvent
from bokeh.protocol import Protocol
from bokeh.server.tornado import BokehTornado
from tornado.httpserver import HTTPServer
from tornado.netutil import bind_sockets
from tornado.web import Application
from tornado.websocket import WebSocketHandler, websocket_connect

from serving import server
from windet import WindetError
from windet_dashboard.server import hosts, prepare, sockets

UPGRADE = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13", "Sec-WebSocket-Key": "a"}


def status(port, path, host, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port)
    try:
        connection.request("GET", path, headers={"Host": host, "Origin": f"http://{host}"} | headers)
        return connection.getresponse().status
    finally:
        connection.close()


@pytest.mark.parametrize(
    ("command", "app"),
    [
        ("windet-dashboard --no-show --origin https://Class.example/", ""),
        ("panel serve dashboard --address 127.0.0.1 --allow-websocket-origin class.example", "/dashboard"),
    ],
)
@pytest.mark.slow
def test_only_known_names_are_answered(command, app, tmp_path):
    script = "/static/js/bokeh.min.js"
    with server(tmp_path, *command.split()) as (port, _):
        for host in f"other.example:{port}", "localhost.other.example", "class.example.other.example":
            assert status(port, f"{app}/ws", host, **UPGRADE) == 403
            assert status(port, app or "/", host) == status(port, script, host) == 403
        for host in f"127.0.0.1:{port}", "LOCALHOST:9000", f"[::1]:{port}", socket.gethostname(), "class.example":
            assert status(port, script, host) == 200
            assert status(port, f"{app}/ws", host, **UPGRADE) == 101


def test_the_names_of_a_machine(monkeypatch):
    cards = {"eth0": [SimpleNamespace(family=socket.AF_INET, address="192.0.2.7")]}
    monkeypatch.setattr(hosts.psutil, "net_if_addrs", lambda: cards)
    monkeypatch.setattr(socket, "gethostname", lambda: "PC7")
    monkeypatch.setattr(hosts, "_full_name", lambda: "pc7.uni.example")
    good = ["pc7", "pc7.local", "pc7.uni.example.", "192.0.2.7", "a.proxy.example"]
    bad = ["pc7.other.example", "192.0.2.8", "a.b.proxy.example", ""]
    assert [name for name in good + bad if hosts.is_allowed(name, ["*.proxy.example:8080"])] == good


def test_origins_as_people_type_them():
    texts = "name", "name:8080", "https://Name/", "https://name:443", "http://name:81/windet", "*"
    assert [hosts.parse_origin(text) for text in texts] == ["name", "name:8080", "name", "name", "name:81", "*"]
    for text in "", "name:port", "ftp://name", "a b", "[::1]:80", "https://":
        with pytest.raises(WindetError, match="--origin must be"):
            hosts.parse_origin(text)


@pytest.fixture
def patched_sockets(monkeypatch):
    """If the patch no longer fits, compare Panel's new source with it, and take the checksum from the warning."""
    monkeypatch.setattr(panel.io.document, "dispatch_tornado", panel.io.document.dispatch_tornado)  # to be restored
    sockets.install()
    assert panel.io.document.dispatch_tornado.__module__ == sockets.__name__


def test_a_page_that_closes_while_it_is_written_to_leaves_no_error(patched_sockets):
    async def visit():
        opened, errors = asyncio.Future(), []
        asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))

        class Handler(WebSocketHandler):
            def open(self):
                opened.set_result(self)

        site, listeners = HTTPServer(Application([("/", Handler)])), bind_sockets(0, "127.0.0.1")
        site.add_sockets(listeners)
        client = await websocket_connect(f"ws://127.0.0.1:{listeners[0].getsockname()[1]}/")
        connection, document = SimpleNamespace(_socket=await opened, protocol=Protocol()), Document()
        # A reset, of which the server's loop has not heard when it starts to write.
        client.protocol.stream.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        client.protocol.stream.close()
        try:
            panel.io.document.write_events(document, [connection], [TitleChangedEvent(document, "new")])
            await asyncio.sleep(0.05)
        finally:
            client.close()
            site.stop()
        gc.collect()
        return errors, connection._socket.ws_connection

    with ThreadPoolExecutor(1) as thread:  # the browser tests may have a loop running in this one
        assert thread.submit(asyncio.run, visit()).result() == ([], None)


FORKED = """
import os
from windet_dashboard.state.service import Service
from windet.jobs.runner import Job

Service.shared()
if not os.fork():
    print(Service.shared().runner.submit(Job("key", callable, ())).result(timeout=60))
else:
    os.wait()
"""


def test_a_process_forked_after_warming_up_runs_its_own_jobs():
    assert subprocess.check_output([sys.executable, "-c", FORKED]) == b"True\n"


def test_the_page_passes_the_validation_that_the_server_skips(open_page):
    page, document = open_page(), Document()
    page.template.server_doc(document)
    assert not check_integrity(document.models).error


def test_the_patch_steps_aside_if_its_target_has_changed_or_gone(caplog, monkeypatch):
    for changed_or_compiled in status, len:
        monkeypatch.setattr(panel.io.document, "dispatch_tornado", changed_or_compiled)
        sockets.install()
        assert panel.io.document.dispatch_tornado is changed_or_compiled
    monkeypatch.delattr(panel.io.document, "dispatch_tornado")
    sockets.install()
    assert not hasattr(panel.io.document, "dispatch_tornado")
    assert caplog.text.count("windet leaves dispatch_tornado unpatched") == 3


@pytest.mark.parametrize("change", ["requests take another way", "an attribute is gone"])
def test_no_page_is_served_without_the_check_of_the_host(change, monkeypatch):
    monkeypatch.setattr(BokehTornado, "find_handler", BokehTornado.find_handler)  # to be restored
    if change == "an attribute is gone":
        monkeypatch.delattr(BokehTornado, "websocket_origins")
    else:
        unchecked = Application([("/", WebSocketHandler)])
        monkeypatch.setattr(BokehTornado, "start_request", unchecked.start_request)
    with pytest.raises(WindetError, match="cannot check the Host header"):
        prepare.__wrapped__()
