"""An estimate at a mass between estimated ones.

One seed gives the same probes at every mass, so their noise is as smooth in the mass as the terms are, and is
interpolated with them. The error of the interpolation is added to it: more probes would not reduce that.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from windet.analysis.mass_nodes import NodeWeights
from windet.fermions import Fermion
from windet.results.batches import Radius
from windet.results.estimated import EstimatedDeterminant
from windet.results.estimated_traces import NO_TRACES, EstimatedTraces, fewer_rows

MOST_NODES = 6


def can_be_node(result: EstimatedDeterminant) -> bool:
    return bool(result.mu_convergence) and not result.notes


def interpolated_estimate(nodes: Sequence[EstimatedDeterminant], fermion: Fermion) -> EstimatedDeterminant:
    """From finished estimates of one field, seed and truncation, in the order of their masses."""
    weights = NodeWeights([node.fermion for node in nodes], fermion)
    radius, _ = weights.interpolate([node.mu_convergence or 0 for node in nodes])
    return replace(
        nodes[0],
        fermion=fermion,
        radius=Radius(float(radius)),
        traces=_interpolated([node.traces for node in nodes], weights),
        complete=_interpolated([node.complete for node in nodes], weights),
    )


def _interpolated(tables: Sequence[EstimatedTraces], weights: NodeWeights) -> EstimatedTraces:
    """The terms that all tables have. Each is measured in its own size, which falls steeply with the mass."""
    if not (terms := sorted(set.intersection(*(set(table.terms) for table in tables)))):
        return NO_TRACES
    columns = [[table.terms.index(term) for term in terms] for table in tables]
    tables = [
        replace(table, values=table.values[own], deviations=table.deviations[:, own], sizes=table.sizes[own])
        for table, own in zip(tables, columns, strict=True)
    ]
    log_sizes = np.log(np.maximum([table.sizes for table in tables], 1e-300))
    trend, log_unit = weights.trend(log_sizes)
    value, error = weights.interpolate(np.array([table.values for table in tables]) * np.exp(-trend))
    log_size, _ = weights.interpolate(log_sizes)

    # The covariance of the noise is that of the two neighbours, mixed by nearness.
    noise = [
        np.sqrt(share) * table.deviations * np.exp(log_size - own_size)
        for table, own_size, share in zip(tables, log_sizes, weights.linear, strict=True)
        if share
    ]
    misfit = np.diag(error * np.exp(log_unit))  # it can lie along either axis, but T_n^(0) is real
    deviations = fewer_rows(np.concatenate([*noise, misfit, 1j * misfit[[q > 0 for _, q in terms]]]))
    probes = min(table.probes for table in tables)
    return EstimatedTraces(tables[0].nt, probes, tuple(terms), value * np.exp(log_unit), deviations, np.exp(log_size))
