"""Does a truncation change the result? Each average truncated, minus the same one exact, against its error."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from windet.basics.formatting import scientific
from windet.ensembles.averaging.names import ALONG_MU, point_name
from windet.ensembles.averaging.weighting import Weighting
from windet.ensembles.statistics.average import Average, chosen, compact
from windet.ensembles.statistics.derived import difference
from windet.results.traces import truncation_name

Averages = dict[str, Average]
Recipe = Callable[[Weighting], Averages]  # some quantities at some points

NEGLIGIBLE = 0.1  # of an error: added in quadrature, such a shift raises it by half a percent
_ERRORS = 2  # in the bound on an estimated shift


class Shifter:
    """Under one truncation. `truncated` is its weighting, which is the same as the `exact` one in all else."""

    def __init__(self, truncated: Weighting) -> None:
        self.truncated = truncated
        has_own_probes = truncated.is_estimated and truncated.settings.delta != math.inf
        self._deepest = truncated.with_all_terms() if has_own_probes else None

    def of(self, recipe: Recipe, exact: Averages) -> tuple[Averages, Averages]:
        """The truncated averages, and their shifts.

        The T_n^(q) and the complete windings have unrelated noise, which can hide a shift. So the truncation is also
        compared with all the T_n^(q) of its own probes, and a bound on the rest. The smaller error counts.
        """
        truncated = recipe(self.truncated)
        shifts = {name: difference(each, exact[name], not self._deepest) for name, each in truncated.items()}
        for name, deepest in recipe(self._deepest).items() if self._deepest else ():
            paired = difference(truncated[name], replace(deepest, unconverged=exact[name].unconverged), True)
            shifts[name] = chosen(paired.log_error < shifts[name].log_error, paired, shifts[name])
        return {name: compact(each) for name, each in truncated.items()}, {k: compact(x) for k, x in shifts.items()}


@np.errstate(all="ignore")
def share_of_error(shift: Average, exact: Average) -> np.ndarray:
    """|shift|/error, and for estimates a bound on it.

    It is infinite where only the truncation has no value or no bound, and NaN where there is no error to compare with.
    """
    size = shift.log_value.real
    if exact.jackknife.estimated:
        size = np.logaddexp(size, math.log(_ERRORS) + shift.log_error)
    has_error = ~np.isnan(exact.log_error) & ~(np.isneginf(exact.log_error) & np.isneginf(size))
    return np.where(has_error, np.nan_to_num(np.exp(size - exact.log_error), nan=np.inf, posinf=np.inf), np.nan)


@dataclass(frozen=True)
class _Point:
    share: float
    quantity: str
    row: int


def verdict(exact: Mapping[str, Average], shares: Mapping[str, np.ndarray], delta: float, q_max: int) -> str:
    """How far the truncation moves the reliable averages, in sentences."""
    name, mu = truncation_name(delta, q_max), abs(exact["density"].points)
    points = [
        _Point(float(shares[quantity][row]), quantity, row)
        for quantity, average in exact.items()
        for row in np.flatnonzero(~average.unreliable & ~np.isnan(shares[quantity])).tolist()
    ]
    if not points:
        text, share = f"No average has a reliable error, so this chain cannot judge {name}.", shares["cumulants"][0]
        rough = _moves("χ₂", share, exact["cumulants"].jackknife.estimated) if 0 < share < math.inf else ""
        return f"{text} It {rough}, but that error is marked." if rough else text

    def worst(some: list[_Point]) -> str:
        point = max(some, key=lambda point: point.share)
        what = point_name(point.quantity, abs(exact[point.quantity].points[point.row]))
        return _moves(what, point.share, exact[point.quantity].jackknife.estimated)

    along = [point for point in points if point.quantity in ALONG_MU]
    moved = [point for point in along if point.share > NEGLIGIBLE]
    others = [point for point in points if point.quantity not in ALONG_MU and point.share > NEGLIGIBLE]
    first = min((mu[point.row] for point in moved), default=math.inf)
    reach = max((mu[point.row] for point in along if mu[point.row] < first), default=0)

    clauses = [worst(others)] if others else []
    if reach or not (others or moved):
        holds = f"moves no reliable average{' along μ' if others else ''} by more than a tenth of its error"
        clauses.append(f"{holds} up to μ = {reach:.4g}" if reach else holds)
    if moved:
        clauses.append(f"{worst([point for point in moved if mu[point.row] == first])} at μ = {first:.4g}")
    sentences = [f"{'It' if number else name} {clause}." for number, clause in enumerate(clauses)]
    if not moved and reach < mu.max():
        sentences.append("At larger μ no average is reliable." if reach else "No average at μ > 0 is reliable.")
    marked = (exact[each].unreliable & (shares[each] > NEGLIGIBLE) & (mu <= reach) for each in exact.keys() & ALONG_MU)
    if reach and any(each.any() for each in marked):
        sentences.insert(1 + bool(others), "Some marked averages move more.")
    return " ".join(sentences)


def rounded_share(share: float, is_bound: bool) -> float:
    """To two digits. A bound is rounded up, so that it stays one."""
    step = 10.0 ** (math.floor(math.log10(share or 1)) - 1)
    return (math.ceil if is_bound else round)(share / step) * step


def _moves(what: str, share: float, is_bound: bool) -> str:
    if share == math.inf:
        return f"has no known bound on its shift of {what}" if is_bound else f"spoils {what}"
    share = rounded_share(share, is_bound)
    size = f"{scientific(math.log(share), 2)} {'of' if share < 0.995 else 'times'} its error"
    return f"may move {what} by up to {size}" if is_bound else f"moves {what} by {size}"
