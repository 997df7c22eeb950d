"""A real server on loopback, and a real Chromium that may reach nothing else."""

import json
import os
import select
import shutil
import socket
import socketserver
import subprocess
import sys
import threading
import time
from collections import deque
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import psutil

ROOT = Path(__file__).parents[1]
# The first is Chromium without its windows and menus, which opens a tab in less than half the time.
_PROGRAMS = "chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"
CHROMIUM = next(filter(None, map(shutil.which, _PROGRAMS)), None)
PATIENCE = 90  # seconds; it only decides how long a failing test takes
_LOOPBACK = "localhost", "127.0.0.1"
_STARTED = "window.windet?.change ? windet.state : window.Bokeh?.documents[0]?.is_idle"  # or a bare Bokeh page
_FLAGS = [
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
    *("--disable-gpu", "--disable-software-rasterizer"),
    # Playwright's routes could refuse other hosts too, but they switch off the cache, and slow each visit by a third.
    "--host-resolver-rules=MAP * ~NOTFOUND, " + ", ".join(f"EXCLUDE {host}" for host in _LOOPBACK),
]


def eventually(check):
    """The result of `check`, once it raises no AssertionError."""
    start = time.monotonic()
    while True:
        try:
            return check()
        except AssertionError:
            if (waited := time.monotonic() - start) > PATIENCE:
                raise
            time.sleep(min(0.03 + waited / 5, 0.5))  # a check takes time from the work that it waits for


def drop(page, files, arriving=None):
    """Upload `{name: content}` to a page with no browser. Only the first `arriving` files get there."""
    from windet_dashboard.state.incoming_files import IncomingFiles

    incoming, number = page.session.keep(IncomingFiles), object()
    incoming.expect(number, {name: len(content) for name, content in files.items()})
    for name in list(files)[:arriving]:
        incoming.receive(number, name, 1, 1, files[name])
    return incoming


def finish(page):
    """For a page with no browser: what the server's timer does, until no job is left."""
    deadline, page._changed_at = time.monotonic() + PATIENCE, 0  # the sliders are at rest
    page.poll()
    while page.session.jobs.busy:
        assert time.monotonic() < deadline
        wait(page.session.jobs._driver.tickets.values(), 0.5, FIRST_COMPLETED)
        page.poll()


@contextmanager
def server(folder, *command, port=0, root=None):
    """Runs a command of this environment, with `--port` added. Yields the port and the process.

    With a `root`, it runs the code of that checkout.
    """
    with socket.create_server(("127.0.0.1", port)) as probe:
        port = probe.getsockname()[1]
    program = shutil.which(command[0], path=Path(sys.executable).parent)
    environment = os.environ | {"WINDET_CACHE": str(folder / "cache")}
    if root:
        environment["PYTHONPATH"] = os.pathsep.join([str(root / "core"), str(root / "dashboard")])
    with (folder / "server.log").open("w") as log:
        arguments = [program, *map(str, command[1:]), "--port", str(port)]
        process = psutil.Popen(arguments, cwd=root or ROOT, env=environment, stdout=log, stderr=subprocess.STDOUT)

    def listening():
        if process.poll() is not None:
            raise RuntimeError((folder / "server.log").read_text())
        with socket.socket() as client:
            assert client.connect_ex(("127.0.0.1", port)) == 0

    try:
        eventually(listening)
        yield port, process
    finally:
        for member in [*process.children(recursive=True), process]:
            member.kill()
        process.wait()


@contextmanager
def stalled(process):
    """Its connections stay open, and nothing answers."""
    process.suspend()
    try:
        yield
    finally:
        process.resume()


