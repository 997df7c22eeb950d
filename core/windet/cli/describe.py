"""What every result says about its origin, and how its numbers are written."""

import math

import numpy as np

from windet.basics.version import __version__
from windet.cli.output import say
from windet.factorization.cost import Cost
from windet.fermions import Fermion
from windet.gauge.field import format_dims
from windet.results.estimated import EstimatedDeterminant
from windet.results.exact import ExactResult

_WORTH_ANNOUNCING = 5  # seconds


def announce(cost: Cost, where: str = "on one core") -> None:
    if cost.seconds > _WORTH_ANNOUNCING:
        say(f"This takes {cost}, {where}.")


def settings(det: ExactResult | EstimatedDeterminant, fermion: Fermion | None = None) -> dict[str, object]:
    fermion = fermion or det.fermion
    about = {"version": __version__, "sha256": det.digest, "dims": det.dims}
    return about | {"fermion": fermion.kind, "mass": fermion.mass, "csw": fermion.csw}


def facts(det: ExactResult | EstimatedDeterminant, fermion: Fermion | None = None) -> dict[str, object]:
    fermion = fermion or det.fermion
    kappa = f" (the usual κ = {fermion.kappa / 2:.6g}; the paper's is twice that)" if fermion.traits.has_kappa else ""
    return {"Lattice": format_dims(det.dims), "Fermions": f"{fermion}{kappa}"}


def estimate_facts(result: EstimatedDeterminant) -> dict[str, object]:
    radius = result.mu_convergence
    return facts(result) | {
        "Estimate": f"{result.probes} probes, seed {result.seed}",
        "μ_c": "cannot be told" if radius is None else f"{radius:.2f} ± {result.mu_convergence_error}",
    }


def log_cells(log: complex, otherwise: str, error: float = 0) -> list[str]:
    """ln|x| and arg x to the digits that `error` leaves, or one word where there is no number to give."""
    if not np.isfinite(log):
        return [otherwise, ""]
    if abs(log.real) >= 1e9:
        return [f"{log.real:.3e}", ""]
    return [fixed(part, max(error, 1e-14 * abs(log))) for part in (log.real, log.imag)]


def error_cell(error: float, rounding: float, otherwise: str = "") -> str:
    """A relative error, or a bound on it where it sinks below rounding."""
    if np.isnan(error):
        return otherwise
    return f"< {rounding:.0e}" if error < rounding else f"{error:.1e}" if error < 1e99 else "> 1e+99"


def fixed(value: float, error: float) -> str:
    """Eight decimals, or as many as stand above the error."""
    return f"{value:z.{math.floor(-math.log10(min(max(error, 0.99e-8), 1)))}f}"
