"""Warnings that come from the members themselves. Those from their headers are in `sampling`."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from windet.basics.logarithms import LOST
from windet.ensembles.averaging.member import Member
from windet.ensembles.averaging.settings import Settings
from windet.ensembles.averaging.weighting import Weighting
from windet.ensembles.statistics.jackknife import block_count
from windet.results.estimated import EstimatedDeterminant

_ERRORS_APART, _BLOCKS = 2.5, 10  # an error from fewer blocks is itself uncertain, and the limit grows
_LARGEST = 100  # a mean of positive weights exceeds its expectation by this factor in under 1% of all chains


def on_gaps(omitted: int, duplicates: int) -> list[str]:
    """For so many fields of the chain that are no members."""
    notes = []
    if omitted:
        notes.append(
            f"Leaving out {omitted} of the fields can bias the averages, unless they are as typical as the others."
        )
    if duplicates:
        notes.append(
            f"Duplicates count once, which drops {duplicates} of the fields. If those are rejected "
            "updates, that biases the averages; windet.Ensemble(members, names) keeps them."
        )
    return notes


def on_members(members: Sequence[Member], names: Sequence[str]) -> list[str]:
    """What the errors do not hold. A field that follows itself is a rejected update, and does show in τ."""
    notes = []
    if troubled := [f"{name}: {' '.join(det.notes)}" for name, det in zip(names, members, strict=True) if det.notes]:
        notes.append(
            f"The solver had trouble with {len(troubled)} of the fields, and the errors of the averages do not hold "
            f"its error. The first is {troubled[0]}"
        )
    stays = [digest for digest, _ in itertools.groupby(det.digest for det in members) if digest]
    if returns := len(stays) - len(set(stays)):
        notes.append(
            f"In {returns} of its steps the chain returns to an earlier field. "
            "The errors and the effective sample size count those as new fields."
        )
    seeds = Counter(seed for seed, _ in {(det.seed, det.digest) for det in _estimates(members)})
    if shared := sum(count for count in seeds.values() if count > 1):
        notes.append(
            f"{shared} fields share their seed, and so their probes, with another. The errors take their noise as "
            "independent, and may be too small. Give each estimate its own seed, as windet.ensemble does."
        )
    return notes


def on_sea_quarks(members: Sequence[Member], settings: Settings) -> list[str]:
    """For fields that are taken as dynamical."""
    notes, fermion = [], members[0].fermion
    if fermion.traits.tastes > 1:
        notes.append(
            f"The fields are taken as sampled with {fermion.species(settings.flavors)}. "
            "That does not fit an ensemble made with a rooted determinant."
        )
    elif settings.flavors % 2 and fermion.mass < 0 and _estimates(members):
        notes.append(
            "An estimate does not give the sign of det D(0), which is taken as positive. "
            "At a negative bare mass it need not be, and an odd number of flavours keeps that sign."
        )
    return notes + _on_centre_symmetry(members, settings)


def _on_centre_symmetry(members: Sequence[Member], settings: Settings) -> list[str]:
    """A centre rotation keeps the gauge action, and turns θ by 2π/3. So Z has that period, if the weights are right."""
    as_sampled = replace(settings, centre_average=False, truncated=False)
    turned = Weighting(members, as_sampled).imaginary(np.array([2 * np.pi / 3]))
    logs = np.concatenate([turned.log_value.real, turned.log_error])
    size, error = np.exp(np.minimum(logs, 700))  # on a large lattice they leave the range of a double
    value = size * np.cos(turned.log_value[0].imag)
    limit = _ERRORS_APART * max(_BLOCKS / block_count(len(members), settings.block), 1)
    if not (abs(value - 1) > limit * error + LOST or (size > _LARGEST and error >= 0)):
        return []
    return [
        f"Centre symmetry demands Z(iθ)/Z(0) = 1 at θ = 2π/3, but these fields give {value:.3g} ± {error:.2g}. "
        f"Either they were sampled with other quarks than {members[0].fermion.species(settings.flavors)} of this "
        "operator, or the chain stays in one centre sector. The centre average mends only the second."
    ]


def _estimates(members: Sequence[Member]) -> list[EstimatedDeterminant]:
    return [det for det in members if isinstance(det, EstimatedDeterminant)]
