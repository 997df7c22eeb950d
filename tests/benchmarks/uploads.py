"""How long the 120 files of a chain take to arrive, against the release."""

import time

from benchmarks.against_release import checkout
from benchmarks.held_key import RELEASE, dashboard
from samples import FOLDER
from serving import Visitor, chromium

FILES = sorted((FOLDER.with_name("dynamical") / "cold").glob("conf.*"))
TABS, LONGEST = ("Configuration", "Overview", "Ensemble"), 60


def arrival(browser, root, tab):
    """The seconds until all are among the configurations. After `LONGEST`, it is scaled from those that are."""
    with dashboard(root) as (port, _):
        visitor = Visitor(browser, f"http://localhost:{port}/?tab=configuration&ensemble=own&dynamical=0")
        options = visitor.page.locator(".set-config option")
        before, start = options.count(), time.monotonic()
        visitor.page.locator(".dropper input[type=file]").set_input_files(FILES)
        visitor.press(tab)
        while (arrived := options.count() - before) < len(FILES) and time.monotonic() - start < LONGEST:
            time.sleep(0.2)
        seconds = time.monotonic() - start
        visitor.page.close()
    return seconds * len(FILES) / arrived, arrived


def measure():
    rows = {}
    with checkout(RELEASE) as release, chromium() as browser:
        for tab in TABS:
            (new, _), (old, arrived) = (arrival(browser, root, tab) for root in (None, release))
            scaled = f", scaled from {arrived} files" if arrived < len(FILES) else ""
            rows[f"{len(FILES)} files on {tab}, over {RELEASE}'s"] = (
                f"{new / old:.2f} ({new:.1f} s over {old:.0f} s{scaled})"
            )
    return rows
