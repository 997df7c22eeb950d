"""Curves at a mass between computed ones, by polynomials in κ. Each value comes with an error estimate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from windet.basics.errors import WindetError
from windet.basics.logarithms import wrap
from windet.results.exact import ExactResult
from windet.results.traces import Traces, truncation_terms

NODE_MASSES = (0.0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5)
FEWEST_NODES, MOST_NODES = 3, 7
_DIVIDED_OUT = 2  # the factors W^(q) up to this q are smooth as logarithms; the rest is smooth as a value
_SAFETY = 2  # on the change that leaving out one node makes


@dataclass(frozen=True, eq=False)
class Interpolated:
    """The errors are relative, and infinite where nothing can be said. `traces` holds those good to 10%."""

    log_bulk_factor: complex
    log_det: np.ndarray
    log_det_error: np.ndarray
    log_truncated: np.ndarray
    log_truncated_error: np.ndarray
    traces: Traces
    mu_convergence: float


def choose_nodes(computed: Sequence[ExactResult], mass: float) -> list[ExactResult]:
    """The nearest results, with one on each side; none if the mass cannot be interpolated from them."""
    distinct = {det.fermion.mass: det for det in computed}.values()
    by_distance = sorted(distinct, key=lambda det: abs(det.fermion.mass - mass))
    below = [det for det in by_distance if det.fermion.mass <= mass][:1]
    above = [det for det in by_distance if det.fermion.mass > mass][:1]
    nodes = list(dict.fromkeys(below + above + by_distance))[:MOST_NODES]
    return sorted(nodes, key=lambda det: det.fermion.mass) if below and above and len(nodes) >= FEWEST_NODES else []


def _relative(log_error: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.nan_to_num(np.expm1(log_error), nan=np.inf, posinf=np.inf)


class Interpolator:
    """Prepared once for some nodes and μ; then each mass takes well under a millisecond."""

    def __init__(self, nodes: Sequence[ExactResult], mu: ArrayLike) -> None:
        self._nodes, self._mu = nodes, mu
        self._kappas = np.array([det.fermion.kappa for det in nodes])
        kinds = {(det.digest, det.fermion.kind, det.fermion.csw) for det in nodes}
        if len(set(self._kappas)) < max(len(nodes), FEWEST_NODES) or len(kinds) > 1:
            raise WindetError("Interpolation needs one field and fermion type at three or more different masses.")
        self._low = np.array([det.truncated(None, _DIVIDED_OUT).log_det(mu) for det in nodes])
        rest = np.array([det.log_det(mu) for det in nodes]) - self._low
        self._scale = rest.real.max(axis=0)
        self._rounding = np.max([det.log_det_error(mu) for det in nodes], axis=0)
        self._terms = sorted(set.intersection(*(set(det.traces.resolved()) for det in nodes)))
        self._traces = np.array([[det.traces[term] for term in self._terms] for det in nodes])
        with np.errstate(all="ignore"):
            self._rest = np.exp(rest - self._scale)
        self._truncated: dict[tuple[float, int], np.ndarray] = {}

    def at(self, mass: float, delta: float, q_max: int) -> Interpolated:
        weights = self._weights(1 / (4 + mass))

        def estimate(values: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
            best, *others = np.einsum("wn,n...->w...", weights, np.asarray(values))
            return best, _SAFETY * abs(np.array(others) - best).max(axis=0)

        with np.errstate(all="ignore"):
            (low, low_error), (rest, rest_error) = estimate(self._low), estimate(self._rest)
            log_det = low + self._scale + np.log(rest)
            error = low_error + rest_error / abs(rest) + abs(weights[0]).sum() * self._rounding
            truncated, truncated_error = estimate(self._log_truncated(delta, q_max))
        values, errors = estimate(self._traces)
        traces = {t: v for t, v, e in zip(self._terms, values, errors, strict=True) if e < 0.1 * abs(v)}
        return Interpolated(
            complex(estimate([det.log_bulk_factor for det in self._nodes])[0]),
            wrap(log_det),
            _relative(error),
            truncated,
            _relative(truncated_error),
            Traces(traces),
            max(float(estimate([det.mu_convergence for det in self._nodes])[0]), 0),
        )

    def _log_truncated(self, delta: float, q_max: int) -> np.ndarray:
        if any(det.traces.missing(truncation_terms(delta, q_max)) for det in self._nodes):
            return np.full(self._low.shape, complex(np.nan))
        if (logs := self._truncated.get((delta, q_max))) is None:
            logs = np.array([det.truncated(delta, q_max).log_det(self._mu) for det in self._nodes])
            self._truncated = {(delta, q_max): logs}
        return logs

    def _weights(self, kappa: float) -> np.ndarray:
        """Lagrange weights: with all nodes, then without the first, then without the last."""
        order = np.argsort(self._kappas)
        weights = np.zeros((3, len(order)))
        for row, used in enumerate((order, order[1:], order[:-1])):
            for node in used:
                others = self._kappas[used[used != node]]
                weights[row, node] = np.prod((kappa - others) / (self._kappas[node] - others))
        return weights
