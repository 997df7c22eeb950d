"""How long a visitor waits for what the solver computes, in Chromium and from an empty cache."""

import tempfile
import time
from pathlib import Path

import numpy as np

from serving import Visitor, chromium, server


def wait_at(visitor, mass, words):
    start = time.perf_counter()
    visitor.type("type-mass", str(mass))
    visitor.says(".sentence", f"At m = {mass}{words}")
    return time.perf_counter() - start


def measure():
    with (
        tempfile.TemporaryDirectory() as folder,
        server(Path(folder), "windet-dashboard", "--no-show") as (port, _),
        chromium() as browser,
    ):
        visitor = Visitor(browser, f"http://localhost:{port}/?config=paper-1&pins=")
        estimate = wait_at(visitor, 0.55, ", in an estimate")
        visitor.select("config", "Confined 1 (4³×4, β = 7.6)")
        visitor.press("Propagator")
        waits = []
        for mass in 0.11, 0.12, 0.13, 0.14, 0.15, 0.16, 0.17:
            waits.append(wait_at(visitor, mass, " and"))
            visitor.rest()
    return {
        "The first estimate on 8³×4 at a new mass, with no worker started": f"{estimate:.1f} s",
        "The propagator on 4³×4 at a new mass, with warm workers": f"{np.median(waits[2:]):.1f} s",
    }