@contextmanager
def proxy(port, prefix="", header="", blocked=None, delay=0):
    """Passes what is below `prefix` on to `port`, without the prefix and with one more `header`. Yields its own port.

    It refuses a request whose head is over 8 kB, or holds the text `blocked`. Each way takes `delay` seconds.
    """

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with suppress(OSError):
                head = ""
                while not head.endswith("\r\n\r\n"):
                    if not (more := self.request.recv(65536)):
                        return
                    head += more.decode("latin-1")
                method, path, rest = head.split(" ", 2)
                if len(head) > 8192 or not path.startswith(prefix) or (blocked and blocked in head):
                    self.request.sendall(b"HTTP/1.1 400 Bad Request\r\nContent-Length: 0\r\nConnection: close\r\n\r\n")
                else:
                    rest = rest.replace("Connection: keep-alive", "Connection: close").removesuffix("\r\n")
                    rest += f"{header}\r\n" * bool(header) + "\r\n"
                    self.relay(f"{method} /{path.removeprefix(prefix).removeprefix('/')} {rest}")

        def relay(self, head):
            with socket.create_connection(("127.0.0.1", port)) as behind:
                other = {behind: self.request, self.request: behind}
                for end in other:
                    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
                under_way = deque([(time.monotonic() + delay, behind, head.encode("latin-1"))])
                while other or under_way:
                    timeout = max(under_way[0][0] - time.monotonic(), 0) if under_way else None
                    for end in select.select(list(other), [], [], timeout)[0]:
                        if not (data := end.recv(65536)):
                            other = {}
                            break
                        under_way.append((time.monotonic() + delay, other[end], data))
                    while under_way and under_way[0][0] <= time.monotonic():
                        _, receiver, data = under_way.popleft()
                        receiver.sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as site:
        site.daemon_threads = True
        site.socket.listen(64)
        threading.Thread(target=site.serve_forever, args=(0.02,)).start()
        try:
            yield site.server_address[1]
        finally:
            site.shutdown()


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_FLAGS)
        yield browser
        browser.close()


def has_touch(width):
    return width < 600


