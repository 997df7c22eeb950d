"""Verdicts from probes at light masses, against the truth. Each is for μ up to μ_c/2, at 1%."""

import json
import math
import subprocess
import sys
from collections import Counter

import numpy as np

import windet
from benchmarks.estimates import compile_kernels, empty_cache, watched
from oracles import solve
from samples import FOLDER
from tiling import tiled, twisted
from windet.analysis.estimated_judge import EstimatedJudge
from windet.analysis.truncation_advice import advise
from windet.analysis.truncation_goal import Goal
from windet.cli.probing import Probing
from windet.fermions import Fermion
from windet_dashboard import example


def check(field, fermion, mu_max):
    """`windet check --estimate` in a new process: its seconds, its peak memory and its JSON."""
    with empty_cache() as folder:
        windet.write(field, path := folder / "field.nersc")
        flags = (
            f"--estimate --json --fermion {fermion.kind} --mass {fermion.mass} --csw {fermion.csw} --mu-max {mu_max}"
        )
        line = [sys.executable, "-c", "import windet.cli; windet.cli.main()", "check", path, *flags.split()]
        return watched(lambda: json.loads(subprocess.run(line, stdout=subprocess.PIPE, check=True).stdout))


def light():
    """Real 4³×4 fields."""
    confined, rows = example("confined-1"), {}
    cases = [
        ("Confined 1", confined, Fermion.of(-0.8)),
        ("Confined 1", confined, Fermion.of(windet.mass_from_kappa(0.135), "clover", 1.5)),
        ("Confined 1", confined, Fermion.of(-0.8, "clover")),
        ("Confined 1", confined, Fermion.of(0.1, "staggered")),
        ("Confined 1", confined, Fermion.of(0.025, "staggered")),
    ]
    if (path := FOLDER / "cl2qcd_4x4x4x4.ildg").exists():
        cases.append(("CL2QCD's field", windet.read(path), Fermion.of(windet.mass_from_kappa(0.15))))
    for name, field, fermion in cases:
        with empty_cache():
            det = solve(field, fermion)
        goal = Goal(det.mu_convergence / 2, 0.01)
        seconds, _, found = check(field, fermion, goal.mu_max)
        complete = found["complete"]
        truth = complete and windet.truncation_error(det, goal.mu, math.inf, complete["qmax"]).total.max()
        rows[f"{name}, {fermion}"] = (
            f"μ_c = {det.mu_convergence:.2f}, {complete}, truly {truth}, {seconds:.0f} s. {found['message']}"
        )
    return rows


def sweep(count=30, seed=1):
    """Heat-bath fields at random couplings, some smeared, with random fermions and masses, wherever μ_c ≥ 0.15.

    Few of those have a small μ_c, so every fourth case waits for one below 0.35.
    """
    rng, tally = np.random.default_rng(seed), Counter()
    while tally["cases"] < count:
        dims = [(4, 4, 4, 4), (4, 4, 2, 4), (4, 2, 2, 6), (4, 4, 2, 2), (2, 2, 2, 8)][rng.integers(5)]
        recipe = windet.Recipe(
            dims, "wilson", rng.uniform(5.2, 6.4), int(rng.integers(1000)), thermalise=20, separation=1
        )
        steps, kind = int(rng.choice([0, 0, 0, 2])), ["wilson", "clover", "staggered"][tally["cases"] % 3]
        lightest = -0.2 if steps else -1 if kind == "wilson" else -0.6
        mass = 10 ** rng.uniform(-1.7, -0.3) if kind == "staggered" else rng.uniform(lightest, 0.1)
        field, fermion = next(windet.generate(recipe)).stout(steps), Fermion.of(round(mass, 3), kind)
        with empty_cache():
            highest = math.inf if tally["cases"] % 4 else 0.35
            if not 0.15 <= (det := solve(field, fermion)).mu_convergence < highest:
                continue
            goal = Goal(det.mu_convergence / 2, 0.01)
            judge = EstimatedJudge(Probing(seed=tally["cases"]).for_verdict(field, fermion, goal), goal)
            advice, _ = advise([judge])
            holding = [cut for cut in judge.cuts if judge.worst_error(cut) <= goal.tolerance]
            errors = [windet.truncation_error(det, goal.mu, *cut).total.max() for cut in holding]
        tally.update(
            {
                "cases": 1,
                "with a q_max at Δ = ∞": advice.complete is not None,
                "with a finite Δ": advice.delta is not None,
                "that cannot tell about a finite Δ": bool(judge.undecided(complete=False)),
                "truncations said to hold": len(holding),
                "of those that fail": int(np.greater(errors, goal.tolerance).sum()),
            }
        )
        print(dims, steps, fermion, f"μ_c = {det.mu_convergence:.2f}", advice.message, dict(tally), file=sys.stderr)
    return dict(tally)


def complete(mass=-0.8, probes=64):
    """A 16³×4 tiling, whose exact T^(q) are sums over twists."""
    small, copies = example("confined-1"), (4, 4, 4)
    with empty_cache():
        parts = [windet.factorize(field, mass, delta=math.inf) for field in twisted(small, copies)]
        result = windet.estimate(tiled(small, copies), mass, delta=math.inf, probes=probes)
    highest, radius = result.complete.highest_winding, min(part.mu_convergence for part in parts)
    found, mu = result.truncated(math.inf, highest), np.linspace(0, 0.8 * radius, 41)[1:]
    exact = sum(part.truncated(math.inf, highest).winding_sums for part in parts)
    pulls = (abs(found.winding_sums - exact) / found.winding_sums_error)[1:]
    ratio_pulls = abs(result.log_ratio(mu) - sum(part.log_ratio(mu) for part in parts)) / result.log_ratio_error(mu)
    omitted = sum(part.truncated(math.inf, 6).log_det(mu) - part.log_det(mu) for part in parts)
    bounds, truth = result.truncated(math.inf, 6).truncation_error(mu), abs(np.expm1(omitted))
    bounded = (bounds.lower <= truth) & (truth <= bounds.upper) & (bounds.upper < np.inf)
    rms = np.sqrt(np.mean(pulls**2))
    return {
        f"The {highest} complete T^(q) from exact, in errors": f"rms {rms:.2f}, worst {pulls.max():.2f}",
        "ln[det D(μ)/det D(0)] from exact up to 0.8 μ_c, in errors": f"worst {ratio_pulls.max():.2f}",
        "The error of q ≤ 6 lies within finite bounds there": bool(bounded.all()),
        "μ_c, and the exact one": f"{result.mu_convergence:.3f}, {radius:.3f}",
    }


def largest(mass=-0.5, mu_max=0.3):
    """One whole verdict on a 32³×8 tiling of the paper's field."""
    field = tiled(windet.GaugeField(np.concatenate([example("paper-1").links] * 2)), (4, 4, 4))
    compile_kernels()
    seconds, peak, found = check(field, Fermion.of(mass), mu_max)
    return {"The check, on all cores": f"{seconds:.0f} s and {peak / 1e9:.2f} GB", "Its answer": found["message"]}
