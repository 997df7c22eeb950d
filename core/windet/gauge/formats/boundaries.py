"""Boundaries in time that a file does not record, and that show only in its links."""

import numpy as np

from windet.gauge.field import TIME
from windet.gauge.formats.errors import FormatError
from windet.gauge.links import shift


def schroedinger_functional_error() -> FormatError:
    return FormatError(
        "The field seems to have Schrödinger functional boundaries, at one end of time or both. "
        "windet needs a lattice that is periodic in time, around which loops can wind."
    )


def empty_slices(links: np.ndarray) -> np.ndarray:
    """The times whose time links are all zero."""
    return np.flatnonzero(~links[..., TIME, :, :].any(axis=(1, 2, 3, 4, 5)))


def has_fixed_slice(links: np.ndarray) -> bool:
    """Whether the spatial links are constant on some time slice, and vary on the middle one."""
    constant = [abs(u[..., :TIME, :, :] - u[0, 0, 0, :TIME]).max() < 1e-12 for u in links]
    return (constant[0] or constant[-1]) and sum(constant) <= 3 and not constant[len(links) // 2] and len(links) > 2


def is_cut_in_time(links: np.ndarray) -> bool:
    """Whether the plaquettes from the last time slice to the first fail to close, where the others do."""

    def temporal_plaquette(t: int) -> float:
        here, later = links[t], links[(t + 1) % len(links)]
        time = here[None, ..., TIME, :, :]
        paths = ((time @ later[..., mu, :, :], here[..., mu, :, :] @ shift(time, mu)) for mu in range(TIME))
        return sum(np.vdot(*pair).real for pair in paths) / time.size

    inside = temporal_plaquette((len(links) - 1) // 2)
    return inside > 0.3 and temporal_plaquette(len(links) - 1) < inside / 2 and not len(empty_slices(links))
