"""The guided tour: what each step says and asks, and the settings and the large plots that it opens."""

from dataclasses import dataclass

from windet.fermions import Fermion
from windet_dashboard.state.settings import DEFAULTS, Pin
from windet_dashboard.state.tab_contents import TAB_OF_PLOT


@dataclass(frozen=True)
class Step:
    title: str
    text: str  # HTML
    question: str
    plots: tuple[str, ...]
    sets: dict[str, object]


STEPS = (
    Step(
        "The sign problem",
        "Monte Carlo draws gauge fields with the weight det D, a real number at μ = 0. A chemical potential favours "
        "quarks that run forward in time, and on a rough field det D turns complex: it is no probability.",
        "Drag the right end of the μ range. Where does the phase φ first pass ±π/2, and the real part change sign?",
        ("phase",),
        {"config": "paper-1", "pins": (), "mu": (0.0, 0.1)},
    ),
    Step(
        "Four domains",
        "Cut time into two thick domains and two single slices, and integrate the quarks out domain by domain. Paths "
        "from the last slice back to itself remain: H<sub>0</sub> turns back, and H<sub>±1</sub> go once around.",
        "Each Wilson hop costs 1/(4 + m). Move m from 0 to 0.5: by what factor does |Tr H<sub>+1</sub>| change?",
        ("scene", "loops"),
        {"mass": 0.0},
    ),
    Step(
        "A₀ against W",
        "det D = A<sub>0</sub> W. The bulk factor A<sub>0</sub> is real and knows nothing of μ. W holds all of that.",
        "Move the mass from 0 to 0.5 and watch the table. Which factor changes more, and by how much?",
        ("winding", "modulus"),
        {"config": "paper-1", "pins": (Pin(0.05),), "mass": 0.2, "show": "table"},
    ),
    Step(
        "Winding and decay",
        "ln W is a sum over closed loops. T<sub>n</sub><sup>(q)</sup> collects those made of n long hops that wind q "
        "times; μ enters only as e<sup>qμN<sub>t</sub></sup>. The expansion needs the T to fall with n.",
        "By what factor does the largest T change with each step in n? Does the mass matter much?",
        ("decay",),
        {"pins": ()},
    ),
    Step(
        "Truncation",
        "Keep windings up to q<sub>max</sub>, and for each only its Δ + 1 shortest loops: the filled points. "
        "That is a handful of traces, and they serve every μ at once.",
        "Raise Δ from 0 and watch the error. What does each step gain at μ = 0, and what at μ = 0.8?",
        ("decay", "error"),
        {"pins": (), "delta": 0},
    ),
    Step(
        "Its limit",
        "The expansion is a power series for ln det D, and a logarithm is singular where det D vanishes. The "
        "zero nearest to the imaginary axis sets the radius μ<sub>c</sub>. Beyond it, the series diverges.",
        "Raise q<sub>max</sub> to 12. What happens to the error at μ = 0.65, and what among the zeros?",
        ("plane", "zeros-error"),
        {"mu": (0.0, 1.3), "delta": 3, "qmax": 2},
    ),
    Step(
        "Fixed quark number",
        "det D is a polynomial in z = e<sup>μN<sub>t</sub></sup> and 1/z. Its coefficient D<sup>(Q)</sup> is the "
        "weight of Q more quarks than antiquarks. A Fourier sum finds it, until rounding or aliasing takes over.",
        "Raise the number of Fourier points. Up to which Q is the Fourier result right, and what stops it there?",
        ("d-modulus", "d-error"),
        {"points": 8},
    ),
    Step(
        "Why it ends",
        "Unroll time, and follow a quark from one point: q periods away lie the paths that wind q times. Their weight "
        "falls with the distance, and μ tilts it by e<sup>μ</sup> for each slice.",
        "Raise μ. Where does the left side stop falling, and where have you met that number?",
        ("unrolled", "slices"),
        {"point": 0.0},
    ),
    Step(
        "Larger lattices",
        "ln W is a sum over all places, so it grows with the volume. Here are 4³, 8³ and 16³ sites in space, at one "
        "coupling. The largest has no exact result: its traces are estimated from random probes.",
        "At μ = 0.5, how do the phase and the truncation error change from each lattice to the next?",
        ("phase", "error"),
        {"config": "large-1", "pins": tuple(Pin(0.1, key, Fermion.of(0.1)) for key in ("paper-1", "confined-1"))},
    ),
)
_KEPT = ("tour", "projector")


def settings(number: int) -> dict[str, object]:
    """All that step `number` sets, counted from 1. At 0 there is no step."""
    if number == 0:
        return {}
    step, defaults = STEPS[number - 1], {name: value for name, value in DEFAULTS.items() if name not in _KEPT}
    return defaults | {"tab": TAB_OF_PLOT[step.plots[0]], "plot": step.plots} | step.sets
