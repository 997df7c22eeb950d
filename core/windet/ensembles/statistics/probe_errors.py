"""What the probes of estimated members do to an average, to first order in each member's error."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

_MOST_VARIANCE = 0.5  # of ln(weight): the correction of its bias is an expansion in this
_SAFETY = 2  # on the bias that is left, of which only the leading term is known


class Shifts(NamedTuple):
    """The errors of one member's ln(weight) and of its derivatives by ln z, as `[derivative, …, image, point]`."""

    noise: np.ndarray  # with an axis of rows, whose squares add up
    solver: np.ndarray  # the same, for the bound on the solver's error
    bias: np.ndarray  # what the correction leaves
    tail: np.ndarray  # the likely size of the windings that were not estimated


@dataclass(frozen=True, eq=False)
class Probes:
    """The errors of some weights. The variances are those of their logarithms, as `[member, image, point]`."""

    members: Sequence[int]  # those that are estimated
    shifts: Callable[[int, int], Shifts]  # of a member, up to a derivative
    variance: np.ndarray
    phase_variance: np.ndarray


def is_too_noisy(probes: Probes | None, sizes: np.ndarray) -> np.ndarray:
    """Whether the weights that count, by their `sizes`, are too noisy for their bias to be taken off."""
    if probes is None:
        return np.zeros(sizes.shape[-1], bool)
    return (sizes * probes.variance).sum(axis=(0, 1)) > _MOST_VARIANCE * sizes.sum(axis=(0, 1))


@dataclass(frozen=True, eq=False)
class ProbeErrors:
    """At each point of an average: the standard error from the probes alone, and bounds on the systematic ones."""

    noise: np.ndarray
    solver: np.ndarray
    bias: np.ndarray
    tail: np.ndarray

    @classmethod
    def of(cls, sums: Iterable[tuple[Probes | None, np.ndarray, Sequence[np.ndarray]]]) -> Self:
        """From each sum's probes, the average's slope by that sum, and the sum's `response`."""
        responses: dict[Probes, dict[int, np.ndarray]] = {}  # added up first, so that what cancels in a ratio does
        for probes, slope, response in sums:
            if probes:
                total = responses.setdefault(probes, {})
                total |= {k: total.get(k, 0) + slope * each for k, each in enumerate(response)}
        stacked = {probes: np.stack(list(total.values()), axis=1) for probes, total in responses.items()}
        variance = solver = bias = tail = np.zeros(1)
        for member in next(iter(stacked)).members if stacked else ():
            rows = bounds = np.zeros(1)
            for probes, responses_of in stacked.items():
                own = responses_of[member] / responses_of.shape[2]  # a member's term is the mean over its images
                shifts = probes.shifts(member, len(own) - 1)
                rows = rows + (own[:, None] * shifts.noise).real.sum(axis=(0, 2))
                bounds = bounds + (own[:, None] * shifts.solver).real.sum(axis=(0, 2))
                bias = bias + (own * shifts.bias).real.sum(axis=(0, 1))
                tail = tail + (abs(own) * shifts.tail).sum(axis=(0, 1))
            variance = variance + (rows**2).sum(axis=0)  # each member has probes of its own
            solver = solver + np.sqrt((bounds**2).sum(axis=0))  # but the solver may err alike on all
        return cls(np.sqrt(variance), solver, _SAFETY * abs(bias), tail)
