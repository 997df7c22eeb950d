"""What headers say about how the fields were sampled, and when that does not fit an average."""

import contextlib
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from windet.fermions import Fermion, mass_from_kappa
from windet.gauge.field import Origin
from windet.gauge.smearing import UNSTABLE

_MOST_NAMED = 4
_TMLQCD_DEFAULT = 0.125
_KAPPA_ROUNDING = 1e-6  # headers give six decimals


@dataclass(frozen=True)
class Sampling:
    """Empty, false or zero where the header is silent."""

    action: str = ""
    beta: str = ""
    quenched: bool = False
    read_warnings: tuple[str, ...] = ()
    kappa: float = 0.0  # the usual one, 1/(2m + 8)
    twisted_mass: float = 0.0
    smearing: str = ""  # of the links, after they were sampled
    roughened: bool = False  # whether a step of that smearing lowered the plaquette

    @classmethod
    def of(cls, origin: Origin) -> "Sampling":
        header = origin.header
        beta = header.get("BETA", "").strip()[:30]
        with contextlib.suppress(ValueError):  # 7.6 and 7.600 are one coupling
            beta = f"{float(beta):.10g}"
        kappa = _number(header.get("KAPPA", ""))
        return cls(
            action=header.get("ACTION", "").strip().lower()[:30],
            beta=beta,
            quenched="heat bath" in header.get("SWEEP", ""),  # only windet writes this, and it survives a conversion
            read_warnings=origin.doubts,
            kappa=kappa if kappa >= _KAPPA_ROUNDING else 0.0,
            twisted_mass=_number(header.get("TWISTED_MASS", "")),
            smearing=origin.smearing[:200],
            roughened=bool(origin.roughened),
        )


def _number(text: str) -> float:
    with contextlib.suppress(ValueError):
        if math.isfinite(value := float(text)):
            return value
    return 0.0


def other_kappas(samplings: Iterable[Sampling], fermion: Fermion) -> list[float]:
    """Each κ that a header records and that is not the operator's."""
    recorded = dict.fromkeys(each.kappa for each in samplings if each.kappa)
    if not fermion.traits.has_kappa:
        return list(recorded)
    return [kappa for kappa in recorded if abs(kappa - fermion.kappa / 2) > _KAPPA_ROUNDING]


def mixture_notes(samplings: Sequence[Sampling]) -> list[str]:
    notes = []
    for what, values in (
        ("gauge actions", [each.action for each in samplings if each.action]),
        ("couplings", [f"β = {each.beta}" for each in samplings if each.beta]),
        ("hopping parameters", [f"κ = {each.kappa:.10g}" for each in samplings if each.kappa]),
        ("smearings", [each.smearing or "none" for each in samplings]),
        ("twisted masses", [f"mu = {each.twisted_mass:.10g}" for each in samplings if each.kappa]),
    ):
        if len(counts := Counter(values)) > 1:
            listed = _listed([f"{count} with {value}" for value, count in counts.items()])
            notes.append(f"The headers give different {what} ({listed}), so the averages belong to no single theory.")
    if count := sum(each.roughened for each in samplings):
        notes.append(f"In {count} of {len(samplings)} fields, a step of the smearing lowers the plaquette. {UNSTABLE}")
    return notes


def dynamical_notes(samplings: Sequence[Sampling], fermion: Fermion) -> list[str]:
    """For fields that are taken as sampled with `fermion`."""
    notes = []
    if quenched := sum(each.quenched for each in samplings):
        some = "1 of them is" if quenched == 1 else f"{quenched} of them are"
        notes.append(f"The fields are taken as dynamical, but the headers say that {some} quenched.")
    if kappas := other_kappas(samplings, fermion):
        notes.append(
            f"The fields are taken as sampled with {_quarks(fermion)}, but the headers give {_with_masses(kappas)}. "
            "So the averages divide by the wrong determinant."
        )
    if twisted := [f"mu = {each.twisted_mass:.10g}" for each in samplings if each.twisted_mass]:
        notes.append(
            f"The headers give a twisted mass ({_listed(twisted)}), which windet's operators do not have. "
            "So the averages divide by the wrong determinant."
        )
    return notes


def default_mass_notes(samplings: Sequence[Sampling], fermion: Fermion) -> list[str]:
    """For a command that was given neither a mass nor a κ."""
    if not (kappas := other_kappas(samplings, fermion)):
        return []
    headers = "the header gives" if len(samplings) == 1 else "the headers give"
    advice = " tmLQCD writes that κ by default, into quenched fields too." * (kappas == [_TMLQCD_DEFAULT])
    if len(kappas) == 1 and fermion.traits.has_kappa:
        advice += f" If the sea quarks had that κ, give --kappa {kappas[0]:.10g}."
    return [f"No mass was given, so this is for {_quarks(fermion)}, but {headers} {_with_masses(kappas)}.{advice}"]


def _quarks(fermion: Fermion) -> str:
    if fermion.traits.has_kappa:
        return f"κ = {fermion.kappa / 2:.7g} (m = {fermion.mass:g})"
    return f"{fermion.name} quarks at m = {fermion.mass:g}, which have no κ"


def _with_masses(kappas: list[float]) -> str:
    return _listed([f"κ = {kappa:.10g} (m = {mass_from_kappa(kappa):g})" for kappa in kappas])


def _listed(texts: list[str]) -> str:
    distinct = list(dict.fromkeys(texts))
    return ", ".join(distinct[:_MOST_NAMED]) + (", …" if len(distinct) > _MOST_NAMED else "")
