"""What a report says about a result."""

import itertools
import math
from dataclasses import replace
from typing import Any, cast

import numpy as np

from windet.analysis.truncation_advice import cheapest_truncation
from windet.analysis.truncation_goal import MOST_DELTA, MOST_Q, Advice, Goal
from windet.basics.errors import WindetError
from windet.basics.formatting import roughly
from windet.drawing.markup import typeset
from windet.figures import first_screen
from windet.figures.decay import NO_RATE, drawn_decay
from windet.figures.exact_curves import ExactCurves
from windet.figures.verdict import TABLE_MU, table_one
from windet.gauge.field import GaugeField
from windet.report import frame
from windet.report.estimate import estimate_sections
from windet.report.plots import Position, plots
from windet.results.estimated import EstimatedDeterminant
from windet.results.exact import ExactResult
from windet.results.result import Result
from windet.results.traces import Cut, delta_text, nearest_cut, truncation_terms


def report_html(
    det: Result,
    field: GaugeField,
    name: str,
    *,
    mu_max: float,
    tolerance: float,
    mu_min: float = 0,
    delta: float | None = None,
    q_max: int | None = None,
    advice: Advice | None = None,
) -> str:
    """One self-contained page about `det`, which was computed on `field`.

    The sliders cover the truncations whose traces `det` holds, and Δ = ∞. They start nearest to `delta` and `q_max`,
    or else to the cheapest truncation. `advice` spares the search for that. An estimate gets still plots.
    """
    if det.digest != field.digest:
        raise WindetError("The result was not computed on this gauge field.")
    mu = (goal := Goal(mu_max, tolerance, mu_min)).mu
    advice = advice or cheapest_truncation(det, mu_max, tolerance, mu_min)
    cheapest: Cut = (math.inf, advice.complete["qmax"]) if advice.complete else (1, 6)
    if advice.delta is not None and advice.q_max is not None:
        cheapest = advice.delta, advice.q_max
    wanted = cheapest[0] if delta is None else delta, cheapest[1] if q_max is None else q_max
    if isinstance(det, EstimatedDeterminant):
        sections = estimate_sections(det, goal, wanted)
        return frame.page(field, name, f"{det.fermion} · an estimate", advice.message, sections)
    det = cast(ExactResult, det)
    positions = _positions(det, mu, tolerance)
    start = nearest_cut(positions, wanted)
    sections = {
        "Truncated against exact": _with_sliders(positions, start, mu.mean()),
        "Table I": _table(det, start),
        "The determinant": frame.facts(_facts(det, mu)),
    }
    return frame.page(field, name, str(det.fermion), advice.message, sections)


def _positions(det: ExactResult, mu: np.ndarray, tolerance: float) -> dict[Cut, Position]:
    cuts = itertools.product(range(MOST_DELTA + 1), range(1, MOST_Q + 1))
    if not (held := [cut for cut in cuts if not det.traces.missing(truncation_terms(*cut))]):
        raise WindetError("This stored result holds no traces, so there is no truncation to report on.")
    exact = ExactCurves.of(det, mu, held[0])
    positions: dict[Cut, Position] = {}
    for cut in [*held, *itertools.product([math.inf], range(1, MOST_Q + 1))]:
        curves = exact.at(det, cut)
        drawings = first_screen.draw_alone(curves, "det D", tolerance=tolerance)
        positions[cut] = Position(curves.verdict(det.fermion.mass, tolerance), drawings)
    return positions


def _with_sliders(positions: dict[Cut, Position], start: Cut, cursor: float) -> str:
    """With each Δ, the positions hold every q_max from 1 to some highest one."""
    deltas, windings = (sorted(set(values)) for values in zip(*positions, strict=True))
    sliders = _slider("delta", "Δ", deltas, start[0]) + _slider("qmax", "q<sub>max</sub>", windings, start[1])
    names = {(delta, q_max): f"{delta_text(delta)},{q_max}" for delta, q_max in positions}
    named = {names[cut]: position for cut, position in positions.items()}
    return f'<div class="controls">{sliders}</div>{plots(named, names[start], cursor)}'


def _slider(name: str, label: str, stops: list[float], value: float) -> str:
    """The stops are successive whole numbers, and then perhaps ∞."""
    least, names = stops[0], ",".join(map(delta_text, stops))
    numbers = f'min="{least}" max="{least + len(stops) - 1}" value="{least + stops.index(value)}"'
    knob = f'<input id="{name}" type="range" {numbers} data-stops="{names}" autocomplete="off">'
    title = f'<span>{label} = <b id="{name}-value">{delta_text(value)}</b></span>'
    return f'<label>{title}{knob}<small id="{name}-note"></small></label>'


def _table(det: ExactResult, cut: Cut) -> str:
    """With a row for each μ, so that it fits a phone."""
    _, [[_, bulk, *cells]] = table_one({"": ExactCurves.of(det, np.array(TABLE_MU), cut)}, TABLE_MU)
    rows = [[f"{mu:g}", *pair] for mu, *pair in zip(TABLE_MU, cells[::2], cells[1::2], strict=True)]
    return f"<p>{typeset(f'A₀ = {bulk} at every μ.')}</p>" + frame.table(["μ", "|det D|", "|W|"], rows)


def _facts(det: ExactResult, mu: np.ndarray) -> dict[str, str]:
    fermion, rounding = det.fermion, roughly(float(det.log_det_error(mu).max()))
    kappa = f" (the usual κ = {fermion.kappa / 2:.6g})" if fermion.traits.has_kappa else ""
    return {
        "Fermions": f"{fermion}{kappa}",
        "Convergence": f"μ_c = {det.mu_convergence:.6f}",
        "Decay": str(drawn_decay(det.traces) or NO_RATE),
        "Rounding": f"The estimated relative error of the exact det D reaches about {rounding} on this range.",
    }


def turned_report_html(result: Any, field: GaugeField, centre: int, name: str, **options: Any) -> str:
    """For the page, whose `result` has had `centre` rotations while its `field` has not."""
    field, name = field.centre_rotated(centre), f"{name}, centre turned by {centre}/3" if centre else name
    return report_html(replace(result, digest=field.digest), field, name, **options)
