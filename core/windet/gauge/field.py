"""An SU(3) gauge field and what is measured directly on its links."""

from __future__ import annotations  # so that help() shows the names of types

import hashlib
import itertools
import os
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import TYPE_CHECKING

import numpy as np

from windet.basics import plotting
from windet.basics.errors import WindetError, WindetWarning
from windet.basics.formatting import printable
from windet.gauge.links import dagger, shift
from windet.gauge.smearing import STABLE_RHO, UNSTABLE, Smearing, stout_step

if TYPE_CHECKING:
    import holoviews as hv

Dims = tuple[int, int, int, int]  # nx, ny, nz, nt
TIME = 3  # the directions are x, y, z, t
SMEARING_KEY, ROUGHENED_KEY = "WINDET_SMEARING", "WINDET_ROUGHENED"  # of the header


@dataclass(frozen=True)
class Origin:
    """Where a field came from, and what could be verified on the way."""

    format: str = "memory"
    checks: tuple[str, ...] = ()  # passed, such as "checksum"
    notes: tuple[str, ...] = ()  # sentences the user should read
    header: Mapping[str, str] = field(default_factory=dict)  # free-form entries, such as how it was made
    doubts: tuple[str, ...] = ()  # those notes that question the field, and go with it into any file written

    @property
    def smearing(self) -> str:
        """In words, what windet has done to the links, also before they were written to a file. Empty if nothing."""
        return printable(self.header.get(SMEARING_KEY, ""))

    @property
    def roughened(self) -> str:
        """A warning if a step of that smearing lowered the plaquette. Otherwise it is empty."""
        return printable(self.header.get(ROUGHENED_KEY, ""))[:300]


@dataclass(frozen=True, eq=False)
class GaugeField:
    """An SU(3) gauge field. `windet.read` takes one from a file.

    `links` is `U[t, z, y, x, direction, 3, 3]`, used as stored and never reunitarised. `origin` says where it came
    from and what was verified. Raises `WindetError` if the links have another shape or are not finite.
    """

    links: np.ndarray = field(repr=False)
    origin: Origin = Origin()

    def __post_init__(self) -> None:
        if isinstance(self.links, str | bytes | os.PathLike):
            raise WindetError("GaugeField takes an array of links. For a file, use windet.read.")
        links = np.ascontiguousarray(self.links, dtype=np.complex128).view()
        if links.ndim != 7 or links.shape[4:] != (4, 3, 3) or links.size == 0:
            raise WindetError(f"Links must have the shape (nt, nz, ny, nx, 4, 3, 3), not {links.shape}.")
        if not np.isfinite(links).all():
            raise WindetError("The links hold values that are not finite.")
        links.flags.writeable = False
        object.__setattr__(self, "links", links)

    def __repr__(self) -> str:
        measured = f"plaquette {self.plaquette:z.4f}, Polyakov loop {self.polyakov:z.3f}"
        doubts = ", in doubt" if self.origin.doubts else ""
        source = ", ".join(filter(None, [self.origin.format, self.origin.smearing]))
        return f"<GaugeField {format_dims(self.dims)}, {source}, {measured}{doubts}>"

    @classmethod
    def free(cls, dims: Dims) -> GaugeField:
        """Unit links."""
        return cls(np.broadcast_to(np.eye(3), (*dims[::-1], 4, 3, 3)), Origin("free field"))

    @classmethod
    def random(cls, dims: Dims, seed: int) -> GaugeField:
        """Links drawn from the Haar measure (β = 0)."""
        return cls(random_su3((*dims[::-1], 4), np.random.default_rng(seed)))

    @property
    def dims(self) -> Dims:
        """The extents (nx, ny, nz, nt)."""
        nt, nz, ny, nx = self.links.shape[:4]
        return nx, ny, nz, nt

    @cached_property
    def digest(self) -> str:
        """SHA-256 of extents and links: the same for one field in any file format."""
        digest = hashlib.sha256(format_dims(self.dims).encode())
        for time_slice in self.links:
            digest.update((time_slice + 0.0).astype("<c16").data)  # adding zero turns −0 into 0
        return digest.hexdigest()

    @cached_property
    def plaquette(self) -> float:
        """Mean of Re Tr/3 over all plaquettes."""
        total = 0.0
        for mu, nu in itertools.combinations(range(4), 2):
            u, v = self.links[..., mu, :, :], self.links[..., nu, :, :]
            total += np.vdot(v @ shift(u, nu), u @ shift(v, mu)).real
        return float(total / (18 * np.prod(self.dims)))

    @cached_property
    def local_polyakov(self) -> np.ndarray:
        """Tr/3 of the loop around time at each spatial site `[z, y, x]`."""
        return np.trace(reduce(np.matmul, self.links[..., TIME, :, :]), axis1=-2, axis2=-1) / 3

    @property
    def polyakov(self) -> complex:
        """The Polyakov loop: the mean of `local_polyakov`."""
        return complex(self.local_polyakov.mean())

    @cached_property
    def open_in_time(self) -> bool:
        """Whether the links that leave some time slice are all zero, so that no loop winds."""
        return not self.links[..., TIME, :, :].any(axis=(1, 2, 3, 4, 5)).all()

    def centre_rotated(self, steps: int) -> GaugeField:
        """The last slice's time links, and so the Polyakov loop, times exp(2πi·steps/3)."""
        if steps % 3 == 0:
            return self
        links = self.links.copy()
        links[-1, ..., TIME, :, :] *= np.exp(2j * np.pi * (steps % 3) / 3)
        return GaugeField(links, self.origin)

    def gauge_transformed(self, seed: int) -> GaugeField:
        """U_μ(x) → g(x) U_μ(x) g(x + μ)† with random g."""
        g = random_su3(self.links.shape[:4], np.random.default_rng(seed))
        links = [g @ self.links[..., mu, :, :] @ dagger(shift(g, mu)) for mu in range(4)]
        return GaugeField(np.stack(links, axis=4), self.origin)

    def stout(self, steps: int, rho: float | None = None) -> GaugeField:
        """The field after `steps` steps of stout smearing in all four directions, each with the weight `rho`.

        A step can lower the plaquette if ρ is above 1/8. With the default, 0.15, that is refused. With a `rho` of your
        own, a `WindetWarning` and `origin.notes` say so.

        Raises `WindetError` then, and unless 0 ≤ steps ≤ 1000 and 0 < rho ≤ 1, or if the boundaries in time are open.
        """
        result = smeared(self, Smearing.of(steps, rho))
        for note in result.origin.notes[len(self.origin.notes) :]:
            warnings.warn(note, WindetWarning, stacklevel=2)
        return result

    def plot(self, *, label: str | None = None) -> hv.Overlay:
        """The Polyakov loop of each site and their mean, in the complex plane. `label` names it in the legend."""
        return plotting.plot(self, label or ", ".join(filter(None, [f"field {self.digest[:6]}", self.origin.smearing])))


