"""The operator that a command's flags ask for, and what every result says about it."""

from dataclasses import dataclass
from pathlib import Path

from windet.basics.version import __version__
from windet.ensembles.averaging.theory import Theory, require_mass
from windet.fermions import Fermion
from windet.gauge.field import GaugeField, format_dims
from windet.gauge.formats import Hints, read
from windet.gauge.smearing import Smearing
from windet.results.result import Result
from windet.results.sampling import Sampling


@dataclass(frozen=True)
class Operator:
    theory: Theory  # without any field's header
    smearing: Smearing
    hints: Hints  # for reading its field

    @property
    def fermion(self) -> Fermion:
        return self.theory.fermion

    def read(self, file: Path) -> GaugeField:
        """The field that the fermions see."""
        field = read(file, **self.hints.keywords)
        if "mass" in self.theory.assumed and not self.theory.ignore_header:
            require_mass(Sampling.of(field.origin))
        return field.stout(self.smearing.steps, None if self.smearing.is_default else self.smearing.rho)

    def settings(self, det: Result) -> dict[str, object]:
        """For JSON."""
        about = {"version": __version__, "sha256": det.digest, "dims": det.dims}
        fermion = {"fermion": self.fermion.kind, "mass": self.fermion.mass, "csw": self.fermion.csw}
        return about | fermion | self.smearing.as_json()

    def facts(self, det: Result) -> dict[str, object]:
        """For the head of a table."""
        return operator_facts(det, str(self.smearing) if self.smearing else "") | det.facts


def operator_facts(det: Result, smearing: str) -> dict[str, object]:
    fermions = str(det.fermion)
    if det.fermion.traits.has_kappa:
        fermions += f" (the usual κ = {det.fermion.kappa / 2:.6g}; the paper's is twice that)"
    facts: dict[str, object] = {"Lattice": format_dims(det.dims), "Fermions": fermions}
    return facts | {"Smearing": smearing} if smearing else facts
