"""The guided tour: what each step says, asks and sets."""

from dataclasses import dataclass, field

from windet_dashboard.state.settings import DEFAULTS


@dataclass(frozen=True)
class Step:
    title: str
    text: str  # HTML
    question: str
    sets: dict[str, object] = field(default_factory=dict)


STEPS = (
    Step(
        "The sign problem",
        "Monte Carlo draws gauge fields with the weight det D. At μ = 0 that is a real number. A chemical "
        "potential favours quarks that run forward in time, and on a rough field det D turns complex: no probability.",
        "Drag the right end of the μ range. How far can μ go before the phase φ passes ±π/2, and the real "
        "part of the weight turns negative?",
        {"config": "paper-1", "pins": (), "mu": (0.0, 0.1)},
    ),
    Step(
        "Four domains",
        "Cut time into two thick domains and two single slices, and integrate the quarks out domain by "
        "domain. What remains are paths from the last slice back to itself: H<sub>0</sub> turns back, "
        "H<sub>±1</sub> go once around.",
        "A path that winds has at least N<sub>t</sub> hops, for Wilson quarks each with a factor 1/(4 + m). "
        "Move the mass from 0 to 0.5. By what factor does |Tr H<sub>+1</sub>| change?",
        {"tab": "domains", "mass": 0.0},
    ),
    Step(
        "A₀ against W",
        "det D = A<sub>0</sub> W. The bulk factor A<sub>0</sub> is real and knows nothing of μ. The winding "
        "term W holds all of the dependence on μ, and all of the phase but a sign.",
        "Move the mass from 0 to 0.5 and watch the table. Which of the two factors changes more, and by how much?",
        {"config": "paper-1", "pins": (0.05,), "mass": 0.2, "show": "table"},
    ),
    Step(
        "Winding and decay",
        "ln W is a sum over closed loops. T<sub>n</sub><sup>(q)</sup> collects those made of n long hops that "
        "wind q times; μ enters only as e<sup>qμN<sub>t</sub></sup>. The expansion needs the T to fall with n.",
        "By what factor does the largest T change with each step in n? Move the mass: does that change much?",
        {"pins": ()},
    ),
    Step(
        "Truncation",
        "Keep windings up to q<sub>max</sub>, and for each only its Δ + 1 shortest loops: the filled points. "
        "That is a handful of traces, and they serve every μ at once.",
        "Raise Δ from 0 and watch the error at small μ. What does each step gain there, and what at μ = 0.8?",
        {"pins": (), "delta": 0},
    ),
    Step(
        "Its limit",
        "The expansion is a power series for ln det D, and a logarithm is singular where det D vanishes. The "
        "zero nearest to the imaginary axis sets the radius μ<sub>c</sub>. Beyond it, the series diverges.",
        "Raise q<sub>max</sub> to 12. What happens to the error at μ = 0.65, and what among the zeros?",
        {"tab": "zeros", "mu": (0.0, 1.3), "delta": 3, "qmax": 2},
    ),
    Step(
        "Fixed quark number",
        "det D is a polynomial in z = e<sup>μN<sub>t</sub></sup> and 1/z. Its coefficient D<sup>(Q)</sup> is the "
        "weight of Q more quarks than antiquarks. A Fourier sum finds it, until rounding or aliasing takes over.",
        "Raise the number of Fourier points. Up to which Q is the Fourier result right, and what stops it there?",
        {"tab": "canonical", "points": 8},
    ),
)
_KEPT = ("tour", "projector")


def settings(number: int) -> dict[str, object]:
    """All that step `number` sets, counted from 1. Leaving the tour, at 0, sets nothing."""
    if number == 0:
        return {}
    return {name: value for name, value in DEFAULTS.items() if name not in _KEPT} | STEPS[number - 1].sets
