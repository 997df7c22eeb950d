"""The operator that a command's flags ask for, and what every result says about it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from windet.basics.version import __version__
from windet.cli.output import warn
from windet.ensembles.averaging.sampling import Sampling, default_mass_notes
from windet.fermions import Fermion
from windet.gauge.field import GaugeField, format_dims
from windet.gauge.formats import Hints, read
from windet.gauge.smearing import Smearing
from windet.results.estimated import EstimatedDeterminant
from windet.results.result import Result


@dataclass(frozen=True)
class Operator:
    fermion: Fermion
    smearing: Smearing
    mass_given: bool
    hints: Hints  # for reading its field

    def read(self, file: Path) -> GaugeField:
        """The field that the fermions see."""
        field = read(file, **self.hints.keywords)
        notes = field.origin.notes + self.warn_of_default_mass([Sampling.of(field.origin)])
        field = replace(field, origin=replace(field.origin, notes=notes))
        return field.stout(self.smearing.steps, self.smearing.rho)

    def warn_of_default_mass(self, samplings: Sequence[Sampling]) -> tuple[str, ...]:
        """Name the κ of the headers if the command has no --mass or --kappa. Returns the warnings, for the notes."""
        notes = [] if self.mass_given else default_mass_notes(samplings, self.fermion)
        for note in notes:
            warn(note)
        return tuple(notes)

    def settings(self, det: Result) -> dict[str, object]:
        """For JSON."""
        about = {"version": __version__, "sha256": det.digest, "dims": det.dims}
        fermion = {"fermion": self.fermion.kind, "mass": self.fermion.mass, "csw": self.fermion.csw}
        return about | fermion | self.smearing.as_json()

    def facts(self, det: Result) -> dict[str, object]:
        """For the head of a table."""
        fermions = str(self.fermion)
        if self.fermion.traits.has_kappa:
            fermions += f" (the usual κ = {self.fermion.kappa / 2:.6g}; the paper's is twice that)"
        facts: dict[str, object] = {"Lattice": format_dims(det.dims), "Fermions": fermions}
        if self.smearing:
            facts["Smearing"] = str(self.smearing)
        if isinstance(det, EstimatedDeterminant):
            radius = det.mu_convergence
            facts["Estimate"] = f"{det.probes} probes, seed {det.seed}"
            facts["μ_c"] = "cannot be told" if radius is None else f"{radius:.2f} ± {det.mu_convergence_error}"
        return facts
