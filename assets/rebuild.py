"""Make the shipped configurations and their results.

python assets/rebuild.py            makes whatever is missing, and so resumes; delete a file to renew it
python assets/rebuild.py --large    the same for the 16³×4 field and its estimates alone
python assets/rebuild.py --verify   computes one result on the paper's lattice again, and compares
"""

import argparse
import io
import math
import sys
import tempfile
from collections.abc import Iterable, Mapping
from concurrent.futures import as_completed
from itertools import product
from pathlib import Path

import numpy as np

import windet
from windet.analysis.mass_nodes import NODE_MASSES
from windet.analysis.truncation_goal import MOST_DELTA, MOST_Q
from windet.basics.atomic import write_file
from windet.basics.logarithms import relative_error
from windet.cli import main as windet_command
from windet.compute.estimate import run_estimation
from windet.compute.estimation import Estimation
from windet.compute.problem import Problem
from windet.fermions import WILSON, Fermion
from windet.jobs.runner import Runner
from windet.probing.plan import COMPLETE_PROBES, DEFAULT_PROBES
from windet.results.traces import Terms, terms_up_to, truncation_terms
from windet.store import result_files
from windet.store.cache import Cache

ASSETS = Path(__file__).parent
RESULTS = ASSETS / "results"
CHAINS = [
    ("paper", "--dims 8x8x8x4 --beta 7.6 --count 3 --seed 1 --separation 150"),
    # On 4³ the Polyakov loop fluctuates widely; these seeds give small ones.
    *(("confined", f"--dims 4x4x4x4 --beta 7.6 --seed {seed} --separation 30") for seed in (5, 10, 13)),
    ("deconfined", "--dims 4x4x4x4 --beta 9.0 --seed 1 --start cold --separation 30"),
]
LARGE = ASSETS / "gauge" / "large"
LARGE_CHAIN = "--dims 16x16x16x4 --beta 7.6 --seed 1 --thermalise 100 --separation 30"
LARGE_MASSES = 0.1, -0.8, 0.05, 0.2, 0.5, -0.2, -0.4, -0.6, -0.7, -0.9
PAPER_TERMS = terms_up_to(8) | truncation_terms(1, MOST_Q)
SMALL_TERMS = terms_up_to(8) | truncation_terms(MOST_DELTA, MOST_Q)
HEAVY_MASSES = [mass for mass in NODE_MASSES[WILSON] if mass >= 0]
PAPER_MASSES = {  # besides the heavy ones, with the traces of the default truncation alone
    WILSON: (-0.9, -0.85, -0.8, -0.7, -0.6, -0.4, -0.2),
    "staggered": (0.015, 0.025, 0.035, 0.05, 0.06, 0.08, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5),
}


def fields(chain: str) -> list[windet.GaugeField]:
    return [windet.read(path) for path in sorted((ASSETS / "gauge" / chain).glob("*.nersc"))]


def wanted() -> list[tuple[windet.GaugeField, Fermion, Terms]]:
    first, *others = fields("paper")
    small, free = [*fields("confined"), *fields("deconfined")], windet.GaugeField.free((4, 4, 4, 4))
    return [
        *((field, fermion, SMALL_TERMS) for field in small for fermion in operators(NODE_MASSES)),
        *((free, fermion, SMALL_TERMS) for fermion in operators(NODE_MASSES) if fermion.mass != -1),  # singular there
        *((first, Fermion.of(mass), PAPER_TERMS) for mass in HEAVY_MASSES),
        *((first, fermion, truncation_terms(1, 6)) for fermion in operators(PAPER_MASSES)),
        *((field, Fermion.of(mass), PAPER_TERMS) for field in others for mass in (0.05, 0.2)),
    ]


def operators(masses: Mapping[str, Iterable[float]]) -> list[Fermion]:
    return [Fermion.of(mass, kind) for kind in masses for mass in masses[kind]]


def generate(flags: str, folder: Path) -> None:
    try:
        windet_command(["generate", *flags.split(), "--out", str(folder)])
    except SystemExit as stop:
        if stop.code:
            raise


