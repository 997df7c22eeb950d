"""Quenched gauge configurations from a seeded Markov chain.

>>> recipe = Recipe((4, 4, 4, 4), beta=7.6, seed=1)
>>> fields = list(generate(recipe, count=3))
"""

from __future__ import annotations  # so that help() shows the names of types

import math
import numbers
import os
import statistics
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from windet.basics.arguments import require_type, whole_number
from windet.basics.errors import WindetError
from windet.basics.memory import require_memory
from windet.basics.version import __version__
from windet.gauge.action import Couplings, Staples, luscher_weisz
from windet.gauge.field import Dims, GaugeField, Origin, format_dims
from windet.gauge.formats.reading import as_field

Action = Literal["luscher-weisz", "wilson"]
Start = Literal["hot", "cold"]

OVERRELAXATIONS = 4  # passes that follow the heat-bath pass in each sweep
MAX_BETA = 1e6  # far past any use, and far below overflow
MIN_TADPOLE = 0.01  # floor of u₀⁴: below β ≈ 0.2 the measured plaquette is noise, and may be negative

# The slowest of docs/generating.md. A newer processor can be so many times as fast.
_SECONDS_PER_SITE_AND_SWEEP = {"luscher-weisz": 270e-6, "wilson": 55e-6}
FASTEST = 4.5
_BYTES_PER_SITE = 3000  # the peak, while a hot start is drawn


@dataclass(frozen=True)
class Recipe:
    """Everything that decides the fields of a chain.

    u₀ is tuned during the first `thermalise` sweeps and then frozen. From there on, every `separation`
    sweeps give one field. Large lattices near the deconfinement transition need more than the defaults.
    """

    dims: Dims
    action: Action = "luscher-weisz"
    beta: float = 7.6
    seed: int = 0
    start: Start = "hot"
    thermalise: int = 200
    separation: int = 30  # over four autocorrelation times on 4³×4 and 8³×4 at β = 7.6

    def __post_init__(self) -> None:
        dims = tuple(self.dims) if np.iterable(self.dims) else ()
        if len(dims) != 4 or not all(isinstance(n, numbers.Integral) and n > 0 for n in dims):
            raise WindetError(f"Extents must be four positive whole numbers, not {self.dims!r}.")
        for name, choices in ("action", get_args(Action)), ("start", get_args(Start)):
            if (value := getattr(self, name)) not in choices:
                raise WindetError(f"The {name} must be {' or '.join(choices)}, not {value!r}.")
        if not (isinstance(self.beta, int | float | np.integer | np.floating) and 0 < self.beta <= MAX_BETA):
            raise WindetError(f"β must be a number above 0 and at most {MAX_BETA:,.0f}, not {self.beta!r}.")
        for name, value in (
            ("dims", tuple(map(int, dims))),
            ("beta", float(self.beta)),
            ("seed", whole_number(self.seed, "The seed", 0)),
            ("thermalise", whole_number(self.thermalise, "The number of thermalisation sweeps", 0)),
            ("separation", whole_number(self.separation, "The separation", 1)),
        ):
            object.__setattr__(self, name, value)

    @property
    def memory(self) -> int:
        """Peak bytes, not counting fields that the caller keeps."""
        return _BYTES_PER_SITE * math.prod(self.dims)

    def sweeps(self, count: int = 1) -> int:
        """Sweeps from the start to the last of `count` fields."""
        return self.thermalise + count * self.separation

    def seconds(self, count: int = 1) -> float:
        """Rough run time on a slow core, not counting the compilation on first use."""
        return _SECONDS_PER_SITE_AND_SWEEP[self.action] * math.prod(self.dims) * self.sweeps(count)

    def couplings(self, u0: float) -> Couplings:
        """Of the plaquettes, rectangles and parallelograms, at the tadpole factor `u0`."""
        return Couplings(self.beta) if self.action == "wilson" else luscher_weisz(self.beta, u0)

    def header(self, index: int) -> dict[str, str]:
        """The header entries that name the field number `index`, counted from 0."""
        return {
            "ACTION": self.action,
            "BETA": repr(self.beta),
            "SEED": str(self.seed),
            "START": self.start,
            "SWEEP": f"1 heat bath + {OVERRELAXATIONS} overrelaxation",
            "THERMALISATION_SWEEPS": str(self.thermalise),
            "SEPARATION_SWEEPS": str(self.separation),
            "SWEEPS": str(self.sweeps(index + 1)),
            "INDEX": str(index),
        }

    def index_of(self, field: GaugeField) -> int | None:
        """The place in this chain that the field's header claims, or None if it was made otherwise."""
        header = field.origin.header
        try:
            index = int(header["INDEX"])
            has_u0 = self.action == "wilson" or 0 < float(header["U0"]) < math.inf
        except (KeyError, ValueError):
            return None
        same_recipe = field.dims == self.dims and self.header(index).items() <= header.items()
        return index if same_recipe and has_u0 and index >= 0 else None


