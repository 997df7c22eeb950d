"""A key held on the mass of the paper's lattice: how long after its last step are the plots final?"""

import asyncio
import re
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from pathlib import Path

import numpy as np

from benchmarks import crowd
from benchmarks.against_release import checkout
from benchmarks.classroom import CLASS
from serving import Visitor, chromium, proxy, server, stalled
from windet_dashboard.state.tracks import MASS_STOPS, nearest_stop

RELEASE = "64032ff"
QUERY, FIRST = "config=paper-1&mass=-0.6", nearest_stop("wilson", -0.6)
STEPS, REPEAT_SECONDS = 150, 1 / 30
CLASS_STEPS = 30  # RELEASE draws every step of every visitor, and would need five minutes for 150
# Presses that a busy browser has missed are made up for, as a keyboard's queue would.
SWEEP = """async ([key, steps, repeatMs, mass]) => {
    const views = [...Bokeh.index.all_views()], plots = views.filter(({model}) => model.type == "Plot")
    const slider = views.find(({model}) => model.css_classes?.includes?.("set-mass"))
    const handle = slider.shadow_el.querySelector(".noUi-handle"), notice = document.getElementById("offline")
    const frame = () => new Promise((done) => requestAnimationFrame(() => setTimeout(done)))
    const start = performance.now(), masses = new Set()
    let pressed = 0, idle = 0, hadNotice = false
    while (pressed < steps || windet.state.mass !== mass) {
        for (; pressed < steps && start + pressed * repeatMs <= performance.now(); pressed++) {
            handle.dispatchEvent(new KeyboardEvent("keydown", {key, bubbles: true, composed: true}))
        }
        await frame()
        if (pressed < steps) masses.add(windet.state.mass)
        hadNotice ||= !notice.hidden
        if (pressed === steps && windet.isAnswered?.() && (idle += 1) > 600) {
            throw Error(`It ended at ${windet.state.mass}, and not at ${mass}. The handle is at ${slider.model.value}`)
        }
    }
    do await frame(); while (plots.some((view) => view._needs_paint))
    return [(performance.now() - start - (steps - 1) * repeatMs) / 1000, masses.size - 1, hadNotice]
}"""


def sweep(visitor, first, last):
    """The wait after the last step, the frames before it, and whether the page said that the server does not answer."""
    key = "ArrowRight" if last > first else "ArrowLeft"
    return visitor.page.evaluate(SWEEP, [key, abs(last - first), 1000 * REPEAT_SECONDS, MASS_STOPS["wilson"][last]])


@contextmanager
def at_a_quarter(process):
    def throttle():
        while not done.wait(0.02):
            with stalled(process):
                time.sleep(0.06)

    done, thread = threading.Event(), threading.Thread(target=throttle)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@contextmanager
def dashboard(root=None):
    with (
        tempfile.TemporaryDirectory() as folder,
        server(Path(folder), "windet-dashboard", "--no-show", "--origin", "*", root=root) as running,
    ):
        yield running


def sweeps_over_steps(visitor):
    """Three sweeps, each with single steps from where it ends."""
    sweeps, singles = [], []
    for first, last in (FIRST, FIRST + STEPS), (FIRST + STEPS, FIRST), (FIRST, FIRST + STEPS):
        sweeps.append(sweep(visitor, first, last))
        for stop, next_stop in (last, last + 1), (last + 1, last + 2), (last + 2, last + 1), (last + 1, last):
            time.sleep(0.5)
            singles.append(sweep(visitor, stop, next_stop)[0])
        time.sleep(0.5)
    (waits, frames, notices), single = np.transpose(sweeps), np.median(singles)
    return (
        f"{waits.max() / single:.1f} ({waits.max():.2f} s over {single:.2f} s); "
        f"at least {frames.min():.0f} frames on the way; {notices.sum():.0f} false notices"
    )


def alone():
    figures = {}
    with dashboard() as (port, process), proxy(port, delay=0.1) as far, chromium() as browser:
        for words, address, speed in (
            ("at full speed", port, nullcontext()),
            ("with the server at a quarter", port, at_a_quarter(process)),
            ("with 200 ms there and back", far, nullcontext()),
        ):
            visitor = Visitor(browser, f"http://localhost:{address}/?{QUERY}")
            with speed:
                figures[f"Worst wait after {STEPS} steps, over one step, {words}"] = sweeps_over_steps(visitor)
            visitor.page.close()
    return figures


async def sweep_without_browser(socket, document, holds_back):
    """Its wait, and its longest silence. It `holds_back` its moves as sliders.js does, or sends each like RELEASE."""
    slider, requests = crowd.find(document, "set-mass"), crowd.find(document, "page-requests")
    final = re.compile(rf"mass={MASS_STOPS['wilson'][FIRST + CLASS_STEPS]}\b")
    heard, answered = [start := time.monotonic()], asyncio.Event()

    async def press():
        step = 0
        while step < CLASS_STEPS:
            await asyncio.sleep(start + step * REPEAT_SECONDS - time.monotonic())
            due = min(int((time.monotonic() - start) / REPEAT_SECONDS) + 1, CLASS_STEPS)
            step = max(step + 1, due) if holds_back else step + 1
            await crowd.change(socket, slider, "value", FIRST + step)
            if holds_back:
                await crowd.change(socket, requests, "tags", ["sweep", "", step])
                await answered.wait()
                answered.clear()

    pressing = asyncio.create_task(press())
    while not final.search(message := await crowd.receive(socket, "")):
        heard.append(time.monotonic())
        if '"answer"' in message:
            answered.set()
    pressing.cancel()
    return time.monotonic() - start - (CLASS_STEPS - 1) * REPEAT_SECONDS, np.diff([*heard, time.monotonic()]).max()


def class_sweeps(browser, root, holds_back):
    async def others(port):
        visitors = [await crowd.join(port, QUERY) for _ in range(CLASS - 1)]
        joined.set()
        return await asyncio.gather(*(sweep_without_browser(*each, holds_back) for each in visitors))

    joined = threading.Event()
    with ThreadPoolExecutor(1) as thread, dashboard(root) as (port, _):
        visitor = Visitor(browser, f"http://localhost:{port}/?{QUERY}")
        # The release would reload a page that seems to have lost its server, and so end the measurement.
        visitor.page.evaluate("() => { window.fetch = () => Promise.reject() }")
        results = thread.submit(asyncio.run, others(port))
        assert joined.wait(120), results.result(0)
        wait, _, had_notice = sweep(visitor, FIRST, FIRST + CLASS_STEPS)
        waits, silences = np.transpose(results.result())
        visitor.page.close()
    return max(wait, *waits), f"{'yes' if had_notice else 'no'}; {silences.max():.1f} s"


def whole_class():
    with checkout(RELEASE) as release, chromium() as browser:
        new, new_notice = class_sweeps(browser, None, holds_back=True)
        old, old_notice = class_sweeps(browser, release, holds_back=False)
    return {
        f"Worst wait after {CLASS} visitors sweep {CLASS_STEPS} steps, over {RELEASE}'s": (
            f"{new / old:.2f} ({new:.1f} s over {old:.1f} s)"
        ),
        "A false notice in the browser; the others' longest silence": new_notice,
        f"The same in {RELEASE}": old_notice,
    }