def smeared(gauge: GaugeField, smearing: Smearing) -> GaugeField:
    """`GaugeField.stout` with no warning, for callers that show the notes themselves."""
    if not smearing:
        return gauge
    if gauge.open_in_time:
        raise WindetError("This field has open boundaries in time, and windet smears only periodic fields.")
    origin, result, plaquettes = gauge.origin, gauge, [gauge.plaquette]
    for _ in range(smearing.steps):
        result = GaugeField(stout_step(result.links, smearing.rho))
        plaquettes.append(result.plaquette)
    header = {**origin.header, SMEARING_KEY: smearing.after(origin.smearing)}
    if (falls := np.flatnonzero(np.diff(plaquettes) < -1e-10)).size:
        fall = (
            f"In the smearing ({smearing}), step {falls[0] + 1} lowers the plaquette from {plaquettes[falls[0]]:.4f}, "
            f"and it ends at {plaquettes[-1]:.4f}."
        )
        if smearing.is_default:
            raise WindetError(
                f"{fall} The default ρ is too large here; ρ = {STABLE_RHO} is stable (--rho {STABLE_RHO})."
            )
        header[ROUGHENED_KEY] = note = f"{fall} {UNSTABLE}"
        origin = replace(origin, notes=(*origin.notes, note))
    return GaugeField(result.links, replace(origin, header=header))


def random_su3(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Haar-distributed SU(3) matrices.

    The Q of a Gaussian matrix is Haar-distributed in U(3) once R has a positive diagonal. One row then takes out det Q.
    """
    q, r = np.linalg.qr(rng.normal(size=(*shape, 3, 3)) + 1j * rng.normal(size=(*shape, 3, 3)))
    q *= np.sign(np.diagonal(r, axis1=-2, axis2=-1))[..., None, :]
    q[..., 2, :] *= np.linalg.det(q).conj()[..., None]
    return q


def parse_dims(text: str) -> Dims:
    """Extents from text such as `8x8x8x4`."""
    parts = re.split(r"\s*[xX×,*]\s*|\s+", text.strip())
    if len(parts) != 4 or not all(re.fullmatch(r"0*[1-9][0-9]{0,5}", part) for part in parts):
        raise WindetError(f"Extents must be four positive whole numbers such as 8x8x8x4, not {text!r}.")
    nx, ny, nz, nt = map(int, parts)
    return nx, ny, nz, nt


def format_dims(dims: Dims) -> str:
    return "×".join(map(str, dims))