@dataclass(frozen=True)
class Sweep:
    """The state of the chain after the sweep `number`, counted from 1 to `total`."""

    number: int
    total: int
    plaquette: float
    polyakov: complex


def generate(
    recipe: Recipe,
    count: int = 1,
    on_sweep: Callable[[Sweep], object] | None = None,
    after: GaugeField | str | os.PathLike | None = None,
) -> Iterator[GaugeField]:
    """The first `count` fields of the chain that `recipe` describes, each made when it is asked for.

    `after` is a field of the same chain, or its path; only the fields that follow it are made. `on_sweep` gets the
    number, total, plaquette and Polyakov loop of each sweep. To cancel, raise in it.

    Raises `WindetError` if `after` is of another chain, or if the lattice would not fit in memory.
    """
    require_type(recipe, Recipe, "a Recipe, such as windet.Recipe((4, 4, 4, 4), beta=7.6)")
    after = None if after is None else as_field(after)
    count = whole_number(count, "The number of configurations", 1)
    last_index = -1 if after is None else recipe.index_of(after)
    if last_index is None:
        raise WindetError("The field to continue from was not made with this recipe.")
    require_memory(recipe.memory, f"Generating a {format_dims(recipe.dims)} lattice")
    return _chain(recipe, range(last_index + 1, count), on_sweep, after)


def _chain(
    recipe: Recipe, indices: range, on_sweep: Callable[[Sweep], object] | None, after: GaugeField | None
) -> Iterator[GaugeField]:
    from windet.gauge import heatbath

    staples = Staples.on(recipe.dims)
    links = (_first_field(recipe) if after is None else after).links.copy()
    by_site = links.reshape(-1, 4, 3, 3)

    def sweep(number: int, u0: float, rng: np.random.Generator) -> float:
        weights = staples.weights(recipe.couplings(u0))
        for overrelax in (False, *[True] * OVERRELAXATIONS):
            heatbath.update(by_site, staples, weights, overrelax, rng)
        plaquette = heatbath.mean_plaquette(by_site, staples)
        if on_sweep:
            on_sweep(Sweep(number, recipe.sweeps(indices.stop), plaquette, GaugeField(links).polyakov))
        return plaquette

    u0 = 1.0
    if after is None:
        rng, history = _random_numbers(recipe, 0), []
        for number in range(1, recipe.thermalise + 1):
            history.append(sweep(number, u0, rng))
            # The later half of the history forgets the start and still averages the noise away.
            u0 = max(statistics.fmean(history[number // 2 :]), MIN_TADPOLE) ** 0.25
    elif recipe.action != "wilson":
        u0 = float(after.origin.header["U0"])

    more_header = {"CREATOR": f"windet {__version__}"}
    if recipe.action != "wilson":
        _, rectangle, parallelogram = recipe.couplings(u0)
        more_header |= {"U0": repr(u0), "BETA_RECTANGLE": repr(rectangle), "BETA_PARALLELOGRAM": repr(parallelogram)}
    for index in indices:
        rng = _random_numbers(recipe, index + 1)
        for number in range(recipe.sweeps(index), recipe.sweeps(index + 1)):
            sweep(number + 1, u0, rng)
        yield GaugeField(links.copy(), Origin("generated", header=recipe.header(index) | more_header))


def _first_field(recipe: Recipe) -> GaugeField:
    return GaugeField.random(recipe.dims, recipe.seed) if recipe.start == "hot" else GaugeField.free(recipe.dims)


def _random_numbers(recipe: Recipe, stage: int) -> np.random.Generator:
    """Each field has its own random numbers, so that a stored field is all it takes to continue."""
    return np.random.default_rng(np.random.SeedSequence(recipe.seed, spawn_key=(stage,)))
