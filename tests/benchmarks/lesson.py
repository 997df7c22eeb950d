"""The lesson file: writing it on a new installation, and a step of its slider against the bare page."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.classroom import HERE, waits
from benchmarks.kernels import timed
from serving import Visitor, chromium, server

DELTAS = [0, 1] * 8
_SETTLE = 2  # seconds, for a page that has just loaded
# As STEP in classroom.py: from setting the slider until the frame after the last plot is painted.
STEP = """async (value) => {
    const section = document.getElementById("step-truncation"), slider = section.querySelector(".control input")
    const plots = [...Bokeh.index.all_views()].filter((view) => view.frame && section.contains(view.el))
    const frame = () => new Promise((done) => requestAnimationFrame(() => setTimeout(done)))
    const painted = new Set()
    for (const view of plots) view.repainted.connect(() => painted.add(view))
    const start = performance.now()
    slider.value = value
    slider.dispatchEvent(new Event("input"))
    do await frame(); while (plots.some((view) => view._needs_paint))
    if (painted.size !== 2) throw new Error("the plots have not changed")
    await frame()
    return performance.now() - start
}"""


def write(path):
    """With no result cached and no kernel compiled."""
    empty = {name: str(path.with_name(name)) for name in ("WINDET_CACHE", "NUMBA_CACHE_DIR")}
    command = [Path(sys.executable).with_name("windet-dashboard"), "--save-lesson", path]
    subprocess.run(command, env=os.environ | empty, check=True, capture_output=True)


def file_step(browser, path):
    page, times = browser.new_page(viewport={"width": 1366, "height": 768}), []
    page.goto(path.as_uri())
    page.locator("body[data-ready]").wait_for()
    page.locator("#step-truncation").evaluate("(section) => section.scrollIntoView()")
    time.sleep(_SETTLE)
    for delta in DELTAS[1:]:
        time.sleep(0.05)
        times.append(page.evaluate(STEP, delta))
    page.close()
    return np.median(times)


def measure():
    with tempfile.TemporaryDirectory() as folder:
        seconds, _ = timed(write, path := Path(folder, "lesson.html"))
        figures = {
            "Writing it, with nothing cached": f"{seconds:.0f} s",
            "Its size": f"{path.stat().st_size / 1e6:.1f} MB",
        }
        bare = server(Path(folder), "bokeh", "serve", HERE / "bare_page.py", "--address", "127.0.0.1")
        with bare as (port, _), chromium() as browser:
            ours = file_step(browser, path)
            for plots, query in ("the same two plots", "tour=truncation"), ("the first screen's six", "delta=0"):
                values = "%3B".join(map(str, DELTAS))
                visitor = Visitor(browser, f"http://localhost:{port}/bare_page?{query}&step=delta&values={values}")
                time.sleep(_SETTLE)
                theirs = np.median(waits(visitor, "step", range(1, len(DELTAS))))
                visitor.page.close()
                figures[f"A step of Δ, over the bare page with {plots}"] = f"{ours / theirs:.2f} ({ours:.0f} ms)"
    return figures
