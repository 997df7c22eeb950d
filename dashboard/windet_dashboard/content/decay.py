"""The points of the paper's Fig. 3."""

import numpy as np

from windet.results.traces import Terms, Traces
from windet_dashboard.ui.series import Series


def decay_series(traces: Traces, kept: Terms, label: str, colour: str, marker: str = "circle") -> list[Series]:
    """The dropped terms hollow, and over them the kept ones filled. Each q is a series of its own."""
    groups: dict[tuple[bool, int], list[tuple[int, float]]] = {}
    for n, q in traces.resolved():
        groups.setdefault(((n, q) in kept, q), []).append((n, abs(traces.values[n, q])))
    series = []
    for (is_kept, q), points in sorted(groups.items()):
        orders, sizes = np.array(points).T
        series.append(Series(f"{label}, q = {q}", orders, np.log10(sizes), colour, marker=marker, hollow=not is_kept))
    return series
