"""Results that follow from others with no matrix work."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from windet.results.estimated import EstimatedDeterminant
from windet.results.estimated_traces import EstimatedTraces
from windet.results.exact import ExactResult
from windet.results.traces import Traces


@lru_cache(maxsize=64)
def _rotated(det: ExactResult, steps: int) -> ExactResult:
    omega = complex(np.exp(2j * np.pi * steps / 3))
    forward, backward = det.spectrum.forward * omega, det.spectrum.backward * omega.conjugate()
    traces = {(n, q): value * omega ** (q % 3) for (n, q), value in det.traces.values.items()}
    spectrum = replace(det.spectrum, forward=forward, backward=backward)
    return replace(det, spectrum=spectrum, traces=Traces(traces))


def centre_rotated(det: ExactResult, steps: int) -> ExactResult:
    """The result on `field.centre_rotated(steps)`: z gains a cube root of unity. It keeps the old digest."""
    return _rotated(det, steps % 3) if steps % 3 else det


@lru_cache(maxsize=64)
def centre_rotated_estimate(result: EstimatedDeterminant, steps: int) -> EstimatedDeterminant:
    """The same for an estimate, whose errors turn with its terms."""

    def rotated(traces: EstimatedTraces) -> EstimatedTraces:
        phases = np.exp(2j * np.pi * np.array([steps * q % 3 for _, q in traces.terms]) / 3)
        return replace(traces, values=traces.values * phases, deviations=traces.deviations * phases)

    return replace(result, traces=rotated(result.traces), complete=rotated(result.complete))
