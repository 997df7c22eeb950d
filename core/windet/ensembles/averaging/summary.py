"""Every average of an ensemble at once, for tables and files."""

from __future__ import annotations  # so that help() shows the names of types

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from windet.basics.arguments import plain_delta
from windet.basics.formatting import mantissa_and_exponent
from windet.basics.version import __version__
from windet.ensembles.averaging.averages import Ensemble, require_ensemble
from windet.ensembles.averaging.settings import DEFAULT, Settings
from windet.ensembles.averaging.truncation_check import TruncationCheck, joined
from windet.ensembles.statistics.blocks import Blocks
from windet.ensembles.statistics.jackknife import Average
from windet.results.estimated import EstimatedDeterminant


class _Angles(tuple):
    def __repr__(self) -> str:  # for help()
        return f"<{len(self)} angles from −π to π>"


THETA = _Angles(np.pi * np.arange(-36, 37) / 36)  # the Roberge-Weiss points ±π/3 and ±π are among them

QUARKS_NOT_BARYONS = "mu and chi_n are those of quarks. Baryons have mu_B = 3 mu and the cumulants chi_n / 3^n."

# The axis and the meaning of each average.
QUANTITIES = {
    "average_phase": ("mu", "<Re det^Nf> / <|det|^Nf>"),
    "density": ("mu", "quark number per spatial site"),
    "susceptibility": ("mu", "d density / d mu"),
    "canonical": ("Q", "Z^(Q) / Z^(0)"),
    "imaginary": ("theta", "Z(i theta) / Z(0), with fugacity exp(i theta)"),
    "cumulants": ("order", "chi_n, the n-th derivative of p/T^4 by the quarks' mu/T at mu = 0"),
    "kurtosis": ("mu_zero", "chi_4 / chi_2 at mu = 0"),
}


@dataclass(frozen=True, eq=False)
class Summary:
    """What `summarise` gives: each average by its name in `averages`, and the truncation `check`."""

    ensemble: Ensemble
    settings: Settings
    averages: dict[str, Average]  # each under the name of the method of `Ensemble` that gave it
    check: TruncationCheck

    def __repr__(self) -> str:
        return f"<Summary of {self.ensemble!r} at {len(self.check.mu)} μ, {self.settings!r}>"

    @property
    def notes(self) -> list[str]:
        """Warnings about these fields and settings, as sentences."""
        return self.ensemble.notes(self.settings)

    @property
    def about(self) -> dict[str, object]:
        """All that decides the numbers, besides the fields."""
        fermion, settings, seed = self.ensemble.fermion, self.settings, self.ensemble.seed
        probes = [det.complete.probes for det in self.ensemble.members if isinstance(det, EstimatedDeterminant)]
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


def with_error(log_value: complex, log_error: float) -> str:
    """A point of an `Average`, as far as the error's second digit. Plain decimals, unless those would be long."""
    sign, logs = "-" if log_value.imag else "", np.array([log_value.real, log_error])
    value_exponent, error_exponent = np.floor(logs / math.log(10))
    if not np.isfinite(log_error):
        return sign + (f"{math.exp(logs[0]):.4g}" if abs(value_exponent) < 4 else _scientific(logs[0], 3))
    if -5 <= error_exponent <= 3 and value_exponent < 5:
        decimals, pair = int(1 - error_exponent), np.exp(logs) * [math.cos(log_value.imag), 1]
        return " ± ".join(f"{round(each, decimals):z.{max(decimals, 0)}f}" for each in pair.tolist())
    digits = int(np.clip(value_exponent - error_exponent + 1, 1, 12))
    return f"{sign}{_scientific(log_value.real, digits)} ± {_scientific(log_error, 1)}"


def _scientific(log: float, digits: int) -> str:
    """exp(log), even outside the range of a double."""
    if log == -math.inf:
        return "0"
    return "{}e{:+03d}".format(*mantissa_and_exponent(log, digits))


def summarise(
    ensemble: Ensemble,
    mu: ArrayLike,
    settings: Settings = DEFAULT,
    *,
    quarks: int | None = None,
    theta: ArrayLike = THETA,
) -> Summary:
    """Every average of `ensemble` under `settings`, for `to_csv` and `to_netcdf`.

    `mu` is a list of real μ, `quarks` the highest Q (30 by default), and `theta` the angles of the imaginary μ.
    The summary's own `settings` have their defaults filled in.
    If estimated members hold only complete windings, the truncation check is at Δ = ∞, and so are those.

    Raises `WindetError` for bad input, or if a member lacks the traces for the settings' truncation.
    """
    require_ensemble(ensemble)
    settings = ensemble.settled(settings)
    if ensemble.estimated and not settings.truncated and not ensemble.can_truncate(settings.delta, settings.q_max):
        settings = replace(settings, delta=math.inf)
    methods = ensemble.average_phase, ensemble.density, ensemble.susceptibility
    rows, checks = [], []
    for chunk in ensemble._chunks(mu, "μ"):  # all on one chunk before the next, since they share its determinants
        rows.append([method(chunk, settings) for method in methods])
        checks.append(ensemble.truncation_check(chunk, settings))
    pieces = zip(*rows, strict=True)
    averages = {each[0].quantity: Average.joined([*each], each[0].quantity, each[0].label) for each in pieces}
    averages |= {
        "canonical": ensemble.canonical(quarks, settings),
        "imaginary": ensemble.imaginary(theta, settings),
        "cumulants": ensemble.cumulants(settings),
        "kurtosis": ensemble.kurtosis(settings),
    }
    return Summary(ensemble, settings, averages, joined(checks))
