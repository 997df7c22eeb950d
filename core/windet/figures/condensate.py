"""The condensate against the boundary angle, and the dressed Polyakov loop beside the thin one."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from windet.basics.formatting import roughly
from windet.drawing.markup import typeset
from windet.drawing.spec import Axis, Figure, Key, Layer, Series
from windet.drawing.style import BLUE
from windet.results.condensate import Condensate

ANGLES = np.linspace(0, 2 * np.pi, 121)
_POOR_CURVE, _POOR_LOOP = 1e-3, 1e-2  # a larger relative error bound is not drawn
_CENTRE = np.exp(2j * np.pi * np.arange(3) / 3)

SIGMA = Figure(
    "sigma",
    "Condensate Σ(α)",
    "Only loops that wind make it depend on α.",
    "Σ(α) = Tr D<sup>−1</sup> / V, with ψ(t + N<sub>t</sub>) = e<sup>iα</sup> ψ(t)<br>Thermal quarks have α = π.",
    Axis("boundary angle α", "phase", (0, 2 * np.pi + 1e-9)),
    Axis("Σ"),
    {"curves": Layer("line", 1.8)},
)
VARIATION = replace(
    SIGMA,
    name="variation",
    title="Variation of Σ(α)",
    hint="Σ<sub>1</sub> is the first Fourier mode of this curve.",
    y=Axis("Σ − mean"),
)
DRESSED = Figure(
    "dressed",
    "Dressed Polyakov loop Σ<sub>1</sub>",
    "All loops that wind once.",
    "Σ<sub>1</sub> = ∫ dα/2π e<sup>−iα</sup> Σ(α) = (1/V) ∂T<sup>(1)</sup>/∂m",
    Axis("Re Σ₁", padding=0.25),
    Axis("Im Σ₁", padding=0.25),
    {"loops": Layer("points", 10)},
    (Key("dot", "the loop"), Key("ring", "after a centre rotation")),
    square=True,
)
THIN = replace(
    DRESSED,
    name="thin",
    title="Thin Polyakov loop P",
    hint="The straight loop alone.",
    formula="P = mean of Tr Π<sub>t</sub> U<sub>4</sub>(x, t) / 3",
    x=Axis("Re P", padding=0.25),
    y=Axis("Im P", padding=0.25),
)


def curve_series(result: Condensate, label: str, colour: str = BLUE) -> tuple[Series, Series]:
    """For `SIGMA` and `VARIATION`."""
    values, errors = result.at_angle(ANGLES)
    whole = Series(label, ANGLES, np.where(errors < _POOR_CURVE * abs(values), values, np.nan), colour, error=errors)
    mean, error = result.mean()
    is_known = error < _POOR_LOOP * np.nanmax(abs(whole.y - mean), initial=0)
    return whole, replace(whole, y=whole.y - (mean if is_known else np.nan), error=errors + error)


def gap_keys(curves: Iterable[Series]) -> list[Key]:
    """What a gap hides may be the highest peak."""
    names = ", ".join(dict.fromkeys(curve.label for curve in curves if np.isnan(curve.y).any()))
    return [Key("none", typeset(f"Left out where Σ is not resolved, as near a zero mode: {names}"))] if names else []


def loop_series(value: complex, label: str, colour: str = BLUE) -> list[Series]:
    """A point in the complex plane, and hollow its two images under the centre."""
    images = value * _CENTRE
    rotated = Series(f"{label}, rotated", images[1:].real, images[1:].imag, colour, hollow=True)
    return [rotated, Series(label, images[:1].real, images[:1].imag, colour)]


def dressed_series(result: Condensate, label: str, colour: str = BLUE) -> list[Series]:
    loop, error = result.dual()
    return loop_series(loop, label, colour) if error < _POOR_LOOP * abs(loop) else []


def sentence(result: Condensate, polyakov: complex) -> str:
    (loop, error), at = result.dual(), f"At m = {result.fermion.mass:g}"
    if not error < _POOR_LOOP * abs(loop):
        return f"{at} the dressed loop Σ₁ cannot be resolved: its error bound is {roughly(error)}."
    return (
        f"{at} this configuration has |Σ₁| = {abs(loop):.3g} and |P| = {abs(polyakov):.3g}. "
        "A centre rotation turns both by the same angle."
    )
