"""Writes this folder. Run it with commit 64032ff installed, and give that checkout:

python tests/version1/64032ff/write.py CHECKOUT
"""

import json
import os
import re
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import windet
from windet.ensembles import Settings, save, summarise, to_csv, to_netcdf
from windet.gauge.field import Origin

HERE, DIMS, MU = Path(__file__).parent, (2, 2, 2, 4), [0, 0.2]
HEADER = {"BETA": "5.6", "KAPPA": "0.125"}


def chain(folder, seeds, header):
    for seed in seeds:
        field = replace(windet.GaugeField.random(DIMS, seed), origin=Origin(header=header))
        yield f"{folder}/conf.{seed}", field


def main(checkout):
    os.environ["WINDET_CACHE"] = str(HERE / "cache")
    two_streams = [*chain("a", range(4), HEADER), *chain("b", range(4, 7), HEADER), *chain("copy", [0], HEADER)]
    recipe = windet.Recipe(DIMS, thermalise=10, separation=2)
    windet.factorize(windet.GaugeField.random(DIMS, 0), 0.2, fermion="staggered")
    windet.estimate(windet.GaugeField.random(DIMS, 0), 0.2, delta=0, q_max=1, probes=32, seed=0)
    os.environ["WINDET_CACHE_GB"] = "0"
    cases = {
        "clover": (
            windet.ensemble([*two_streams, ("a/conf.9", b"")], 0, fermion="clover"),
            {"flavors": 2, "dynamical": True, "centre_average": False},
        ),
        "staggered": (
            windet.ensemble(windet.generate(recipe, 5), 0.2, fermion="staggered", stout=1, rho=0.1),
            {"flavors": 2, "dynamical": False, "centre_average": False},
        ),
        "estimated": (
            windet.ensemble(list(chain("a", range(4), HEADER)), 0, estimate=True, mu_max=0.2, seed=3),
            {"flavors": 2, "dynamical": True, "centre_average": True},
        ),
    }
    numbers = {}
    for name, (ensemble, settings) in cases.items():
        save(ensemble, HERE / f"{name}.npz")
        summary = summarise(ensemble, MU, Settings(**settings), quarks=3, theta=[1])
        averages = {key: [each.value.tolist(), each.error.tolist()] for key, each in summary.averages.items()}
        numbers[name] = {"settings": settings, "averages": averages}
    (HERE / "numbers.json").write_text(json.dumps(numbers) + "\n")
    (HERE / "estimated.csv").write_bytes(to_csv(summary))
    (HERE / "estimated.nc").write_bytes(to_netcdf(summary))

    rough = windet.GaugeField.random((2, 1, 1, 2), 0).stout(2, 1)
    doubt = "The links cannot rule out other layouts, " * 5 + "and were read in the default one."
    rough = replace(rough, origin=replace(rough.origin, doubts=(doubt,)))
    for suffix in "nersc", "ildg":
        windet.write(rough, HERE / f"long-lines.{suffix}")

    pages = [checkout / "README.md", *sorted((checkout / "docs").glob("*.md"))]
    blocks = {page.name: re.findall(r"^```(?:python|sh)\n.*?^```\n", page.read_text(), re.S | re.M) for page in pages}
    examples = {name: "".join(found) for name, found in blocks.items() if found}
    (HERE / "examples.json").write_text(json.dumps(examples, ensure_ascii=False, indent=0) + "\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(Path(sys.argv[1]))
