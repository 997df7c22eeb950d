"""One visitor's choices, each declared once: its URL key, bounds, name in messages (`label`) and tooltip (`doc`)."""

import math
from dataclasses import dataclass
from typing import Any

import param

from windet.analysis.truncation_goal import MOST_DELTA, MOST_Q
from windet.fermions import KINDS, MOST_FLAVORS, TASTES, TREE_LEVEL_CSW, WILSON, Fermion
from windet.gauge.smearing import DEFAULT_RHO, Smearing
from windet.results.canonical import FOURIER_POINTS
from windet.results.traces import Cut
from windet_dashboard.state.tab_contents import TABS

MOST_PINS, MOST_MU, ALL_QUARKS = 4, 2.0, 10**6
TOUR = (  # the steps of lesson.toml, in their order
    *("opening", "loop", "average", "phase", "domains", "bulk", "decay", "settling", "truncation", "limit"),
    *("light", "complete", "canonical", "propagator", "larger", "closing"),
)


@dataclass(frozen=True)
class Pin:
    """A curve that stays. One that holds only a mass follows the current configuration and fermion type."""

    mass: float
    config: str | None = None
    operator: Fermion | None = None


class Settings(param.Parameterized):
    """Change them through `Session.change`, which turns a wrong value into a message."""

    # A link's keys take effect in this order.
    tour: Any = param.Selector(objects=[0, *TOUR], label="The step of the tour")
    tab: Any = param.Selector(objects=list(TABS), label="The tab")
    plot = param.Parameter((), label="The enlarged plot")
    config = param.String("confined-1", doc="The gauge field on which the determinant is taken.")
    fermion: Any = param.Selector(
        objects={kind.title.capitalize(): name for name, kind in KINDS.items()},
        default=WILSON,
        label="The fermion type",
        doc="How the Dirac operator is put on the lattice.",
    )
    csw = param.Number(TREE_LEVEL_CSW, bounds=(-100, 100), label="c_sw", doc="The clover coefficient; 1 at tree level.")
    stout = param.Integer(
        0, bounds=(0, 20), label="The number of stout steps", doc="Smear the links so often before the quarks see them."
    )
    rho = param.Number(DEFAULT_RHO, label="ρ", doc="The weight of the staples in each stout step.")
    mass = param.Number(
        0.1,
        label="The mass",
        doc="The bare quark mass. Any value above −4 can be typed.",
    )
    pins = param.Parameter(
        (Pin(0.05), Pin(0.2)), doc="Keep this configuration, fermion type and mass on the first screen, to compare."
    )
    mu = param.Range(
        (0.0, 1.0),
        bounds=(0, MOST_MU),
        step=0.01,
        label="μ",
        doc="The range of the chemical potential, in lattice units.",
    )
    delta: Any = param.Selector(
        objects=[*range(MOST_DELTA + 1), math.inf],
        default=1,
        label="Δ",
        doc="For each winding number, the truncation keeps the Δ + 1 shortest loops. At ∞ it keeps them all.",
    )
    qmax = param.Integer(
        6, bounds=(1, MOST_Q), label="q_max", doc="The truncation drops loops that wind more often than this."
    )
    centre: Any = param.Selector(
        objects={"0": 0, "+⅓": 1, "−⅓": 2},
        label="The centre rotation",
        doc="Turn the Polyakov loop by a third. The gauge action stays, and the determinant changes.",
    )
    gauge = param.Boolean(
        False,
        label="The gauge transformation",
        doc="Compute everything anew on transformed links. No curve should move.",
    )
    show: Any = param.Selector(objects=["", "table", "python", "verify", "report", "lesson"], label="The panel")
    projector = param.Boolean(False, label="Projector mode")
    point = param.Number(
        0.5, bounds=(0, MOST_MU), step=0.01, label="The chosen μ", doc="One value of the chemical potential."
    )
    tolerance = param.Number(
        0.01, bounds=(1e-10, 1), label="The tolerance", doc="The largest relative error that you accept."
    )
    cut: Any = param.Selector(
        objects={"Whole error": "total", "From cutting n": "n", "From cutting q": "q"},
        label="The kind of error",
        doc="Which error the two maps show.",
    )
    flavors = param.Integer(
        1,
        bounds=(1, MOST_FLAVORS),
        label="The number of flavours",
        doc="Each power of det D is one flavour.",
    )
    tastes = param.Integer(
        TASTES,
        bounds=(1, TASTES * MOST_FLAVORS),
        label="The number of tastes",
        doc="One staggered det D holds four tastes. Other numbers take a root of it.",
    )
    quarks = param.Integer(
        30, bounds=(1, ALL_QUARKS), label="The highest quark number", doc="The highest quark number shown."
    )
    points = param.Integer(
        FOURIER_POINTS,
        bounds=(2, 256),
        label="The number of points",
        doc="At how many imaginary μ the Fourier sum takes det D.",
    )
    ensemble: Any = param.Selector(
        objects={"Confined, β = 7.2": "confined", "Deconfined, β = 9": "deconfined", "My files": "own"},
        label="The ensemble",
        doc="The configurations to average over.",
    )
    omit = param.Parameter((), doc="Which of your files enter the average.")
    average = param.Boolean(
        None,
        label="Centre averaging",
        doc="Average over the three centre rotations of each field. It is exact for quenched ones.",
    )
    dynamical = param.Boolean(
        None,
        label="How the fields were sampled",
        doc="Quenched fields were sampled with no quarks, and dynamical ones with these quarks at this mass.",
    )
    estimate = param.Boolean(
        False,
        label="The switch for estimates",
        doc="Use random probes, which are faster on large lattices. They serve only dynamical fields.",
    )
    ignore_header = param.Boolean(False, label="Ignoring the headers", doc="Your settings overrule the files’ headers.")
    skip_failed = param.Boolean(False, label="Skipping failed fields", doc="Average although some fields have failed.")
    positive_determinant = param.Boolean(
        False, label="The sign of det D(0)", doc="Your word that det D(0) > 0 on every field. Estimates cannot see it."
    )

    stated: frozenset[str] = frozenset()  # the settings that the visitor has set, even if to their defaults

    @property
    def count(self) -> dict[str, Any]:
        """The flavours or the tastes, under the keyword that this fermion type takes."""
        return {(name := KINDS[self.fermion].count): getattr(self, name)}

    @property
    def power(self) -> float:
        """Of det D."""
        return self.operator.power(**self.count)

    @property
    def without_default(self) -> set[str]:
        """The settings in which the visitor's word counts for more than the same value by default."""
        return ({"rho"} if self.stout else set()) | ({"mass", "csw", *self.count} if self.dynamical else set())

    @property
    def operator(self) -> Fermion:
        return Fermion.of(self.mass, self.fermion, self.csw if KINDS[self.fermion].has_csw else None)

    @property
    def truncation(self) -> Cut:
        return self.delta, self.qmax

    @property
    def smearing(self) -> Smearing:
        return Smearing.of(self.stout, self.rho if "rho" in self.stated else None)


DECLARED: dict[str, Any] = {name: each for name, each in Settings.param.objects().items() if name != "name"}
DEFAULTS = {name: declared.default for name, declared in DECLARED.items()}
