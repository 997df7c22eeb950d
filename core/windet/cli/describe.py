"""What every result says about its origin, and how its numbers are written."""

import numpy as np

from windet import __version__
from windet.determinant import Determinant
from windet.fermions import Fermion
from windet.gauge.field import format_dims


def settings(det: Determinant, fermion: Fermion | None = None) -> dict[str, object]:
    fermion = fermion or det.fermion
    about = {"version": __version__, "sha256": det.digest, "dims": det.dims}
    return about | {"fermion": fermion.kind, "mass": fermion.mass, "csw": fermion.csw}


def facts(det: Determinant, fermion: Fermion | None = None) -> dict[str, object]:
    return {"Lattice": format_dims(det.dims), "Fermions": fermion or det.fermion}


def log_cells(log: complex, otherwise: str) -> list[str]:
    """ln|x| and arg x, or one word where there is no number to give."""
    if not np.isfinite(log):
        return [otherwise, ""]
    if abs(log.real) >= 1e9:
        return [f"{log.real:.3e}", ""]
    return [f"{log.real:z.8f}", f"{log.imag:z.8f}"]
