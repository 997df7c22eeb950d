"""An ensemble field by field: three plots of the same members, in which a selection is linked."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from windet.analysis.ensembles import member
from windet.analysis.ensembles.averages import Ensemble
from windet.analysis.ensembles.settings import DEFAULT, Settings
from windet.analysis.ensembles.summary import Summary, summarise
from windet.basics.formatting import error_text, printable, scientific, tolerance_text
from windet.basics.logarithms import LOST, relative_error
from windet.drawing.scales import decades_above
from windet.drawing.spec import BEYOND, GUIDES, ROWS, Axis, Drawing, Figure, Key, Layer, Series
from windet.drawing.style import BLUE, GREY, INK, VERMILION
from windet.figures.first_screen import AT_MOST, TOLERANCE_KEY
from windet.results.traces import truncation_name

_LAYERS = {GUIDES: Layer("line", 1, follow=False, guide=True), ROWS: Layer("points", 4.5)}
_OFF_SCALE = Key("none", "△ off scale")
_HIGHEST_ERROR = 2  # in decades: anything larger is off scale

LOOPS = Figure(
    "field-loops",
    "Polyakov loops",
    "Each field’s mean loop shows its centre sector.",
    "L = Σ<sub>x</sub> Tr Π<sub>t</sub> U<sub>4</sub>(x, t) / 3V",
    Axis("Re L"),
    Axis("Im L"),
    _LAYERS,
    (Key("dotted", "centre directions", INK),),
    square=True,
)
WEIGHTS = Figure(
    "field-weights",
    "Weights along the chain",
    "How much each field counts in the averages.",
    "|det D(μ)|<sup>N<sub>f</sub></sup> as it enters the averages, over its mean.<br>Dynamical fields are divided by "
    "their value at μ = 0, and a centre average takes the mean over the three rotations.",
    Axis("place in the chain", "whole", padding=0.04),
    Axis("weight / mean weight", "log", least=0.1, at_least=(0,)),
    _LAYERS,
    (Key("dotted", "mean", INK),),
)
ERRORS = Figure(
    "field-errors",
    "Truncation errors",
    "Each field’s error, against its own μ<sub>c</sub>.",
    "| det D<sub>truncated</sub> / det D − 1 |, for one flavour and without a centre rotation",
    Axis("convergence limit", padding=0.06, markup="convergence limit μ<sub>c</sub>"),
    Axis("relative error", "log", least=1),
    _LAYERS,
    (TOLERANCE_KEY,),
)
FIGURES = LOOPS, WEIGHTS, ERRORS


@dataclass(frozen=True, eq=False)
class Members:
    """What sets the fields of a summary apart. The rows of each array are fields, and the columns its μ.

    The truncation error lies between `lower` and `upper`. Its value in `errors` is NaN where it cannot be told.
    """

    summary: Summary
    log_weights: np.ndarray
    errors: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, summary: Summary) -> Self:
        ensemble, settings, mu = summary.ensemble, summary.settings, summary.check.mu
        grid = ensemble._images([mu], DEFAULT)
        exact, rounding = ensemble._per_member(member.log_det, grid, None)
        truncated, _ = ensemble._per_member(member.log_det, grid, (settings.delta, settings.q_max))
        errors = np.where(np.isfinite(truncated), relative_error(truncated, exact), np.inf)[:, 0]
        rounding = np.where(rounding < LOST, rounding, np.nan)[:, 0]
        weights = ensemble._determinants(ensemble._images([mu], settings), settings)
        logs = np.log(weights._sizes.mean(axis=1))
        return cls(summary, logs, np.where(errors > rounding, errors, np.nan), errors - rounding, errors + rounding)


def summarise_members(ensemble: Ensemble, mu: np.ndarray, settings: Settings, quarks: int) -> Members:
    """In one job, since a member remembers its determinants only in the process that took them."""
    return Members.of(summarise(ensemble, mu, settings, quarks=quarks))


class MembersAt:
    """The members at the one of their μ that is nearest to `mu`, judged by a tolerance."""

    @np.errstate(all="ignore")
    def __init__(self, members: Members, mu: float, tolerance: float) -> None:
        summary = members.summary
        column = int(abs(summary.check.mu - mu).argmin())
        self.ensemble, self.settings, self.tolerance = summary.ensemble, summary.settings, tolerance
        self.mu, self.limits = float(summary.check.mu[column]), summary.check.mu_convergence
        self.names = [printable(name) for name in self.ensemble.names]
        self.estimated = False
        self.errors, self._upper = members.errors[:, column], members.upper[:, column]
        self.holds = self._upper <= tolerance
        self.breaks = ~self.holds & (members.lower[:, column] > tolerance)
        logs = members.log_weights[:, column]
        known = logs[~np.isnan(logs)]
        self.log_weights = logs - np.logaddexp.reduce(known) + np.log(len(known))  # over their mean

    def worst_first(self) -> list[int]:
        """The rows: those that break the truncation, those not judged, and the rest; each by falling error."""
        heights = np.nan_to_num(self._heights(), nan=-np.inf)
        return np.lexsort((self.limits, -heights, self.holds, ~self.breaks)).tolist()

    def sentence(self) -> str:
        count, broken = len(self.names), int(self.breaks.sum())
        tolerance, name = tolerance_text(self.tolerance), truncation_name(self.settings.delta, self.settings.q_max)
        how_many = f"{'all' if broken == count else broken or 'none'} of the {count} fields"
        text = f"At μ = {self.mu:g}, the truncation ({name}) is off by more than {tolerance} on "
        text += f"{how_many}." if count > 1 else f"{'this' if broken else 'no'} field."
        if unknown := count - broken - int(self.holds.sum()):
            text += f" On {unknown} it cannot be judged."
        if beyond := int((self.limits <= self.mu).sum()):
            text += f" The series diverges on {beyond}."
        return text

    def cells(self, k: int) -> list[str]:
        """One field's truncation error, μ_c, weight and Polyakov loop, as text."""
        about, error, loop = "≈ " if self.estimated else "", self.errors[k], self.ensemble.polyakov[k]
        if np.isfinite(error):
            error_words = about + scientific(np.log(error), 2)
        elif self._is_bounded[k]:
            error_words = f"≤ {error_text(self._upper[k], 0)}"
        else:
            error_words = "diverges" if self.breaks[k] else "—"
        limit = f"{about}{self.limits[k]:.{2 if self.estimated else 3}f}"
        weight = "—" if np.isnan(self.log_weights[k]) else about + scientific(self.log_weights[k], 3)
        loop_words = f"{loop.real:z.3f} {'−' if loop.imag < 0 else '+'} {abs(loop.imag):.3f}i".replace("-", "−")
        return [error_words, limit, weight, loop_words]

    def draw(self) -> list[Drawing]:
        return [self._draw_loops(), self._draw_weights(), self._draw_errors()]

    @cached_property
    def colours(self) -> list[str]:
        return np.select([self.holds, self.breaks], [BLUE, VERMILION], GREY).tolist()

    @cached_property
    def _is_bounded(self) -> np.ndarray:
        """Where the error has only an upper bound."""
        return np.isnan(self.errors) & np.isfinite(self._upper) & ~self.breaks

    def _heights(self) -> np.ndarray:
        """log₁₀ of each error or its bound, and infinite where the truncation diverges."""
        heights = decades_above(np.where(self._is_bounded, self._upper, self.errors))
        return np.where(self.breaks & ~np.isfinite(self.errors), np.inf, heights)

    def _rows(self, x: np.ndarray, y: np.ndarray, note: str = "") -> list[Series]:
        """The shape repeats what the colour says."""
        return [
            Series(name + note, x[k : k + 1], y[k : k + 1], colour, marker="square" if self.breaks[k] else "circle")
            for k, (name, colour) in enumerate(zip(self.names, self.colours, strict=True))
        ]

    def _figure(self, figure: Figure, *keys: Key, **changes: Axis) -> Figure:
        """With the keys of just those classes of fields that there are."""
        tolerance = tolerance_text(self.tolerance)
        classes = (
            (Key("dot", f"within {tolerance}", BLUE), self.holds),
            (Key("square", f"beyond {tolerance}", VERMILION), self.breaks),
            (Key("dot", "not judged", GREY), ~self.holds & ~self.breaks),
        )
        return replace(figure, keys=(*(key for key, k in classes if k.any()), *figure.keys, *keys), **changes)  # type: ignore[arg-type]

    def _draw_loops(self) -> Drawing:
        loops = np.array(self.ensemble.polyakov, complex)
        ends = (abs(loops).max() or 1) * np.exp(2j * np.pi * np.arange(3) / 3)
        guides = [Series("centre direction", np.array([0, end.real]), np.array([0, end.imag])) for end in ends]
        return Drawing(self._figure(LOOPS), {GUIDES: guides, ROWS: self._rows(loops.real, loops.imag)})

    def _draw_weights(self) -> Drawing:
        places, heights = np.arange(float(len(self.names))), self.log_weights / np.log(10)
        mean = Series("mean", np.array([-0.5, len(places) - 0.5]), np.zeros(2))
        rows = self._rows(places, heights, self._note)
        return Drawing(self._figure(WEIGHTS, self._at_mu, *_missing(heights)), {GUIDES: [mean], ROWS: rows})

    def _draw_errors(self) -> Drawing:
        heights, level = self._heights(), np.log10(self.tolerance)
        rows, is_high = self._rows(self.limits, heights, self._note), heights > _HIGHEST_ERROR
        for k in np.flatnonzero(self._is_bounded):
            rows[k] = replace(rows[k], label=f"{rows[k].label}, at most", marker="inverted_triangle")
        for k in np.flatnonzero(is_high):
            rows[k] = replace(rows[k], is_followed=False)
        limits = self.limits[np.isfinite(self.limits)]
        ends = np.array([limits.min() - 0.01, limits.max() + 0.01] if limits.size else [0, 1])
        is_shaded = ends[0] < self.mu
        keys = [key for key, k in ((AT_MOST, self._is_bounded), (_OFF_SCALE, is_high), (BEYOND, is_shaded)) if k.any()]
        axis = replace(ERRORS.y, at_least=(level, _HIGHEST_ERROR) if is_high.any() else (level,))
        figure = self._figure(ERRORS, *keys, self._at_mu, *_missing(heights), y=axis)
        series = {GUIDES: [Series("tolerance", ends, np.full(2, level))], ROWS: rows}
        return Drawing(figure, series, [(self.mu, GREY)] if is_shaded else [])

    @property
    def _note(self) -> str:
        return " (estimated)" if self.estimated else ""

    @property
    def _at_mu(self) -> Key:
        return Key("none", f"{'estimated ' if self.estimated else ''}at μ = {self.mu:g}")


def _missing(heights: np.ndarray) -> list[Key]:
    count = np.isnan(heights).sum()
    return [Key("none", f"{count} without a value")] if count else []
