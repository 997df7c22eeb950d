"""The page under load, on loopback: a slider step in Chromium, alone and in a crowd."""

import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from serving import Visitor, chromium, server
from windet_dashboard.state.tracks import nearest_stop
from windet_dashboard.state.url import to_text

HERE, CLASS = Path(__file__).parent, 30
COUNT = 45
STEPS = {  # the setting, and its values
    "μ": ("mu", [(0, round(1 + i / 100, 2)) for i in range(COUNT + 1)]),
    "Δ": ("delta", [1, 0] * 23),
    "q_max": ("qmax", ([6, 5, 4, 3, 2, 3, 4, 5] * 6)[: COUNT + 1]),
    "the mass around 0.15": ("mass", [round(0.04 + i / 200, 3) for i in range(COUNT + 1)]),
    "the mass around −0.6": ("mass", [round(-0.71 + i / 200, 3) for i in range(COUNT + 1)]),
}
# From setting the slider until the frame after the last plot is painted.
STEP = """async ([name, value]) => {
    const doc = Bokeh.documents[0]
    const source = ["error/truncated", "shift/shares"].map((each) => doc.get_model_by_name(each)).find(Boolean)
    const slider = [...doc.all_models].find((model) => model.css_classes?.includes?.(`set-${name}`))
    const plots = [...Bokeh.index.all_views()].filter((view) => view.model.type == "Plot")
    const frame = () => new Promise((done) => requestAnimationFrame(() => setTimeout(done)))
    while (!slider.syncable) await frame()  // sliders.js holds it until the last step is answered
    const start = performance.now()
    await new Promise((done, fail) => {
        source.properties.data.change.connect(done)
        setTimeout(() => fail(new Error(`no answer to ${name} = ${value}`)), 30000)
        slider.value = value
    })
    do await frame(); while (plots.some((view) => view._needs_paint))
    await frame()
    return performance.now() - start
}"""


def waits(visitor, name, values):
    times = []
    for value in values:
        times.append(visitor.page.evaluate(STEP, [name, value]))
        time.sleep(0.05)
    return np.array(times)


@contextmanager
def crowd(port, count):
    command = [sys.executable, HERE / "crowd.py", str(port), str(count)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "ready\n"
        yield
    assert process.returncode == 0


def step_latencies(browser, url, bare_url):
    figures = {}
    for config, lattice in ("confined-1", "4³×4"), ("paper-1", "8³×4"):
        for words, (name, values) in STEPS.items():
            ours = Visitor(browser, f"{url}?config={config}&{name}={to_text(values[0])}")
            stops = [nearest_stop("wilson", value) for value in values] if name == "mass" else values
            bare = Visitor(browser, f"{bare_url}?config={config}&step={name}&values={'%3B'.join(map(to_text, values))}")
            # In turns of five steps, since the machine's speed drifts.
            turns = [range(first, first + 5) for first in range(1, COUNT, 5)]
            times = [(waits(ours, name, [stops[k] for k in turn]), waits(bare, "step", turn)) for turn in turns]
            ours_ms, bare_ms = np.median(times, axis=(0, 2))
            ours.page.close()
            bare.page.close()
            figures[f"Step of {words} on {lattice}, over the bare page"] = f"{ours_ms / bare_ms:.2f} ({ours_ms:.0f} ms)"
    return figures


def full_class(browser, port, process):
    visitor, steps = Visitor(browser, f"http://localhost:{port}/?config=paper-1&mass=0.15"), STEPS["q_max"][1][1:16]
    alone = waits(visitor, "qmax", steps).max()
    visitor.page.evaluate(STEP, ["qmax", 6])
    sizes, start = [process.memory_info().rss], time.perf_counter()
    with crowd(port, CLASS - 1):
        joining = (time.perf_counter() - start) / (CLASS - 1)
        visitor.press("Compute")
        visitor.says(".status", "Joining time slices")
        crowded = waits(visitor, "qmax", steps).max()
        visitor.press("Cancel")
        sizes.append(process.memory_info().rss)
    time.sleep(30)  # the server forgets those who have left
    sizes.append(process.memory_info().rss)
    with crowd(port, CLASS - 1):
        time.sleep(5)
        sizes.append(process.memory_info().rss)
    return {
        f"Worst wait among {CLASS} during an 8³×4 job, over alone": f"{crowded / alone:.1f} ({crowded:.0f} ms)",
        "Server time for a visitor to join": f"{joining:.2f} s",
        "Server memory: before, with the class, after, with the next": ", ".join(f"{s / 1e6:.0f}" for s in sizes)
        + " MB",
    }


def steps():
    with (
        tempfile.TemporaryDirectory() as ours,
        tempfile.TemporaryDirectory() as bare,
        server(Path(ours), "windet-dashboard", "--no-show") as (port, _),
        server(Path(bare), "bokeh", "serve", HERE / "bare_page.py", "--address", "127.0.0.1") as (bare_port, _),
        chromium() as browser,
    ):
        return step_latencies(browser, f"http://localhost:{port}/", f"http://localhost:{bare_port}/bare_page")


def ensemble_steps():
    """On the 500 shipped members, in turns with the first screen."""
    with (
        tempfile.TemporaryDirectory() as folder,
        server(Path(folder), "windet-dashboard", "--no-show") as (port, _),
        chromium() as browser,
    ):
        figures = {}
        for words in "Δ", "q_max":
            first, chain = (Visitor(browser, f"http://localhost:{port}/?tab={tab}") for tab in ("overview", "ensemble"))
            chain.says(".tiles", "±")
            name, values = STEPS[words]
            times = [[waits(each, name, values[k : k + 5]) for each in (chain, first)] for k in range(1, COUNT, 5)]
            chain_ms, first_ms = np.median(times, axis=(0, 2))
            figures[f"Step of {words}, over the first screen's"] = f"{chain_ms / first_ms:.2f} ({chain_ms:.0f} ms)"
        return figures


def measure():
    with (
        tempfile.TemporaryDirectory() as folder,
        server(Path(folder), "windet-dashboard", "--no-show") as (port, process),
        chromium() as browser,
    ):
        start = time.perf_counter()
        Visitor(browser, f"http://localhost:{port}/").page.close()
        first = f"{time.perf_counter() - start:.1f} s, {len(process.children())} workers started"
        return {"First plots, with an empty cache": first, **full_class(browser, port, process)}
