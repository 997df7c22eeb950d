"""Whole commands on all cores: first with the code of a release, which comes from git, and then with this one."""

import itertools
import json
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import windet
from benchmarks.estimates import empty_cache, watched
from ensembles.chains import fields, noisy, of, solve
from windet.ensembles import save
from windet_dashboard.state.catalogue import ASSETS

RELEASE, ROOT = "64032ff", Path(__file__).parents[2]
PAPER, LARGE = (min((ASSETS / "gauge" / name).glob("*.nersc")) for name in ("paper", "large"))
COMPLETE = "--delta inf --mu 0:0.1:0.01"


@contextmanager
def checkout(commit, *paths):
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", commit, *paths], cwd=ROOT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def command(core, name, path, flags):
    """Its seconds, its peak memory and its JSON."""
    line = [sys.executable, "-c", "import windet.cli; windet.cli.main()", name, path, "--json", *flags.split()]
    with empty_cache():
        environment = os.environ | {"PYTHONPATH": str(core)}
        return watched(
            lambda: json.loads(subprocess.run(line, capture_output=True, check=True, env=environment).stdout)
        )


def side_by_side(name, path, *cases):
    rows = {}
    with checkout(RELEASE, "core") as folder:
        cores = folder / "core", ROOT / "core"
        windet.write(windet.GaugeField.random((2, 2, 2, 4), 1), tiny := folder / "tiny.nersc")
        for flags in cases:
            operator = flags.partition(" --delta")[0].partition(" --mu")[0]
            for core in cores:  # so that neither has kernels to compile
                command(core, "estimate", tiny, f"{operator} {COMPLETE} --probes 128")
            (old, old_peak, _), (new, new_peak, found) = (command(core, name, path, flags) for core in cores)
            rows[f"{name} {flags}"] = (
                f"{new:.0f} s over {old:.0f} s: {new / old:.2f}. "
                f"{new_peak / 1e9:.2f} GB over {old_peak / 1e9:.2f} GB: {new_peak / old_peak:.2f}. "
                f"{found.get('message', '')}"
            )
    return rows


def check():
    return side_by_side("check", LARGE, "--mass -0.8 --mu-max 0.17")


def wilson():
    """The default 256 probes bring diluted ones; 64 are the fewest that keep two cores busy in the release."""
    return side_by_side("estimate", PAPER, f"--mass -0.8 {COMPLETE}", f"--mass -0.95 {COMPLETE} --probes 64")


def staggered():
    cases = (f"--fermion staggered --mass {mass} {COMPLETE} --probes 64" for mass in (0.05, 0.025))
    return side_by_side("estimate", PAPER, *cases)


def exact():
    rows = {}
    with checkout(RELEASE, "core") as folder:
        windet.write(windet.GaugeField.random((6, 6, 6, 4), 1), path := folder / "field.nersc")
        for kind in "wilson", "clover", "staggered":
            runs = [
                [command(core, "compute", path, f"--fermion {kind}")[0] for core in (folder / "core", ROOT / "core")]
                for _ in range(3)
            ]
            old, new = map(min, zip(*runs, strict=True))
            rows[f"compute on 6³×4, {kind}, the best of three"] = f"{new:.1f} s over {old:.1f} s: {new / old:.2f}"
    return rows


def heavy():
    return side_by_side("estimate", PAPER, "--mass 0.1")


_SUMMARY = """import json, re, sys, time
import numpy as np
from windet.ensembles import Settings, load, summarise
ensemble, settings = load(sys.argv[1]), Settings(centre_average=sys.argv[3] == "on", flavors=2, dynamical=True)
begun = time.process_time()
summarise(ensemble, np.linspace(0, 1, int(sys.argv[2])), settings)
peak = 1024 * int(re.search(r"VmHWM:(.*)kB", open("/proc/self/status").read())[1])
print(json.dumps([time.process_time() - begun, peak]))"""


def summary(count=1000):
    """`summarise` on 2³×4 in a process of its own."""

    def run(core, name, points=101, centre="on"):
        line = [sys.executable, "-c", _SUMMARY, folder / f"{name}.npz", str(points), centre]
        environment = os.environ | {"PYTHONPATH": str(core), "OPENBLAS_NUM_THREADS": "1"}
        return json.loads(subprocess.run(line, capture_output=True, check=True, env=environment).stdout)

    rows, members = {}, [solve(field) for field in fields(10 * count)]
    with checkout(RELEASE, "core") as folder:
        for name, chosen in ("exact", members[:count]), ("long", members), ("estimated", noisy(members[:count], 0.05)):
            save(of(chosen), folder / f"{name}.npz")
        for name, centre in itertools.product(["exact", "estimated"], ["on", "off"]):
            (old, _), (new, _) = (run(core, name, centre=centre) for core in (folder / "core", ROOT / "core"))
            rows[f"{count} {name} members, centre average {centre}"] = f"{new:.1f} s over {old:.1f} s: {new / old:.2f}"
        (short, _), (long, _) = (run(ROOT / "core", name) for name in ("exact", "long"))
        rows["Time for ten times the members"] = f"{long / short:.1f}×"
        peaks = (f"{run(ROOT / 'core', 'exact', points)[1] / 1e6:.0f} MB" for points in (401, 4001))
        rows["Peak memory for 401 and 4,001 values of μ"] = " and ".join(peaks)
    return rows