class Visitor:
    """One browser tab. `faults` collects script errors, and requests that are forbidden or would leave the machine."""

    def __init__(self, browser, url, width=1366, height=768, routes=None, cookies=(), starts=True):
        self.faults = []
        self.page = browser.new_page(viewport={"width": width, "height": height}, has_touch=has_touch(width))
        self.page.set_default_timeout(1000 * PATIENCE)
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("console", lambda message: "Security Policy" in message.text and self.faults.append(message.text))
        self.page.on("request", self._note_if_outside)
        for pattern, handler in (routes or {}).items():
            self.page.route(pattern, handler)
        self.page.context.add_cookies(
            [{"name": name, "value": value, "domain": urlsplit(url).hostname, "path": "/"} for name, value in cookies]
        )
        self.load(url, starts)

    def load(self, url, starts=True):
        """Until the HTML is whole and, if the page `starts`, its buttons work."""
        self.page.goto(url, wait_until="domcontentloaded")
        if starts:
            self.page.wait_for_function(_STARTED)

    def leave(self):
        """Makes the tab as good as new, but for the scripts that it has cached and compiled."""
        self.page.goto("about:blank")
        self.page.context.clear_cookies()
        self.page.context.new_cdp_session(self.page).send("Page.resetNavigationHistory")

    def _note_if_outside(self, request):
        if urlsplit(request.url).hostname not in (None, *_LOOPBACK):  # files and blobs have no host
            self.faults.append(f"request to {request.url}")

    def data(self, name):
        """The columns of a source, as the browser has them."""
        script = """name => {  // as one text, since Playwright is slow to pass on many numbers
            const text = (v) => typeof v === "string" ? JSON.stringify(v) : v.length === undefined ? v : list(v)
            const list = (v) => `[${Array.from(v, text)}]`
            const source = Bokeh.documents.map((doc) => doc.get_model_by_name(name)).find(Boolean)
            return Object.entries(source?.data ?? {}).map(([key, column]) => [key, list(column)])
        }"""
        data = {key: json.loads(column) for key, column in self.page.evaluate(script, name)}
        assert data, f"no source {name}"
        return data

    def curve(self, name, label):
        """x and y of one series, without the points that lead a phase line out to ±π."""
        data = self.data(name)
        assert label in data["label"], data["label"]
        if "xs" not in data:
            chosen = np.array(data["label"]) == label
            return np.array(data["x"], float)[chosen], np.array(data["y"], float)[chosen]
        index = data["label"].index(label)
        assert data["alpha"][index] == 1, "the curve is stale"
        x, y = np.array(data["xs"][index], float), np.array(data["ys"][index], float)
        single = (np.diff(x, prepend=np.nan) != 0) & (np.diff(x, append=np.nan) != 0)
        return x[single], y[single]

    def shows(self, name, label, x, y, atol=1e-9):
        def check():
            for shown, expected in zip(self.curve(name, label), (x, y), strict=True):
                assert shown.shape == np.shape(expected)
                np.testing.assert_allclose(shown, expected, rtol=0, atol=atol)

        eventually(check)

    def has_points(self, plot, x, y, atol=1e-9):
        """Each is drawn, in whichever layer."""
        script = """name => Bokeh.documents[0].get_model_by_name(`${name}/card`).children[1].renderers.flatMap(
            ({data_source: {data}}) => Array.from(data.label ? data.y ?? [] : [], (y, i) => [data.x[i], y]))"""
        wanted = np.column_stack([x, y])
        assert len(wanted)

        def check():
            drawn = np.array(self.page.evaluate(script, plot), float).reshape(-1, 1, 2)
            assert (abs(drawn - wanted) <= atol).all(axis=2).any(axis=0).all()

        eventually(check)

    def says(self, selector, text):
        self.page.locator(selector).filter(has_text=text).first.wait_for()

    def slide(self, name, steps, handle=0):
        """By keyboard."""
        knob = self.page.locator(f".set-{name} .noUi-handle:visible").nth(handle)
        for _ in range(abs(steps)):
            knob.press("ArrowRight" if steps > 0 else "ArrowLeft")

    def type(self, name, text):
        self.page.locator(f".{name} input").fill(text)
        self.page.locator(f".{name} input").press("Enter")

    def press(self, label):
        """By keyboard."""
        self.page.get_by_role("button", name=label, exact=True).first.press("Enter")

    def select(self, name, label):
        self.page.locator(f".set-{name} select:visible").select_option(label=label)

    def tick(self, name):
        self.page.locator(f".set-{name} input:visible").press("Space")

    def download(self, locator):
        with self.page.expect_download() as download:
            locator.click()
        return Path(download.value.path()).read_bytes()

    def plots(self):
        """The width, height, top and bottom of each plot that is shown, by its name."""
        return self.page.evaluate("""() => Object.fromEntries([...Bokeh.index.all_views()]
            .filter((view) => view.frame && view.el.offsetWidth)
            .map((view) => [view.model.name, view.el.getBoundingClientRect().toJSON()]))""")

    def overflow(self, side):
        """By how many pixels the page scrolls in "Width" or "Height"."""
        parts = "[...document.querySelectorAll('html, main, aside')]"
        return self.page.evaluate(f"Math.max(...{parts}.map((e) => e.scroll{side} - e.client{side}))")

    def barriers(self, impacts=("serious", "critical")):
        """What axe finds in the way of a screen reader, a keyboard or weak eyes: each rule, with its first place."""
        from axe_playwright_python.sync_playwright import Axe

        if not self.page.evaluate("Boolean(window.axe)"):
            self.page.evaluate(Axe().axe_script)
        script = """axe.run({resultTypes: ["violations"], preload: false}).then(({violations}) =>
            violations.map(({impact, id, nodes}) => [impact, id, nodes[0].html]))"""
        return [fault for impact, *fault in self.page.evaluate(script) if impact in impacts]

    def has_query(self, query):
        self.page.wait_for_function("query => location.search.slice(1) == query", arg=query)

    def rest(self):
        """Until no job is under way."""
        self.page.locator("progress").wait_for(state="detached")
