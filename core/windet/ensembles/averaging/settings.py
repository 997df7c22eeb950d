"""The choices that every average depends on."""

from dataclasses import dataclass, fields

import numpy as np

from windet.basics.arguments import require_type, whole_number
from windet.fermions import MOST_FLAVORS, TASTES, power_of_tastes
from windet.results.traces import Cut, truncation_terms


@dataclass(frozen=True)
class Settings:
    """Which theory is averaged, and how.

    `dynamical` says whether the fields were sampled with these quarks, or quenched. It may be left out only for
    fields from `windet.generate`. The quarks are `flavors`, or for staggered ones `tastes`: N tastes weigh a field
    with det D^(N/4). Quenched fields take 1 flavour or 4 tastes by default, and dynamical ones have no default.
    `centre_average` is by default on for quenched fields, and off for dynamical ones.

    `delta` and `q_max` are those of the truncation check; the averages use them only if `truncated`.
    With `delta=math.inf` each T^(q) is complete.
    `block` is the least number of successive configurations in a jackknife block, if not the default.
    `positive_determinant` is your word that det D(0) > 0 on every field, which estimates cannot see.
    """

    flavors: int | None = None
    truncated: bool = False
    delta: float = 1
    q_max: int = 6
    dynamical: bool | None = None
    centre_average: bool | None = None
    block: int | None = None
    tastes: int | None = None
    positive_determinant: bool = False

    def __post_init__(self) -> None:
        truncation_terms(self.delta, self.q_max)
        for name, label, most in (
            ("flavors", "The number of flavours", MOST_FLAVORS),
            ("tastes", "The number of tastes", TASTES * MOST_FLAVORS),
            ("block", "The block length", 1_000_000),
        ):
            if (value := getattr(self, name)) is not None:
                whole_number(value, label, 1, most)
        for name in "truncated", "dynamical", "centre_average", "positive_determinant":
            if (value := getattr(self, name)) is not None:
                require_type(value, int | np.bool_, f"True or False for {name}")  # the text "no" would count as true
                object.__setattr__(self, name, bool(value))
        for each in fields(self):  # so that they can be written to files
            if isinstance(value := getattr(self, each.name), np.generic):
                object.__setattr__(self, each.name, value.item())

    def __repr__(self) -> str:
        chosen = (each.name for each in fields(self) if getattr(self, each.name) != each.default)
        return f"Settings({', '.join(f'{name}={getattr(self, name)!r}' for name in chosen)})"

    @property
    def power(self) -> float:
        """Of det D in a field's weight: the flavours, or a quarter of the tastes."""
        if self.tastes is None:
            return self.flavors or 1
        return power_of_tastes(self.tastes)

    @property
    def cut(self) -> Cut | None:
        """(Δ, q_max) if the averages are truncated, and None if they are exact."""
        return (self.delta, self.q_max) if self.truncated else None


DEFAULT = Settings()
