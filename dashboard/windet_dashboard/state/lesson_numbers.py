"""The numbers in the lesson's headlines and answers, from the shipped results. lesson.toml calls these by name."""

import math
from functools import cache
from typing import Any

import numpy as np

from windet.analysis.decay import HIGHEST_N, Decay, measure_decay
from windet.basics.logarithms import relative_error
from windet.compute.estimate import run_estimation
from windet.compute.estimation import Estimation
from windet.compute.problem import Problem
from windet.ensembles.statistics.average import Average
from windet.fermions import Fermion
from windet.results.canonical import Canonical
from windet.results.exact import ExactResult
from windet.results.traces import terms_up_to
from windet.store import result_files
from windet.store.cache import Cache
from windet_dashboard.state.catalogue import ASSETS, example
from windet_dashboard.state.settings import DEFAULTS
from windet_dashboard.state.shipped_results import shipped_result

AVERAGE_PHASE = ASSETS / "ensembles" / "confined-wilson-phase.npz"
_FIELD, _MASS = DEFAULTS["config"], DEFAULTS["mass"]


@cache
def exact(config: str = _FIELD, mass: float = _MASS) -> ExactResult:
    det = shipped_result(Problem(example(config), Fermion.of(mass)).key)
    assert det, f"no result is shipped for {config} at m = {mass:g}"
    return det


@cache
def average_phase(flavors: int) -> Average:
    """Of the confined ensemble. assets/rebuild_ensembles.py stores it, since it takes seconds."""
    stored = result_files.load(AVERAGE_PHASE)
    columns: dict[str, Any] = {name: rows[flavors - 1] for name, rows in stored.items()}
    return Average(**columns, quantity="average_phase")


def average_at(mu: float, flavors: int) -> str:
    average = average_phase(flavors)
    point = np.argmin(abs(average.points - mu))
    return f"{average.value[point]:.3f}&nbsp;±&nbsp;{average.error[point]:.3f}"


def trusted_up_to(flavors: int) -> float:
    average = average_phase(flavors)
    return float(average.points[average.unreliable.argmax() - 1])


def quarter_turn(config: str) -> float:
    """The μ at which the phase first passes ±π/2."""
    mu = np.linspace(0, 1, 201)
    size = np.maximum.accumulate(abs(exact(config).log_det(mu).imag))
    return float(np.interp(np.pi / 2, size, mu, right=np.nan))


def decay(mass: float) -> Decay | None:
    return measure_decay(exact(mass=mass).traces, terms_up_to(HIGHEST_N))


def decades_lost(mass: float) -> float:
    """By the largest T, from the first order to the last."""
    found = decay(mass)
    assert found
    return math.log10(found.largest[1] / found.largest[HIGHEST_N])


def error(mu: float, delta: float, q_max: int, mass: float = _MASS) -> float:
    det = exact(mass=mass)
    return float(relative_error(det.truncated(delta, q_max).log_det(mu), det.log_det(mu)))


def size_ratios(config: str, mu: float) -> np.ndarray:
    """|truncated/exact| for q_max = 1, 2, …"""
    det = exact(config)
    return np.exp(np.real([det.truncated(1, q_max).log_det(mu) - det.log_det(mu) for q_max in range(1, 7)]))


def settled_at(config: str, mu: float) -> int:
    """The first q_max with the size within the tolerance."""
    return 1 + int(np.argmax(abs(size_ratios(config, mu) - 1) <= DEFAULTS["tolerance"]))


def fourier_reach(points: int) -> int:
    return _reach(_canonical("fourier", points))


def series_reach() -> int:
    return _reach(_canonical("series"))


def fourier_factor(quarks: int) -> float:
    """By which |D^(Q)| is too large, with the most points."""
    return math.exp((_canonical("fourier", 128).log_coefficients - _canonical().log_coefficients)[quarks].real)


def series_factor(quarks: int) -> float:
    return math.exp((_canonical("series").log_coefficients - _canonical().log_coefficients)[quarks].real)


def _reach(found: Canonical) -> int:
    """The highest Q up to which it is within the tolerance."""
    errors = relative_error(found.log_coefficients, _canonical().log_coefficients)
    return int(np.argmin([*(errors <= DEFAULTS["tolerance"]), False])) - 1


@cache
def _canonical(method: str = "exact", points: int = DEFAULTS["points"]) -> Canonical:
    return exact().canonical(method, quarks=DEFAULTS["quarks"], points=points)


def large_phase(mu: float) -> tuple[float, float]:
    """On the large lattice, with the standard error of ln W, which bounds its own."""
    cut, shipped = (DEFAULTS["delta"], DEFAULTS["qmax"]), Cache.default(seeds=ASSETS / "results")
    estimate = run_estimation(Estimation(example("large-1"), Fermion.of(_MASS), cut, cache=shipped)).truncated(*cut)
    return float(np.imag(estimate.log_winding(mu))), float(estimate.log_winding_error(mu))


def plane() -> dict[str, object]:
    """Part of one x–t plane of the paper's lattice, for loop.js: [t][x][x or t][row][column][real, imaginary]."""
    links = example("paper-1").links[:, 0, 0, :5][:, :, [0, 3]]
    return {"kappa": Fermion.of(_MASS).kappa, "links": np.stack([links.real, links.imag], -1).round(12).tolist()}
