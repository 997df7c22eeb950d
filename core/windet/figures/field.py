"""What is measured on the links themselves: the Polyakov loops of a field, and the history of a heat bath."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from windet.drawing.spec import Axis, Drawing, Figure, Key, Layer, Series
from windet.drawing.style import BLUE, GREY, VERMILION
from windet.gauge.generate import Sweep

_MOST_LOOPS = 4096
_LOOP = "P(x) = Tr Π<sub>t</sub> U<sub>4</sub>(x, t) / 3"

LOOPS = Figure(
    "local",
    "Polyakov loops",
    "The loop around time, site by site.",
    f"{_LOOP}<br>Of more than {_MOST_LOOPS:,} sites, an even sample is drawn.",
    Axis("Re P"),
    Axis("Im P"),
    {"border": Layer("line", 1, guide=True), "loops": Layer("points", 4), "mean": Layer("points", 11)},
    (Key("dot", "one site", BLUE), Key("dot", "mean", VERMILION), Key("solid", "limit for SU(3)")),
    square=True,
)
PLAQUETTE = Figure(
    "plaquette",
    "Plaquette history",
    "Drawn while a field is generated.",
    "mean of Re Tr U<sub>μν</sub> / 3",
    Axis("sweep", "whole", padding=0.02),
    Axis("plaquette"),
    {"history": Layer("line", 1.3)},
)
POLYAKOV = replace(PLAQUETTE, name="polyakov", title="Polyakov history", formula=_LOOP, y=Axis("|P|"))


def draw_loops(local_polyakov: np.ndarray) -> Drawing:
    loops, mean = local_polyakov.ravel(), local_polyakov.mean().reshape(1)
    loops = loops[:: math.ceil(len(loops) / _MOST_LOOPS)]
    phase = np.exp(1j * np.linspace(0, 2 * np.pi, 121))
    border = (2 * phase + phase**-2) / 3  # the trace of an SU(3) matrix stays within this deltoid
    series = {
        "border": [Series("limit for SU(3)", border.real, border.imag, GREY)],
        "loops": [Series("P(x)", loops.real, loops.imag)],
        "mean": [Series("mean", mean.real, mean.imag, VERMILION)],
    }
    return Drawing(LOOPS, series)


def draw_history(history: Sequence[Sweep]) -> list[Drawing]:
    sweeps = np.array([sweep.number for sweep in history], float)
    plaquette = Series("plaquette", sweeps, np.array([sweep.plaquette for sweep in history]))
    polyakov = Series("|P|", sweeps, np.abs([sweep.polyakov for sweep in history]), VERMILION)
    return [Drawing(PLAQUETTE, {"history": [plaquette]}), Drawing(POLYAKOV, {"history": [polyakov]})]