def ship_compactly(path: Path) -> None:
    """As two rows in single precision, a third of the size. What is read back from there is the shipped field."""
    field = windet.read(path)
    LARGE.mkdir(exist_ok=True)
    body = field.links[..., :2, :].astype(">c8").tobytes()
    header = {
        "HDR_VERSION": "1.0",
        "DATATYPE": "4D_SU3_GAUGE",
        **{f"DIMENSION_{i}": extent for i, extent in enumerate(field.dims, 1)},
        "CHECKSUM": f"{np.frombuffer(body, '>u4').sum(dtype=np.uint32):08x}",
        "PLAQUETTE": f"{field.plaquette:.10f}",
        "FLOATING_POINT": "IEEE32BIG",
        **field.origin.header,
    }
    lines = ["BEGIN_HEADER", *(f"{key} = {value}" for key, value in header.items()), "END_HEADER\n"]
    write_file(LARGE / path.name, "\n".join(lines).encode() + body)


def rebuild_large(scratch: Path) -> None:
    if not fields("large"):
        generate(LARGE_CHAIN, scratch / "large")
        ship_compactly(*(scratch / "large").glob("*.nersc"))
    (field,), cache = fields("large"), Cache(scratch / "estimates", limit=math.inf, seeds=RESULTS)
    for mass, (delta, probes) in product(LARGE_MASSES, [(1, DEFAULT_PROBES), (math.inf, COMPLETE_PROBES)]):
        estimation = Estimation(field, Fermion.of(mass), (delta, 6), probes, cache=cache)
        run_estimation(estimation, lambda *_: ship(cache.folder))
        print(f"The estimate at m = {mass:g}, Δ = {delta}", flush=True)


def ship(folder: Path) -> None:
    """Each piece as soon as it is there, so that an interrupted run loses none."""
    for path in folder.glob("*.npz"):
        if not (RESULTS / path.name).exists():
            save_compressed(RESULTS / path.name, result_files.load(path))


def save_compressed(path: Path, arrays: result_files.Arrays) -> None:
    """The same format as in the cache, and a tenth smaller."""
    content = io.BytesIO()
    np.savez_compressed(content, allow_pickle=False, version=result_files.VERSION, **arrays)
    write_file(path, content.getvalue())


def rebuild(scratch: Path) -> None:
    for chain, flags in CHAINS:
        generate(flags, ASSETS / "gauge" / chain)
    RESULTS.mkdir(exist_ok=True)
    cache = Cache(scratch, limit=0, seeds=RESULTS)
    with Runner.local(retries=1) as runner:
        tickets = {
            problem.submit(runner, terms): problem
            for field, fermion, terms in wanted()
            if not (problem := Problem(field, fermion, cache)).stored(terms)
        }
        for done, ticket in enumerate(as_completed(tickets), start=1):
            det = ticket.result()
            save_compressed(RESULTS / f"{tickets[ticket].key}.result.npz", result_files.pack(det))
            print(f"{done} of {len(tickets)}: {det.dims}, {det.fermion}", flush=True)


def verify(scratch: Path, configuration: int, mass: float, terms: Terms) -> bool:
    field, fermion = fields("paper")[configuration - 1], Fermion.of(mass)
    shipped = Problem(field, fermion, Cache(scratch, 0, RESULTS)).stored(terms)
    if shipped is None:
        sys.exit(f"No result is shipped for configuration {configuration} at m = {mass:g}.")
    fresh, mu = Problem(field, fermion, Cache(scratch, 0)).solve(terms), np.linspace(0, 1, 101)
    differences = {
        "A₀": relative_error(fresh.log_bulk_factor, shipped.log_bulk_factor),
        "det D(μ)": relative_error(fresh.log_det(mu), shipped.log_det(mu)).max(),
        "T_n^(q)": max(abs(fresh.traces[term] / shipped.traces[term] - 1) for term in terms),
    }
    for name, difference in differences.items():
        print(f"{name}: largest relative difference {difference:.1e}")
    return max(differences.values()) < 1e-9


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--large", action="store_true")
    parser.add_argument("--verify", action="store_true")
    parser.add_argument("--configuration", type=int, choices=(1, 2, 3), default=1)
    parser.add_argument("--mass", type=float, default=0.1)
    parser.add_argument("--all-terms", action="store_true", help="verify every T, not only those of Δ = 1")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if options.verify:
            checked = PAPER_TERMS if options.all_terms else truncation_terms(1, MOST_Q)
            sys.exit(not verify(Path(folder), options.configuration, options.mass, checked))
        if not options.large:
            rebuild(Path(folder))
        rebuild_large(Path(folder))
