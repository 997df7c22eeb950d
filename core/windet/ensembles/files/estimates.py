"""An estimated member as flat arrays, for the archive of an ensemble."""

import json
import math

import numpy as np

from windet.basics.arguments import plain_delta
from windet.basics.strict_json import json_text
from windet.results.batches import Radius
from windet.results.estimated import EstimatedDeterminant
from windet.results.estimated_traces import NO_TRACES, EstimatedTraces
from windet.store.result_files import Arrays, pack_identity, unpack_identity


def pack(det: EstimatedDeterminant) -> Arrays:
    about = {"seed": det.seed, "cut": [plain_delta(det.cut[0]), det.cut[1]], "failures": det.failures}
    values = pack_identity(det) | {"about": json_text(about | {"smearing": det.smearing}).encode()}
    values["mu_convergence"] = det.mu_convergence
    for name, table in ("traces", det.traces), ("complete", det.complete):
        values[f"{name}_counts"] = [table.probes, table.scatter_rows]
        values[f"{name}_terms"] = np.array(table.terms, np.int16).reshape(-1, 2)
        values[f"{name}_rows"] = np.vstack([table.values, table.deviations]).ravel()
        values[f"{name}_sizes"] = table.sizes
    return {name: np.asarray(value) for name, value in values.items()}


def unpack(arrays: Arrays) -> EstimatedDeterminant:
    (digest, dims, fermion), about = unpack_identity(arrays), json.loads(arrays["about"].item())

    def table(name: str) -> EstimatedTraces:
        if not (terms := tuple((n, q) for n, q in arrays[f"{name}_terms"].tolist())):
            return NO_TRACES
        (probes, scatter_rows), rows = arrays[f"{name}_counts"].tolist(), arrays[f"{name}_rows"].reshape(-1, len(terms))
        return EstimatedTraces(dims[3], probes, terms, rows[0], rows[1:], arrays[f"{name}_sizes"], scatter_rows)

    (delta, q_max), radius = about["cut"], Radius(arrays["mu_convergence"].item())
    found = table("traces"), radius, table("complete"), (math.inf if delta == "inf" else delta, q_max)
    return EstimatedDeterminant(
        digest, dims, fermion, about["seed"], *found, tuple(about["failures"]), smearing=about["smearing"]
    )
