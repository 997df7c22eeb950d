"""An estimated result on the first screen: always dashed or dotted, and always with its errors."""

from dataclasses import replace

import numpy as np

from windet.figures.curves import Curves
from windet.figures.scales import decades, decades_above, followable_angle
from windet.figures.spec import Key, Series
from windet.results.estimated_traces import WORST_PHASE_ERROR

BAND_KEY = Key("band", "one standard error")


def winding_series(curves: Curves, look: Series) -> tuple[Series, Series]:
    """|W| and its phase as truncated, each with its own standard error. They end where the series does."""
    assert curves.estimate
    estimate = curves.estimate
    log_w = np.where(abs(curves.mu) < estimate.reach, estimate.log_winding, np.nan)
    phase = np.where(estimate.phase_error < WORST_PHASE_ERROR, followable_angle(log_w), np.nan)
    look = replace(look, label=f"{look.label}, truncated", dash="dashed")
    return (
        replace(look, y=decades(log_w), error=estimate.modulus_error / np.log(10)),
        replace(look, y=phase, error=estimate.phase_error),
    )


def error_series(curves: Curves, look: Series) -> Series:
    """The truncation error, with a gap where it cannot be told."""
    return replace(look, y=decades_above(curves.truncation_error), dash="dotted", error=None)
