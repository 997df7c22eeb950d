"""The paper's Fig. 3: every |T_n^(q)| against n. Colour says only whether a term is kept; its place says its q."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from statistics import fmean

import numpy as np

from windet.analysis.decay import Decay, measure_decay
from windet.drawing.spec import Axis, Drawing, Figure, Key, Layer, Series
from windet.drawing.style import BLUE, GREY, INK, OWN, PALE
from windet.results.traces import Cut, Term, Traces, is_kept

_FEWEST_ORDERS = 4  # for the largest terms to show a trend
_STEP, _WIDTH = 0.2, 0.7  # sideways: from one q to the next, and at most over all q of one n
NO_RATE = f"A rate of decay takes {_FEWEST_ORDERS} orders in n with every q, and this result resolves fewer."
OTHER_FIELDS = "square", "triangle"
_KEPT, _DROPPED, _LARGEST = Key("dot", "kept", BLUE), Key("ring", "dropped"), Key("solid", "largest at each n", PALE)

DECAY = Figure(
    "decay",
    "Decay of |T<sub>n</sub><sup>(q)</sup>|",
    "At each n, q rises from left to right.",
    "T<sub>n</sub><sup>(q)</sup> = (1/n) Σ<sub>k₁ + … + kₙ = q</sub> Tr[H<sub>k₁</sub> ⋯ H<sub>kₙ</sub>]<br>"
    "Loops of n long hops that wind q times, with q from 0 to n. Point at a term for its q.",
    Axis("n", "whole"),
    # A least height, so that a slow decay looks slow.
    Axis("|T|", "log", least=10, markup="|T<sub>n</sub><sup>(q)</sup>|"),
    {
        "largest": Layer("line", 1.6),
        "errors": Layer("bars", 1, follow=False, guide=True),
        "terms": Layer("points", 5),
        "rate": Layer("text", 12, guide=True),
    },
    (_KEPT, _DROPPED, _LARGEST),
)


def draw_decay(
    traces: Traces,
    cut: Cut,
    look: Series,
    errors: Mapping[Term, float] | None = None,
    beside: Mapping[str, Traces] | None = None,
) -> Drawing:
    """With the label and colour of `look`. The terms `beside` are those of up to two other fields."""
    terms = _term_series(traces, cut, look, errors)
    largest = largest_series(traces, replace(look, colour=OWN if look.colour == OWN else PALE, dash="solid"))
    # A bar below a fifth of a decade would hide under its point.
    bars = [item for item in terms if item.error_below is not None and item.error_below.max() > 0.2 and not look.stale]
    for (name, others), marker in zip((beside or {}).items(), OTHER_FIELDS, strict=False):
        terms = _term_series(others, cut, replace(look, label=name, marker=marker)) + terms
    is_shown = {_DROPPED: any(item.hollow for item in terms), _LARGEST: len(largest.x) > 0}
    kept = _KEPT if look.colour == OWN else replace(_KEPT, colour=look.colour)
    figure = replace(DECAY, keys=[kept, *(key for key in is_shown if is_shown[key])])
    return Drawing(figure, {"largest": [largest], "errors": bars, "terms": terms, "rate": _rate(traces, largest)})


def largest_series(traces: Traces, look: Series) -> Series:
    """Through the largest term at each n, as far as all q are known."""
    aside, terms = _nudges(traces), _largest_terms(traces)
    x, y = np.array([n for n, _ in terms], float), np.log10([abs(traces[term]) for term in terms])
    return replace(look, label=f"{look.label}, largest", x=x, y=y, nudge=np.array([aside[term] for term in terms]))


def drawn_decay(traces: Traces) -> Decay | None:
    """The rate of the line through the largest terms. A text beside the plot quotes this one, or none."""
    orders = {n for n, _ in _largest_terms(traces)}
    return measure_decay(traces, frozenset(term for term in traces.values if term[0] in orders))


def _largest_terms(traces: Traces) -> list[Term]:
    largest = {}
    for n, q in sorted(traces.resolved(), key=lambda term: (term[0], abs(traces[term]))):
        if all((n, other) in traces.values for other in range(n + 1)):
            largest[n] = n, q
    return list(largest.values()) if len(largest) >= _FEWEST_ORDERS else []


def _term_series(traces: Traces, cut: Cut, look: Series, errors: Mapping[Term, float] | None = None) -> list[Series]:
    """The dropped terms hollow, and over them the kept ones filled. Each q is a series of its own."""
    aside, groups = _nudges(traces), defaultdict(list)
    for n, q in traces.resolved():
        groups[is_kept((n, q), cut), q].append((n, q))
    series = []
    for (kept, q), terms in sorted(groups.items()):
        sizes, above, below = np.abs([traces[term] for term in terms]), None, None
        if errors:  # a bar that reaches zero ends two decades down
            relative = np.array([errors[term] for term in terms]) / sizes
            above, below = np.log10(1 + relative), -np.log10(np.maximum(1 - relative, 0.01))
        series.append(
            Series(
                f"{look.label}, q = {q}",
                np.array([n for n, _ in terms], float),
                np.log10(sizes),
                look.colour if kept or look.colour == OWN else GREY,
                marker=look.marker,
                hollow=not kept,
                error=above,
                error_below=below,
                stale=look.stale,
                nudge=np.array([aside[term] for term in terms]),
            )
        )
    return series


def _nudges(traces: Traces) -> dict[Term, float]:
    """The terms of one n stand side by side, so that none hides another."""
    windings = defaultdict(list)
    for n, q in traces.resolved():
        windings[n].append(q)
    nudges: dict[Term, float] = {}
    for n, present in windings.items():
        step, middle = min(_STEP, _WIDTH / max(present[-1] - present[0], 1)), fmean([present[0], present[-1]])
        nudges |= {(n, q): step * (q - middle) for q in present}
    return nudges


def _rate(traces: Traces, largest: Series) -> list[Series]:
    """In the empty corner above a falling line."""
    decay = drawn_decay(traces)
    if not decay or decay.factor < 1.5:
        return []
    x, y = np.average(largest.x[[0, -1]], weights=[1, 2]), largest.y.max()
    words = f"÷ {decay.factor:.{0 if decay.factor >= 9.95 else 1}f} per step"
    return [Series(words, np.array([x]), np.array([y - 0.1 * np.ptp(largest.y)]), INK, stale=largest.stale)]
