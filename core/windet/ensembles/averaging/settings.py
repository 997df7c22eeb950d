"""The choices that every average depends on."""

from dataclasses import dataclass, fields

from windet.basics.arguments import whole_number
from windet.results.canonical import MOST_FLAVORS
from windet.results.traces import truncation_terms

Cut = tuple[float | None, int] | None  # (Δ, q_max), or None for the exact determinant


@dataclass(frozen=True)
class Settings:
    """Which theory is averaged, and how.

    `delta` and `q_max` are those of the truncation check; the averages use them only if `truncated`.
    With `delta=math.inf` each T^(q) is complete.
    `dynamical` says that the fields were sampled with |det D(0)|^flavors at this mass, not quenched.
    `block` is the least number of successive configurations in a jackknife block, if not the default.
    """

    flavors: int = 1
    truncated: bool = False
    delta: float | None = 1
    q_max: int = 6
    dynamical: bool = False
    centre_average: bool = False
    block: int | None = None

    def __post_init__(self) -> None:
        whole_number(self.flavors, "The number of flavours", 1, MOST_FLAVORS)
        truncation_terms(self.delta or 0, self.q_max)
        if self.block is not None:
            whole_number(self.block, "The block length", 1, 1_000_000)

    def __repr__(self) -> str:
        chosen = (each.name for each in fields(self) if getattr(self, each.name) != each.default)
        return f"Settings({', '.join(f'{name}={getattr(self, name)!r}' for name in chosen)})"

    @property
    def cut(self) -> Cut:
        """(Δ, q_max) if the averages are truncated, and None if they are exact."""
        return (self.delta, self.q_max) if self.truncated else None


DEFAULT = Settings()
