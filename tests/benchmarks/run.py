"""All benchmarks, or those named. Each figure is a ratio within one run; use a quiet machine.

python tests/benchmarks/run.py [NAME ...]
"""

import importlib
import sys
from pathlib import Path

sys.path[0] = str(Path(__file__).parents[1])  # in place of this folder, whose modules would hide those of the tests

PARTS = {
    "kernels": ("kernels", "side_by_side"),
    "paper": ("kernels", "papers_lattice"),
    "long": ("kernels", "long_lattices"),
    "classroom": ("classroom", "measure"),
    "held-key": ("held_key", "alone"),
    "classroom-sweep": ("held_key", "whole_class"),
    "steps": ("classroom", "steps"),
    "ensemble-steps": ("classroom", "ensemble_steps"),
    "lesson": ("lesson", "measure"),
    "ensembles": ("ensembles", "measure"),
    "summary": ("against_release", "summary"),
    "uploads": ("uploads", "measure"),
    "coverage": ("ensembles", "coverage"),
    "chain-cold": ("ensembles", "cold"),
    "chain-hot": ("ensembles", "hot"),
    "chain-large": ("ensembles", "large"),
    "reading": ("reading", "measure"),
    "stencil": ("solver", "stencil"),
    "batches": ("solver", "batches"),
    "shipped": ("estimates", "shipped"),
    "tiling": ("estimates", "tiling"),
    "light": ("verdicts", "light"),
    "sweep": ("verdicts", "sweep"),
    "complete": ("verdicts", "complete"),
    "release-exact": ("against_release", "exact"),
    "release-check": ("against_release", "check"),
    "release-wilson": ("against_release", "wilson"),
    "release-staggered": ("against_release", "staggered"),
    "release-heavy": ("against_release", "heavy"),
    "announced": ("solver", "announced"),
    "waits": ("waits", "measure"),
    "largest": ("verdicts", "largest"),
    "cluster": ("estimates", "cluster"),
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"There is no benchmark {unknown.pop()}; choose from {', '.join(PARTS)}.")
    for name in sys.argv[1:] or PARTS:
        module, function = PARTS[name]
        print(f"\n## {name}\n\n| | |\n|---|---|", flush=True)
        for label, figure in getattr(importlib.import_module(f"benchmarks.{module}"), function)().items():
            print(f"| {label} | {figure} |", flush=True)
