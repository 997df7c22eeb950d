"""Every average of an ensemble at once, for tables and files."""

from __future__ import annotations  # so that help() shows the names of types

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from windet.basics.arguments import plain_delta
from windet.basics.version import __version__
from windet.ensembles.averaging import lee_yang, notes, quantities
from windet.ensembles.averaging.averages import Ensemble, require_ensemble
from windet.ensembles.averaging.determinants import Arrays
from windet.ensembles.averaging.member import by_kind
from windet.ensembles.averaging.settings import DEFAULT, Settings
from windet.ensembles.averaging.shifts import Averages, Recipe, Shifter, share_of_error, verdict
from windet.ensembles.averaging.truncation_check import (
    MemberErrors,
    TruncationCheck,
    check_of,
    joined_checks,
    member_errors,
)
from windet.ensembles.averaging.weighting import Weighting
from windet.ensembles.statistics.average import Average, compact, joined
from windet.ensembles.statistics.blocks import Blocks
from windet.results.canonical import highest_quark_number


class _Angles(tuple):
    def __repr__(self) -> str:  # for help()
        return f"<{len(self)} angles from −π to π>"


THETA = _Angles(np.pi * np.arange(-36, 37) / 36)  # the Roberge-Weiss points ±π/3 and ±π are among them


@dataclass(frozen=True, eq=False)
class Summary:
    """What `summarise` gives: each of the `averages` by its name, and what the truncation does to them.

    `shifts` has each average truncated minus exact, with its own error. `shift_shares` has their sizes in units of the
    statistical error, and for estimates upper bounds on those. `verdict` says that in words. `check` is about det D.
    """

    ensemble: Ensemble
    settings: Settings
    averages: dict[str, Average]  # each under the name of the method of `Ensemble` that gave it
    check: TruncationCheck
    shifts: dict[str, Average] = field(default_factory=dict)
    shift_shares: dict[str, np.ndarray] = field(default_factory=dict)
    verdict: str = ""

    def __repr__(self) -> str:
        return f"<Summary of {self.ensemble!r} at {len(self.check.mu)} μ, {self.settings!r}>"

    @cached_property
    def notes(self) -> list[str]:
        """Warnings about these fields and settings, as sentences."""
        return self.ensemble.notes(self.settings) + notes.on_outliers(self.averages)

    @property
    def about(self) -> dict[str, object]:
        """All that decides the numbers, besides the fields."""
        fermion, settings, seed = self.ensemble.fermion, self.settings, self.ensemble.seed
        probes = [det.complete.probes for det in by_kind(self.ensemble.members)[1].values()]
        return {
            "version": __version__,
            "dims": self.ensemble.dims,
            "fermion": fermion.kind,
            "mass": fermion.mass,
            "csw": fermion.csw,
            **({"smearing": self.ensemble.smearing} if self.ensemble.smearing else {}),
            "flavors": settings.power,
            **fermion.counted(settings.power),
            "truncated": settings.truncated,
            "delta": plain_delta(settings.delta),
            "qmax": settings.q_max,
            "dynamical": settings.dynamical,
            "centre_average": settings.centre_average,
            "jackknife_blocks": len(Blocks(self.ensemble.streams, settings.block)),
            "streams": len(self.ensemble.streams),
            "estimated": bool(probes),
            **({"probes": min(probes)} if probes else {}),
            **({} if seed is None else {"seed": seed}),
        }


def autocorrelation_range(summary: Summary) -> str:
    """τ over all points of all averages, in words."""
    times = np.hstack([each.autocorrelation_time for each in summary.averages.values()])
    if np.isnan(times).all():
        return "not measured"
    ends = dict.fromkeys(f"{end:.1f}" for end in (np.nanmin(times), np.nanmax(times)))
    return f"{' to '.join(ends)} configurations (0.5 if independent)"


def summarise(
    ensemble: Ensemble,
    mu: ArrayLike,
    settings: Settings = DEFAULT,
    *,
    quarks: int | None = None,
    theta: ArrayLike = THETA,
) -> Summary:
    """Every average of `ensemble` under `settings`, and the verdict on their truncation. `to_csv` writes it.

    `mu` is a list of real μ, `quarks` the highest Q (30 by default), and `theta` the angles of the imaginary μ.
    The summary's own `settings` have their defaults filled in.
    If estimated members hold only complete windings, the truncation is judged at Δ = ∞, and the settings say so.

    Raises `WindetError` for bad input, or if a member lacks the traces for the settings' truncation.
    """
    require_ensemble(ensemble)
    weighting = exact_weighting(ensemble, settings)
    return summary_of(ensemble, settings, exact_parts(ensemble, weighting, mu, quarks, theta))


