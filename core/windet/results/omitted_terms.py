"""The error of an estimated truncation, from the terms that it omits.

By Eq. 21, truncated/complete = exp(S), where S is the sum of z^q T_n^(q) over all omitted terms. An estimate has the
first of those terms, with their noise. The others were never estimated, and their size is extrapolated: this is the
tail. A truncation holds if |exp(S) − 1| stays within the tolerance even with the whole tail and three standard errors
added to S. It fails if it stays outside even with both taken off.

Between the two the tail is often to blame, and infinite. Then the truncation still cannot be trusted if μ is beyond
μ_c, if the terms do not fall with n, or if the first omitted terms, or any one of them, are clearly above the
tolerance. Otherwise the estimate cannot tell. `TruncationError.verdict` is this rule.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from windet.basics.mu import as_mu
from windet.results.estimated_traces import NO_TRACES, EstimatedTraces, norm
from windet.results.traces import ALL_ORDERS, Cut, Terms, complete_terms, truncation_terms

MU_CONVERGENCE_ERROR = 0.01

# Why there is no number. Each completes "The truncation error cannot be told: …".
NO_TERMS = "the terms that this truncation leaves out were not estimated"
NO_RADIUS = "μ_c is not known"
BEYOND = "the series in q diverges beyond μ_c"
NEAR = "the series in q falls too slowly this near μ_c"
SLOW = "the series in n falls too slowly here to be judged from its next order"
GROWING = "the terms do not fall with n"
NOISE = "the terms left out are lost in the noise; more probes would tell"
SOLVER = "the terms left out are lost in the solver's own error, which more probes would not reduce"


@dataclass(frozen=True, eq=False)
class TruncationError:
    """|truncated/complete − 1| at each μ. It is NaN exactly where `reasons` is not empty.

    A number is itself an estimate: it is good to a factor of two at two standard errors or better.
    `lower` and `upper` bound it at three standard errors if the tail is right, even where there is no number.
    `least_omitted` is the least size of the first omitted terms, likewise; and `diverges` marks where either sum does.
    """

    values: np.ndarray
    reasons: np.ndarray
    lower: np.ndarray = field(repr=False)
    upper: np.ndarray = field(repr=False)
    least_omitted: np.ndarray = field(repr=False)
    diverges: np.ndarray = field(repr=False)

    @classmethod
    def unknown(cls, shape: tuple[int, ...], reason: str) -> "TruncationError":
        zero = np.zeros(shape)
        return cls(zero + np.nan, np.full(shape, reason), zero, zero + np.inf, zero, zero > 0)

    def untrusted(self, tolerance: float) -> np.ndarray:
        """Where the truncation fails, or holds at best by a cancellation with terms that were never estimated."""
        return (self.upper > tolerance) & ((self.lower > tolerance) | (self.least_omitted > tolerance) | self.diverges)

    def verdict(self, tolerance: float) -> str:
        """For all of its μ together."""
        if (self.upper <= tolerance).all():
            return "holds"
        if (self.lower > tolerance).any():
            return "fails"
        return "cannot be trusted" if self.untrusted(tolerance).any() else "cannot tell"


def can_judge(traces: EstimatedTraces, complete: EstimatedTraces, cut: Cut) -> bool:
    """Whether enough of the terms that this truncation omits were estimated to give its error."""
    delta, q_max = cut
    if delta == math.inf:
        return complete.highest_winding >= q_max + 2
    return traces.contains(truncation_terms(delta + 1, q_max) | truncation_terms(0, q_max + 2))


def terms_grow(traces: EstimatedTraces) -> bool:
    """Judged at q = 0, whose ratio from order to order all q approach."""
    sizes = [size for (_, q), size in zip(traces.terms, traces.sizes, strict=True) if q == 0]
    return len(sizes) > 1 and sizes[-1] >= sizes[-2] > 0


@np.errstate(all="ignore")
def estimated_error(
    traces: EstimatedTraces,
    complete: EstimatedTraces,
    mu_convergence: float | None,
    mu: ArrayLike,
    cut: Cut,
    from_n: bool = True,
    from_q: bool = True,
) -> TruncationError:
    """From the T_n^(q) in `traces` as far as they go in q, and from the `complete` T^(q) beyond."""
    (delta, q_max), reach = cut, abs(as_mu(mu).real)
    if not can_judge(traces, complete, cut):
        return TruncationError.unknown(reach.shape, NO_TERMS)
    if delta == math.inf:
        traces = NO_TRACES
    growing = from_n and terms_grow(traces)
    if mu_convergence is None and not growing:
        return TruncationError.unknown(reach.shape, NO_RADIUS)

    not_kept = Terms(traces.terms) - truncation_terms(*cut)
    omitted_terms = Terms((n, q) for n, q in not_kept if (from_n if q <= q_max else from_q))
    beyond_q_max = complete_terms(complete.highest_winding * from_q) - complete_terms(q_max)
    further = beyond_q_max - complete_terms(traces.highest_winding)
    first, second = traces.series(omitted_terms, mu), complete.series(further, mu)
    rows = np.concatenate([first[:1] + second[:1], first[1:], second[1:]])  # their probes are independent
    in_n = tail_in_n(traces, mu, q_max=math.inf if from_q else q_max)
    in_q = tail_in_q(complete if further else traces, mu, mu_convergence or 0) if from_q else 0 * reach
    beyond = from_q & (reach >= (mu_convergence or math.inf))

    # A single term counts too, since it is luck if the others cancel it.
    least = np.fmax(abs(rows[0]) - 3 * norm(rows[1:]), 0)
    for table, terms in (traces, omitted_terms), (complete, beyond_q_max):
        for n, q in terms:
            value, error = table.winding_trace(n, q)
            least = np.fmax(least, (abs(value) - 3 * error) * np.exp(q * table.nt * reach))
    diverges = growing | (from_q & (reach >= (mu_convergence or math.inf) + MU_CONVERGENCE_ERROR))
    values, reasons, lower, upper = _bounds(rows, in_n, in_q)
    of_solver = np.hypot(_solver_error(traces, first), _solver_error(complete, second)) > 0.9 * norm(rows[1:])
    causes = [reasons == "", growing, beyond, (reasons == NOISE) & of_solver]
    reasons = np.select(causes, ["", GROWING, BEYOND, SOLVER], reasons)
    return TruncationError(values, reasons, lower, upper, least, diverges)


def _solver_error(table: EstimatedTraces, series: np.ndarray) -> np.ndarray | float:
    """The part of the error of `table.series` that is no scatter; zero if the table does not tell them apart."""
    return norm(series[1 + table.scatter_rows :]) if table.scatter_rows else 0.0


def _bounds(rows: np.ndarray, tail_in_n: np.ndarray, tail_in_q: np.ndarray) -> tuple[np.ndarray, ...]:
    """The values, reasons, lower and upper bounds. `rows` holds the estimated part of S, and then its deviations."""
    omitted, deviations, tail = rows[0], rows[1:], tail_in_n + tail_in_q
    values = abs(np.expm1(omitted))

    def change(shift: np.ndarray) -> np.ndarray:
        """The most by which |exp(S) − 1| changes if S moves so far."""
        return np.exp(omitted.real) * np.expm1(shift)

    # Only the noise along the result can make it smaller; the rest would have to be twice as large to matter.
    along = np.exp(1j * np.angle(np.exp(omitted) / np.expm1(omitted)))
    noise = np.maximum(norm((deviations * along).real), norm(deviations) / 2)
    resolved = (change(tail + 2 * noise) <= values / 2) & (values < np.inf)
    margin = change(tail + 3 * norm(deviations))
    lower, upper = np.fmax(values - margin, 0), np.fmin(values + margin, np.inf)  # NaN knows nothing
    tail_is_negligible = tail < np.minimum(np.hypot(abs(omitted), noise), 1) / 4
    reasons = np.select([tail_is_negligible, tail_in_q > tail_in_n], [NOISE, NEAR], SLOW)
    return np.where(resolved, values, np.nan), np.where(resolved, "", reasons), lower, upper


@np.errstate(all="ignore")
def tail_in_n(traces: EstimatedTraces, mu: ArrayLike, derivative: int = 0, q_max: float = np.inf) -> np.ndarray:
    """The likely size in ln W, or in its derivative by μ Nt, of the orders in n beyond the estimated ones.

    A term of order n = q + k has k more factors of H in a chain of q, which can stand in about q^k/k! ways. So if one
    step in n gave the ratio r, further steps give at most r + r²/2! + … = exp(r) − 1 times the last term. Once k
    passes q that count stops mattering, and the terms fall by the ratio r₀ seen at q = 0, which adds a factor
    1/(1 − r₀). Both ratios are doubled for safety, so the tail is infinite from r₀ = ½ on. Different q have unrelated
    phases, and add in quadrature.
    """
    reach = abs(as_mu(mu).real)
    total, ratios = np.zeros(reach.shape), [0.0]
    with_noise = np.hypot(abs(traces.values), norm(traces.deviations))
    for q in sorted({q for _, q in traces.terms if q <= q_max}):
        last_two = [column for column, term in enumerate(traces.terms) if term[1] == q][-2:]
        before, last = last_two[0], last_two[-1]
        has_ratio = before != last and traces.sizes[before]
        ratios.append(ratio := traces.sizes[last] / traces.sizes[before] if has_ratio else ratios[-1])
        size = max(with_noise[last], ratio * with_noise[before])  # the last term may be small by chance
        tail = q**derivative * size * np.expm1(2 * ratio) / np.maximum(1 - 2 * ratios[1], 0)
        for winding in {q, -q}:
            total = np.hypot(total, np.exp(np.log(tail) + winding * traces.nt * reach))
    return np.nan_to_num(total, nan=np.inf)


@np.errstate(all="ignore")
def tail_in_q(
    traces: EstimatedTraces, mu: ArrayLike, mu_convergence: float, derivative: int | np.ndarray = 0
) -> np.ndarray:
    """The same for the windings beyond the highest estimated one, Q.

    T^(q) = Σ (−λ)^q/q falls at least like exp(−q μ_c Nt). So with A the largest of the last three |T^(q)| exp(q μ_c Nt)
    and x = exp((±μ − μ_c) Nt), the rest is a geometric series: A x^(Q+1)/(1 − x), for each sign.
    """
    reach, radius = abs(as_mu(mu).real), mu_convergence - MU_CONVERGENCE_ERROR
    q = np.arange(1, traces.highest_winding + 1)[-3:]
    # The scatter of a complete T^(q) shows the size of its λ^q, even if they happen to cancel in the sum.
    sizes = traces.sizes[q - 1] if traces.terms[0][0] == ALL_ORDERS else norm(traces.by_winding(traces.terms)[:, q])
    log_amplitude = np.max(np.log(sizes) + q * traces.nt * radius)
    log_ratios = [traces.nt * (side - radius) for side in (reach, -reach)]
    forward, backward = (np.exp(log_amplitude + (q[-1] + 1) * log_x) / -np.expm1(log_x) for log_x in log_ratios)
    mean_winding = q[-1] - 1 / np.expm1(log_ratios[0])
    return np.where(reach < radius, mean_winding**derivative * (forward + backward), np.inf)
