"""The paper's Fig. 1 for any Nt, with a sample path for each H; and how the shortest loops depend on the mass."""

from collections.abc import Sequence

import numpy as np

from windet.drawing.spec import Axis, Drawing, Figure, Key, Layer, Series
from windet.drawing.style import BLUE, GREEN, GREY, INK, VERMILION
from windet.figures.curves import Curves
from windet.results.exact import ExactResult
from windet.results.traces import Traces

_COLUMNS, _LEFT, _STEP, _TOP, _HEIGHT = 13, 70, 23, 50, 300
_TRACES = (("|Tr H₊₁|", 1, BLUE), ("|Tr H₀|", 0, GREEN))

TITLE, HINT = "The four domains", "Time runs upwards, and closes on itself."
PATH_KEYS = (
    Key("solid", "H<sub>0</sub> turns back", GREEN),
    Key("solid", "H<sub>+1</sub> winds forward", BLUE),
    Key("solid", "H<sub>−1</sub> winds backward", VERMILION),
)
LOOPS = Figure(
    "loops",
    "The shortest loops",
    "The large dots are at the current mass.",
    "T<sub>1</sub><sup>(1)</sup> = Tr H<sub>+1</sub>, &nbsp; T<sub>1</sub><sup>(0)</sup> = Tr H<sub>0</sub>",
    Axis("m"),
    Axis("|Tr H|", "log"),
    {"nodes": Layer("points", 5), "here": Layer("points", 11)},
    (Key("dot", "H<sub>+1</sub>", BLUE), Key("dot", "H<sub>0</sub>", GREEN), Key("ring", "not exact")),
)


def draw_loops(nodes: Sequence[ExactResult], mass: float, curves: Curves) -> Drawing:
    masses = np.array([det.fermion.mass for det in nodes])
    exact = curves.kind == "exact"
    small, large = [], []
    for name, q, colour in _TRACES:
        small.append(Series(name, masses, np.array([_decades(det.traces, q) for det in nodes]), colour))
        label = name if exact else f"{name} ({curves.kind})"
        large.append(Series(label, np.array([mass]), np.array([_decades(curves.traces, q)]), colour, hollow=not exact))
    return Drawing(LOOPS, {"nodes": small, "here": large})


def _decades(traces: Traces, q: int) -> float:
    return np.log10(abs(traces[1, q])) if (1, q) in traces.resolved() else np.nan


def domain_slices(nt: int) -> dict[int, range]:
    middle = nt // 2 - 1
    return {1: range(middle), 2: range(middle, middle + 1), 3: range(middle + 1, nt - 1), 4: range(nt - 1, nt)}


def sample_paths(nt: int) -> dict[int, list[tuple[int, int]]]:
    """Corners (column, t) of a path for each winding. The last slice is t = Nt − 1, and again t = −1."""
    middle, last = nt // 2 - 1, nt - 1
    below, above = middle // 2, (middle + last + 1) // 2
    return {
        0: [(0, last), (0, above), (1, above), (1, middle), (3, middle), (3, last)],
        +1: [(5, -1), (5, below), (6, below), (6, middle), (7, middle), (7, last)],
        -1: [(10, last), (10, above), (11, above), (11, middle), (12, middle), (12, -1)],
    }


def for_the_lesson() -> str:
    """With enough slices to make two of the domains thick, and without the symbols that the lesson does not use."""
    return four_domains(10, has_symbols=False)


def four_domains(nt: int, has_symbols: bool = True) -> str:
    gap, right = _HEIGHT / nt, _LEFT + _STEP * (_COLUMNS - 1)

    def y(t: float) -> float:
        return round(_TOP + (nt - 1 - t) * gap, 1)

    def text(x: float, height: float, words: str, colour: str = GREY, anchor: str = "start", size: int = 18) -> str:
        return (
            f'<text x="{x}" y="{height + 5}" fill="{colour}" text-anchor="{anchor}" font-size="{size}">{words}</text>'
        )

    parts, pad = [], min(0.2 * gap, 15)
    bands = [(f"Λ⁽{'¹²³⁴'[i - 1]}⁾", slices, i) for i, slices in domain_slices(nt).items()]
    for name, slices, number in [*bands, ("Λ⁽⁴⁾", range(-1, 0), 4)]:
        if slices:
            top, bottom = y(slices[-1]) - pad, y(slices[0]) + pad
            fill = "#eef1f5" if number % 2 else "#fdf0d2"
            dashes = ' stroke-dasharray="5 4"' if slices[0] < 0 else ""
            parts.append(
                f'<rect x="{_LEFT - 14}" y="{top}" width="{right - _LEFT + 28}" height="{bottom - top}" '
                f'rx="{min(pad, 9)}" fill="{fill}" stroke="#b9c2cc"{dashes}/>'
            )
            parts.append(text(right + 20, (top + bottom) / 2, name if has_symbols else "", INK, size=21))
    labelled = {-1, 0, nt // 2 - 1, nt - 1} if nt > 12 else set(range(-1, nt))
    for t in range(-1, nt) if nt <= 64 else labelled:
        radius = min(2.6, gap / 5)
        parts += [
            f'<circle cx="{_LEFT + _STEP * x}" cy="{y(t)}" r="{radius}" fill="#9aa5b1"/>' for x in range(_COLUMNS)
        ]
        if t in labelled and not (t == 0 and gap < 20):
            parts.append(text(_LEFT - 20, y(t), f"t = {t % nt}", anchor="end"))

    paths = sample_paths(nt)
    for winding, name, colour in (0, "H₀", GREEN), (1, "H₊₁", BLUE), (-1, "H₋₁", VERMILION):
        corners = [(_LEFT + _STEP * x, y(t)) for x, t in paths[winding]]
        (x0, y0), (x1, y1), tail = corners[0], corners[-1], -13 if winding < 0 else 13
        parts += [
            f'<polyline points="{" ".join(f"{x},{h}" for x, h in corners[:-1])} {x1},{y1 + tail / 2}" fill="none" '
            f'stroke="{colour}" stroke-width="3.5" stroke-linejoin="round"/>',
            f'<circle cx="{x0}" cy="{y0}" r="6" fill="{colour}"/>',
            f'<path d="M{x1},{y1 - tail / 6} l-8,{tail * 1.2} h16 z" fill="{colour}"/>',
            text((x0 + x1) / 2, _TOP - 34, name, colour, "middle", 22),
        ]
        if winding and has_symbols:  # the hop that closes the lattice carries the fugacity and the antiperiodic sign
            x = x0 if winding > 0 else x1
            parts.append(text(x - 9, y(-0.5), "× (−z)" if winding > 0 else "× (−1/z)", colour, "end"))
    label = f"The four domains of a lattice with {nt} time slices"
    frame = f"0 0 {right + 62} {_TOP + _HEIGHT + 22}"
    return f'<svg class="scene" viewBox="{frame}" role="img" aria-label="{label}">{"".join(parts)}</svg>'
