"""Jobs other than the determinant. They live in the core, so that a worker needs no UI library."""

from collections.abc import Callable
from typing import Any

from windet.gauge.field import GaugeField, smeared
from windet.gauge.formats import Hints, read
from windet.gauge.generate import Recipe, Sweep, generate
from windet.gauge.smearing import Smearing


def call_quietly(call: Callable[[], Any], progress: Callable[..., None]) -> Any:
    """For a call that reports no progress."""
    progress("Computing", 0)
    return call()


def read_content(content: bytes, hints: Hints, max_bytes: int, progress: Callable[..., None]) -> GaugeField:
    progress("Reading and verifying", 0)
    return _measured(read(content, max_bytes=max_bytes, **hints.keywords))


def thermalise(recipe: Recipe, progress: Callable[..., None]) -> tuple[GaugeField, list[Sweep]]:
    """One field and its history. Each sweep is also sent along with the progress."""
    history = []

    def on_sweep(sweep: Sweep) -> None:
        history.append(sweep)
        progress(f"Sweep {sweep.number} of {sweep.total}", sweep.number / sweep.total, sweep)

    progress("Compiling the heat bath", 0)
    return _measured(next(generate(recipe, 1, on_sweep))), history


def smear(field: GaugeField, smearing: Smearing) -> GaugeField:
    return _measured(smeared(field, smearing))


def _measured(field: GaugeField) -> GaugeField:
    """The cached properties travel with the field, and spare the receiver the work."""
    _ = field.digest, field.plaquette, field.local_polyakov
    return field
