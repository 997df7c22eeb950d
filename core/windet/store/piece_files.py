"""The finished pieces of an estimate, as the arrays of a cache entry."""

import math

import numpy as np

from windet.results.batches import Batch, BatchId, BatchKind, Finished, Radius
from windet.store.result_files import Arrays, key_of, require_version, unpacking

KIND = "estimate"
VERSION = 1  # of these arrays, and of the probes that a seed and a number stand for
_SOLVER = 2  # raise it when the solver learns to converge where it did not


def piece_key(*parts: object) -> str:
    return key_of(KIND, VERSION, *parts)


def pack(key: str, piece: Finished) -> Arrays:
    values: dict[str, object] = {"key": key.encode(), "piece_version": VERSION}
    if isinstance(piece, Radius):
        values |= {"mu_convergence": math.nan if piece.value is None else piece.value, "reason": piece.reason}
        values |= {"solver": _SOLVER}
    else:
        terms = np.array(piece.terms, np.int16).reshape(-1, 2)
        values |= {"kind": int(piece.id.kind), "number": piece.id.number}
        values |= {"terms": terms, "draws": piece.draws, "tolerance": piece.tolerance, "rounding": piece.rounding}
        values |= {} if piece.half is None else {"half": piece.half}
    return {name: np.asarray(value) for name, value in values.items()}


def unpack(key: str, arrays: Arrays) -> Finished | None:
    """None for a search for μ_c that failed with an earlier solver: it deserves another try."""
    with unpacking(f"The stored piece {key} of an estimate cannot be used"):
        require_version(int(arrays["piece_version"]), VERSION, f"The stored piece {key} of an estimate")
        if arrays["key"].item().decode() != key:
            raise ValueError("it belongs to another estimate")
        if "mu_convergence" in arrays:
            if math.isnan(value := float(arrays["mu_convergence"])) and arrays.get("solver", 1) < _SOLVER:
                return None
            return Radius(None if math.isnan(value) else value, str(arrays["reason"]))
        terms, draws = tuple((n, q) for n, q in arrays["terms"].tolist()), arrays["draws"]
        if draws.shape[-1:] != (len(terms),):
            raise ValueError("its draws do not match its terms")
        position, parity = divmod(int(arrays["number"]), 2)
        kind = BatchKind(int(arrays.get("kind", parity)))  # the first files had only the two kinds of the parity
        rounding = np.broadcast_to(arrays.get("rounding", 0.0), len(terms))
        half = int(arrays["half"]) if "half" in arrays else None
        return Batch(BatchId(kind, position), terms, draws, float(arrays["tolerance"]), rounding, half)
