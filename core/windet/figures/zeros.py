"""The zeros of det D in the complex μ plane: why the phase turns, and why the series ends."""

import math
from dataclasses import replace

import numpy as np
from bokeh.palettes import interp_palette

from windet.basics.logarithms import NOTHING
from windet.drawing.scales import decades_above
from windet.drawing.spec import BEYOND, MU, Axis, Drawing, Figure, Key, Layer, Map, Series
from windet.drawing.style import BLUE, GREY, INK, UNKNOWN, VERMILION
from windet.figures import first_screen
from windet.figures.exact_curves import ExactCurves
from windet.results.exact import ExactResult

_PRODUCT = "det D ∝ Π<sub>λ</sub> (1 + zλ)(1 + λ*/z), &nbsp; μ<sub>c</sub> = −ln max|λ| / N<sub>t</sub>"

PLANE = Figure(
    "plane",
    "Zeros of det D",
    "Colour is the phase. All colours meet at a zero.",
    f"{_PRODUCT}<br>The picture is mirrored at Re μ = 0, and repeats every 2π/N<sub>t</sub> in Im μ.<br>"
    "It is grey where the phase turns faster than the map can show, or is lost to rounding.",
    Axis("Re μ", padding=0),
    Axis("Im μ", padding=0),
    {"marks": Layer("line", 2.4, follow=False), "zeros": Layer("points", 5.5, follow=False)},
    (
        Key("ring", "zero", INK),
        Key("dashed", "μ<sub>c</sub>", INK),
        Key("solid", "μ range", INK),
        Key("square", "not resolved", UNKNOWN),
    ),
    Axis("φ", "phase", (-np.pi, np.pi)),
    # Cyclic, and safe for colour blindness: light at 0, through blue or orange to dark at ±π.
    interp_palette(("#4b3f63", "#4f8fc4", "#f7f5f0", "#e08b3d", "#4b3f63"), 256),
)
NUMBER = Figure(
    "number",
    "Quark number",
    "The slope of ln det D.",
    "N = ∂ ln det D / ∂(μN<sub>t</sub>)<br>On a single field it is complex.",
    MU,
    Axis("N"),
    {"exact": Layer("line", 1.8)},
    (Key("solid", "Re", BLUE), Key("solid", "Im", VERMILION), BEYOND),
)
TURNING = replace(
    first_screen.ARGUMENT,
    name="turning",
    title="Phase, unwound",
    hint="Without its jumps of 2π.",
    formula=_PRODUCT,
    y=Axis("φ", least=1),
)
ERROR = replace(first_screen.ERROR, name="zeros-error", y=replace(first_screen.ERROR.y, limits=(-13, 3)))


def right_edge(det: ExactResult, mu_max: float) -> float:
    """The map reaches the first zeros at least. It grows in coarse steps, to spare work."""
    return math.ceil(4 * max(mu_max, min(det.mu_convergence, 5) + 0.15)) / 4


def draw_plane(det: ExactResult, mu: np.ndarray, phases: Map) -> Drawing:
    zeros = det.zeros()
    zeros = zeros[(zeros.real > -1e-9) & (zeros.real <= phases.x[-1])]
    limit = Series("μ_c", np.full(2, det.mu_convergence), phases.y[[0, -1]], INK, "dashed")
    marks = [limit, Series("μ range", mu[[0, -1]], np.zeros(2), INK)]
    return Drawing(
        PLANE, {"marks": marks, "zeros": [Series("zero", zeros.real, zeros.imag, INK, hollow=True)]}, map=phases
    )


def draw_curves(det: ExactResult, curves: ExactCurves, tolerance: float) -> list[Drawing]:
    mu, limits = curves.mu, [(det.mu_convergence, GREY)]
    number = np.where(np.isnan(curves.log_det), NOTHING, det.quark_number(mu))
    parts = [Series("real part", mu, number.real), Series("imaginary part", mu, number.imag, VERMILION)]
    exact = Series("exact", mu, curves.log_det.imag)
    cut = Series("truncated", mu, curves.log_truncated.imag, dash="dashed")
    error = Series("error", mu, decades_above(curves.truncation_error, curves.error))
    return [
        Drawing(NUMBER, {"exact": parts}, limits),
        Drawing(TURNING, {"exact": [exact], "truncated": [cut]}, limits),
        Drawing(ERROR, {"truncated": [error], "tolerance": [first_screen.tolerance_series(mu, tolerance)]}, limits),
    ]


def count_sentence(det: ExactResult, mu_max: float) -> str:
    sizes, spectrum = abs(det.spectrum.forward), det.spectrum
    level, noise = np.exp(-mu_max * spectrum.nt), 1e3 * spectrum.noise
    passed = np.count_nonzero(sizes > max(level, noise))
    count = f"at least {passed}" if level <= noise and passed < len(sizes) else passed or "none"
    return f"{count} of the {len(sizes)} zeros on this side {'lies' if passed < 2 else 'lie'} before μ = {mu_max:g}."
