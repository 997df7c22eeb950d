"""A propagator as the arrays of a cache entry."""

import numpy as np

from windet.fermions import Fermion
from windet.gauge.field import GaugeField
from windet.results.propagator import Site, WindingPropagator
from windet.store.cache import cache_key
from windet.store.result_files import Arrays, key_of, require_version, unpacking

KIND, VERSION = "propagator", 1


def propagator_key(field: GaugeField, fermion: Fermion, source: Site, q_max: int) -> str:
    return key_of(KIND, VERSION, cache_key(field.digest, fermion), source, q_max)


def pack(result: WindingPropagator, most_margin: int) -> Arrays:
    """`most_margin` is the number of slices beyond the kept periods that the memory allowed."""
    numbers = {"values": result.values, "errors": result.errors, "radius": result.mu_convergence}
    return {name: np.asarray(value) for name, value in (numbers | {"format": VERSION, "margin": most_margin}).items()}


def unpack(
    field: GaugeField, fermion: Fermion, source: Site, q_max: int, arrays: Arrays
) -> tuple[WindingPropagator, int]:
    """What `pack` took. The margin is 0 in a file that does not record it."""
    size = 3 * fermion.traits.spins
    with unpacking("A stored propagator cannot be used"):
        require_version(int(arrays["format"]), VERSION, "A stored propagator")
        if arrays["values"].shape != (2 * q_max + 1, *field.dims[::-1], size, size):
            raise ValueError("it has another size")
        numbers = arrays["values"], arrays["errors"], float(arrays["radius"])
        return WindingPropagator(field.dims, fermion, source, *numbers), int(arrays.get("margin", 0))
