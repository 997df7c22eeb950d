"""What a report says about an estimate. It has no sliders: a table covers the other truncations."""

import numpy as np

from windet.analysis.estimated_advice import estimated_decay, judged_truncations
from windet.basics.errors import WindetError
from windet.figures import first_screen
from windet.figures.estimated_curves import EstimatedCurves
from windet.figures.verdict import estimated_limit_sentence
from windet.report import frame
from windet.report.plots import still_plots
from windet.results.estimated import EstimatedDeterminant
from windet.results.omitted_terms import TruncationError


def estimate_sections(
    result: EstimatedDeterminant, mu: np.ndarray, tolerance: float, wanted: tuple[int, int]
) -> dict[str, str]:
    """The plots show the truncation nearest to `wanted` whose error can be judged."""
    if not (errors := judged_truncations(result, mu)):
        raise WindetError("This estimate holds too few terms to judge any truncation; ask for a larger q_max.")
    cut = min(errors, key=lambda cut: (abs(cut[0] - wanted[0]), abs(cut[1] - wanted[1])))
    curves = EstimatedCurves.of(result, mu, cut)
    drawings = first_screen.draw_alone(curves, "W", tolerance=tolerance)
    rows = [[*map(str, each), *_cells(errors[each], tolerance)] for each in sorted(errors)]
    header = ["Δ", "q<sub>max</sub>", "worst error, at least", "at most", f"within {tolerance:g}"]
    return {
        "The estimated truncation": still_plots(curves.verdict(result.fermion.mass, tolerance), drawings),
        "Each truncation, at three standard errors": frame.table(header, rows),
        "The estimate": frame.facts(_facts(result)),
    }


def _cells(error: TruncationError, tolerance: float) -> list[str]:
    lower, upper = error.lower.max(), error.upper.max()
    answer = "yes" if upper <= tolerance else "no" if lower > tolerance else "cannot tell"
    return [*(f"{bound:.1e}" if 0 < bound < np.inf else "—" for bound in (lower, upper)), answer]


def _facts(result: EstimatedDeterminant) -> dict[str, str]:
    facts = {
        "Method": f"{result.probes} random probes with seed {result.seed}, and no dense matrix. A₀ is not computed.",
        "Convergence": estimated_limit_sentence(result),
        "Truncation error": "It is the sum of the next terms, and as an estimate good to a factor of two.",
    }
    return facts | ({"Decay": str(decay)} if (decay := estimated_decay(result)) else {})
