"""Whole commands on all cores: first with the code of a release, which comes from git, and then with this one."""

import json
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import windet
from benchmarks.estimates import empty_cache, watched
from ensembles.chains import fields, of, solve
from windet.ensembles import save
from windet_dashboard.state.catalogue import ASSETS

RELEASE, ROOT = "774778e", Path(__file__).parents[2]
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


def heavy():
    return side_by_side("estimate", PAPER, "--mass 0.1")


_SUMMARY = """import json, resource, sys, time
import numpy as np
from windet.ensembles import Settings, load, summarise
ensemble, settings = load(sys.argv[1]), Settings(dynamical=False, centre_average=sys.argv[3] == "on")
begun = time.process_time()
summarise(ensemble, np.linspace(0, 1, int(sys.argv[2])), settings)
print(json.dumps([time.process_time() - begun, 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss]))"""


def summary(count=1000):
    """`summarise` on 2³×4 in a process of its own, against release 64032ff."""

    def run(core, points, centre):
        line = [sys.executable, "-c", _SUMMARY, folder / "members.npz", str(points), centre]
        environment = os.environ | {"PYTHONPATH": str(core), "OPENBLAS_NUM_THREADS": "1"}
        return json.loads(subprocess.run(line, capture_output=True, check=True, env=environment).stdout)

    rows = {}
    with checkout("64032ff", "core") as folder:
        save(of([solve(field) for field in fields(count)]), folder / "members.npz")
        for centre in "on", "off":
            old, new = ([run(core, n, centre) for n in (401, 4001)] for core in (folder / "core", ROOT / "core"))
            rows[f"{count} members, centre average {centre}, 401 and 4,001 values of μ"] = (
                f"Peak memory {new[0][1] / 1e6:.0f} and {new[1][1] / 1e6:.0f} MB: {new[1][1] / new[0][1]:.2f}, "
                f"where the release has {old[1][1] / old[0][1]:.2f}. "
                f"Time over the release's: {new[0][0] / old[0][0]:.2f} and {new[1][0] / old[1][0]:.2f}"
            )
    return rows
