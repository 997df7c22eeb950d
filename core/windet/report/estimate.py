"""What a report says about an estimate. It has no sliders: a table covers the other truncations."""

import numpy as np

from windet.analysis.estimated_judge import EstimatedJudge
from windet.analysis.truncation_goal import MOST_Q, Goal
from windet.basics.errors import WindetError
from windet.figures import first_screen
from windet.figures.decay import NO_RATE, drawn_decay
from windet.figures.estimated_curves import EstimatedCurves
from windet.figures.verdict import estimated_limit_sentence
from windet.report import frame
from windet.report.plots import Position, plots
from windet.results.estimated import EstimatedDeterminant
from windet.results.omitted_terms import TruncationError
from windet.results.traces import Cut, delta_text, nearest_cut


def estimate_sections(result: EstimatedDeterminant, goal: Goal, wanted: Cut) -> dict[str, str]:
    """The plots show the truncation nearest to `wanted` whose error can be judged."""
    judge, tolerance = EstimatedJudge(result, goal), goal.tolerance
    if not judge.cuts:
        raise WindetError("This estimate holds too few terms to judge any truncation; ask for a larger q_max.")
    cut = nearest_cut(judge.cuts, wanted)
    curves = EstimatedCurves.of(result, goal.mu, cut)
    drawings = first_screen.draw_alone(curves, "det D", tolerance=tolerance)
    position = Position(curves.verdict(result.fermion.mass, tolerance), drawings)
    listed = [each for each in sorted(judge.cuts) if each[1] <= max(MOST_Q, cut[1])]
    rows = [[delta_text(delta), str(q), *_cells(judge.error((delta, q)), tolerance)] for delta, q in listed]
    header = ["Δ", "q<sub>max</sub>", "worst error, at least", "at most", f"at {tolerance:g}"]
    return {
        "The estimated truncation": plots({"": position}, "", goal.mu.mean()),
        "Each truncation, at three standard errors": frame.table(header, rows),
        "The estimate": frame.facts(_facts(result)),
    }


def _cells(error: TruncationError, tolerance: float) -> list[str]:
    lower, upper = error.lower.max(), error.upper.max()
    return [*(f"{bound:.1e}" if 0 < bound < np.inf else "—" for bound in (lower, upper)), error.verdict(tolerance)]


def _facts(result: EstimatedDeterminant) -> dict[str, str]:
    return {
        "Method": f"{result.probes} random probes with seed {result.seed}, and no dense matrix. A₀ is not computed.",
        "Convergence": estimated_limit_sentence(result),
        "Truncation error": "It is the sum of the next terms, and as an estimate good to a factor of two.",
        "Decay": str(drawn_decay(result.traces.significant) or NO_RATE),
    }