@dataclass(frozen=True, eq=False)
class Part:
    """Some exact averages, which no truncation changes. Those along μ come with each member's ln det D there."""

    recipe: Recipe
    exact: Averages
    log_dets: Arrays | None = None


def exact_weighting(ensemble: Ensemble, settings: Settings) -> Weighting:
    settings = replace(ensemble.settled(settings), truncated=False)
    return Weighting(ensemble.members, ensemble._blocks(settings), settings)


def exact_parts(
    ensemble: Ensemble, weighting: Weighting, mu: ArrayLike, quarks: int | None, theta: ArrayLike = THETA
) -> Iterator[Part]:
    """All that share one chunk of μ come together, since they share its determinants."""
    quarks, angles = highest_quark_number(quarks, weighting.most_quarks), ensemble._chunks(theta, "θ")
    along_mu: dict[str, Callable[..., Average]] = {
        "pressure": quantities.pressure,
        "average_phase": quantities.average_phase,
        "density": quantities.density,
        "susceptibility": quantities.susceptibility,
        **quantities.of_loops(ensemble.polyakov),
    }
    for chunk in ensemble._chunks(mu, "μ"):
        recipe = partial(_each, along_mu, (chunk,))
        yield Part(recipe, recipe(weighting), weighting.log_dets(chunk))
    by_quarks = {"canonical": quantities.canonical}
    if quarks >= 3:
        by_quarks["chemical_potential"] = quantities.chemical_potential
    plain = {
        "cumulants": quantities.cumulants,
        "kurtosis": quantities.kurtosis,
        "lee_yang_zero": lee_yang.lee_yang_zero,
    }
    imaginary = (partial(_each, {"imaginary": quantities.imaginary}, (chunk,)) for chunk in angles)
    for recipe in partial(_each, by_quarks, (quarks,)), *imaginary, partial(_each, plain, ()):
        yield Part(recipe, recipe(weighting))


def _each(functions: dict[str, Callable[..., Average]], arguments: tuple, weighting: Weighting) -> Averages:
    return {name: function(weighting, *arguments) for name, function in functions.items()}


def summary_of(
    ensemble: Ensemble,
    settings: Settings,
    parts: Iterable[Part],
    keep: Callable[[MemberErrors], None] = lambda errors: None,
) -> Summary:
    """The truncation is quick. So the page keeps the `parts`, and calls this as Δ and q_max move.

    `keep` is given each member's truncation error, chunk by chunk.
    """
    settings = ensemble.settled(settings)
    if ensemble.estimated and not settings.truncated and not ensemble.can_truncate(settings.delta, settings.q_max):
        settings = replace(settings, delta=math.inf)
    cut, cut_settings = (settings.delta, settings.q_max), replace(settings, truncated=True)
    shifter = Shifter(Weighting(ensemble.members, ensemble._blocks(settings), cut_settings))
    kept: dict[str, list[Averages]] = {"exact": [], "shifts": [], "truncated": []}  # a piece for each part
    checks = []
    for part in parts:
        cut_averages, part_shifts = shifter.of(part.recipe, part.exact)
        kept["exact"].append({name: compact(each) for name, each in part.exact.items()})
        kept["shifts"].append(part_shifts)
        if settings.truncated:
            kept["truncated"].append(cut_averages)
        if part.log_dets:
            mu = part.exact["density"].points
            errors = member_errors(ensemble.members, mu, cut, (shifter.truncated.log_dets(mu)[0], *part.log_dets))
            keep(errors)
            checks.append(check_of(errors, mu, ensemble.mu_convergence))

    def whole(kind: str, label: str) -> Averages:
        pieces = kept.pop(kind)  # so that they are freed
        names = dict.fromkeys(name for piece in pieces for name in piece)
        return {name: joined((piece[name] for piece in pieces if name in piece), name, label) for name in names}

    exact, cut_label = (
        whole("exact", ensemble._label(replace(settings, truncated=False))),
        ensemble._label(cut_settings),
    )
    shifts = whole("shifts", f"shift, {cut_label}")
    shares = {name: share_of_error(shift, exact[name]) for name, shift in shifts.items()}
    averages = whole("truncated", cut_label) if settings.truncated else exact
    return Summary(ensemble, settings, averages, joined_checks(checks), shifts, shares, verdict(exact, shares, *cut))
