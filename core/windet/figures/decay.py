"""The paper's Fig. 3: every |T_n^(q)| against n, with a colour and a number for each q."""

from collections import defaultdict
from collections.abc import Mapping
from statistics import fmean

import numpy as np

from windet.drawing.spec import Axis, Figure, Key, Layer, Series
from windet.drawing.style import INK, winding_colour
from windet.results.traces import Cut, Term, Traces, is_kept

_STEP = 0.11  # sideways, from one q to the next at the same n

DECAY = Figure(
    "decay",
    "Decay of |T<sub>n</sub><sup>(q)</sup>|",
    "q: " + " ".join(f'<i class="key dot" style="color:{winding_colour(q)}"></i>{q}' for q in range(9)),
    "T<sub>n</sub><sup>(q)</sup> = (1/n) Σ<sub>k₁ + … + kₙ = q</sub> Tr[H<sub>k₁</sub> ⋯ H<sub>kₙ</sub>]<br>"
    "Loops of n long hops that wind q times. At each n they are set side by side, in the order of q.",
    Axis("n", "whole"),
    Axis("|T|", "log", padding=0.15, markup="|T<sub>n</sub><sup>(q)</sup>|"),
    {
        "largest": Layer("line", 0.9),
        "errors": Layer("bars", 1, follow=False, guide=True),
        "terms": Layer("points", 5.5),
        "numbers": Layer("text", 11, guide=True),
    },
    (Key("dot", "kept"), Key("ring", "dropped"), Key("solid", "largest")),
)


def largest_series(traces: Traces, label: str, colour: str = INK) -> Series:
    """The largest term at each n, as far as all q are known."""
    largest: dict[int, float] = defaultdict(float)
    for n, q in traces.resolved():
        if not traces.missing(frozenset((n, other) for other in range(n + 1))):
            largest[n] = max(largest[n], abs(traces[n, q]))
    return Series(f"{label}, largest", np.array(list(largest), float), np.log10(list(largest.values())), colour)


def term_series(
    traces: Traces, cut: Cut, label: str, marker: str = "circle", errors: Mapping[Term, float] | None = None
) -> list[Series]:
    """The dropped terms hollow, and over them the kept ones filled. Each q is a series of its own."""
    windings, groups = defaultdict(list), defaultdict(list)
    for n, q in traces.resolved():
        windings[n].append(q)
        groups[is_kept((n, q), cut), q].append(n)
    middle = {n: fmean(each) for n, each in windings.items()}
    series = []
    for (kept, q), orders in sorted(groups.items()):
        sizes, above, below = np.abs([traces[n, q] for n in orders]), None, None
        if errors:  # a bar that reaches zero ends two decades down
            relative = np.array([errors[n, q] for n in orders]) / sizes
            above, below = np.log10(1 + relative), -np.log10(np.maximum(1 - relative, 0.01))
        series.append(
            Series(
                f"{label}, q = {q}",
                np.array(orders, float),
                np.log10(sizes),
                winding_colour(q),
                marker=marker,
                hollow=not kept,
                error=above,
                error_below=below,
                nudge=np.array([_STEP * (q - middle[n]) for n in orders]),
            )
        )
    return series


def numbers(terms: list[Series]) -> list[Series]:
    """Each q, at the first of its points."""
    first: dict[str, Series] = {}
    for item in sorted(terms, key=lambda item: item.x[0]):
        q, place = item.label.rpartition(" ")[2], (item.x + item.nudge)[:1]
        first.setdefault(q, Series(q, place, item.y[:1], item.colour, stale=item.stale))
    return list(first.values())
