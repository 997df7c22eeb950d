"""Stout smearing in all four directions (Morningstar and Peardon, hep-lat/0311018)."""

import numbers
from dataclasses import dataclass

import numpy as np

from windet.basics.arguments import whole_number
from windet.basics.errors import WindetError
from windet.gauge.links import dagger, shift

DEFAULT_RHO, STABLE_RHO = 0.15, 0.1
MOST_STEPS = 1000
# A step multiplies the roughest mode by 1 − 16ρ.
UNSTABLE = "Stout smearing is stable only up to ρ = 1/8; take a smaller ρ or fewer steps."


@dataclass(frozen=True)
class Smearing:
    """So many stout steps. With none it is false, and its name is empty."""

    steps: int = 0
    rho: float = DEFAULT_RHO
    is_default: bool = False  # nobody has chosen this ρ, so it must not roughen a field

    @classmethod
    def of(cls, steps: int, rho: float | None) -> "Smearing":
        return cls(steps, DEFAULT_RHO, bool(steps)) if rho is None else cls(steps, rho)

    def __post_init__(self) -> None:
        object.__setattr__(self, "steps", whole_number(self.steps, "The number of stout steps", 0, MOST_STEPS))
        if not (isinstance(self.rho, numbers.Real) and 0 < float(self.rho) <= 1):
            raise WindetError(f"The stout parameter ρ must be above 0 and at most 1, not {self.rho}.")
        object.__setattr__(self, "rho", float(self.rho) if self.steps else DEFAULT_RHO)

    def __bool__(self) -> bool:
        return self.steps > 0

    def __str__(self) -> str:
        return f"{self.steps} stout step{'s' if self.steps > 1 else ''} at ρ = {self.rho:.10g}" if self else ""

    def after(self, earlier: str) -> str:
        """In words, with the smearing that the links had before."""
        return ", then ".join(filter(None, [earlier, str(self)]))

    def as_json(self) -> dict[str, object]:
        return {"stout": self.steps, "rho": self.rho if self else None}


NO_SMEARING = Smearing()


def stout_step(links: np.ndarray, rho: float) -> np.ndarray:
    """U → exp(iQ) U for every link at once. iQ is the traceless part of (Ω − Ω†)/2, with Ω = ρ C U†."""
    smeared = np.empty_like(links)
    for mu in range(4):
        u = links[..., mu, :, :]
        omega = rho * _staples(links, mu) @ dagger(u)
        angles, vectors = np.linalg.eigh((omega - dagger(omega)) / 2j)
        angles -= angles.mean(axis=-1, keepdims=True)
        smeared[..., mu, :, :] = vectors * np.exp(1j * angles)[..., None, :] @ dagger(vectors) @ u
    return smeared


def _staples(links: np.ndarray, mu: int) -> np.ndarray:
    """C: the sum of the six paths of three links from x to x + μ."""
    u = links[..., mu, :, :]
    total = np.zeros_like(u)
    for nu in (nu for nu in range(4) if nu != mu):
        v = links[..., nu, :, :]
        ahead = shift(v, mu)
        total += v @ shift(u, nu) @ dagger(ahead) + shift(dagger(v) @ u @ ahead, nu, -1)
    return total
