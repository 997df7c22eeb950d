"""The probes for a verdict: the cheapest evidence first, and more only while it is undecided."""

import math
from dataclasses import replace

from windet.analysis.estimated_judge import EstimatedJudge
from windet.analysis.truncation_goal import Goal
from windet.compute.estimation import Estimation
from windet.fermions import Fermion
from windet.gauge.field import GaugeField
from windet.probing.plan import DEFAULT_PROBES, FEW_PROBES
from windet.results.estimated import EstimatedDeterminant

_SMALL = 8**3  # sites in space. There more probes cost little, and may show a lower q_max


def first_evidence(field: GaugeField, fermion: Fermion, goal: Goal, seed: int) -> Estimation:
    """μ_c, the complete T^(q), and the first orders in n."""
    complete_probes = DEFAULT_PROBES if math.prod(field.dims[:3]) <= _SMALL else FEW_PROBES
    return Estimation(
        field,
        fermion,
        probes=FEW_PROBES,
        seed=seed,
        complete_probes=complete_probes,
        goal=goal,
        diluted=False,
        first_orders_only=True,
    )


def more_evidence(estimation: Estimation, result: EstimatedDeterminant) -> Estimation:
    """What to estimate next. It is `estimation` itself if its `result` decides, or if nothing more would help."""
    assert estimation.goal
    judge = EstimatedJudge(result, estimation.goal)
    if judge.obstacle():
        return estimation
    if judge.undecided(complete=True):
        estimation = replace(estimation, complete_probes=DEFAULT_PROBES)
    if not estimation.first_orders_only:
        return replace(estimation, probes=DEFAULT_PROBES) if judge.undecided(complete=False) else estimation
    if not result.traces.terms or judge.rules_out_every_delta():
        return estimation
    if estimation.probes < DEFAULT_PROBES and judge.may_rule_out_every_delta():
        return replace(estimation, probes=2 * estimation.probes)
    return replace(estimation, probes=FEW_PROBES, first_orders_only=False)
