"""What the reader of an average should know about its members, as sentences."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from windet.basics.formatting import listed
from windet.basics.logarithms import LOST
from windet.ensembles.averaging.member import Member, by_kind
from windet.ensembles.averaging.names import point_name
from windet.ensembles.averaging.settings import Settings
from windet.ensembles.averaging.weighting import Weighting
from windet.ensembles.statistics.average import Average
from windet.ensembles.statistics.blocks import Blocks
from windet.ensembles.statistics.streams import Streams
from windet.gauge.smearing import UNSTABLE
from windet.results.sampling import Sampling

_ERRORS_APART, _BLOCKS = 2.5, 10  # an error from fewer blocks is itself uncertain, and the limit grows
_LARGEST = 100  # a mean of positive weights exceeds its expectation by this factor in under 1% of all chains


def on_gaps(omitted: int) -> list[str]:
    note = f"Leaving out {omitted} of the fields can bias the averages, unless they are as typical as the others."
    return [note] if omitted else []


def on_duplicates(duplicates: Sequence[tuple[str, str]]) -> list[str]:
    pairs = listed((f"{name} is a duplicate of {first}" for name, first in duplicates), most=2)
    return [f"Copies count once: {pairs}."] if duplicates else []


def on_files(samplings: Sequence[Sampling], names: Sequence[str]) -> list[str]:
    notes = [f"{name}: {doubt}" for name, each in zip(names, samplings, strict=False) for doubt in each.read_warnings]
    if count := sum(each.roughened for each in samplings):
        notes.append(f"In {count} of {len(samplings)} fields, a step of the smearing lowers the plaquette. {UNSTABLE}")
    return notes


def on_members(members: Sequence[Member], names: Sequence[str], streams: Streams) -> list[str]:
    """What the errors do not hold. A field that follows itself is a rejected update, and does show in τ."""
    notes = []
    if troubled := [f"{name}: {' '.join(det.notes)}" for name, det in zip(names, members, strict=True) if det.notes]:
        notes.append(
            f"The solver had trouble with {len(troubled)} of the fields, which widens the errors of the averages. "
            f"The first is {troubled[0]}"
        )
    digests = (members[row].digest for stream in streams for row in stream)
    stays = [digest for digest, _ in itertools.groupby(digests) if digest]
    if returns := len(stays) - len(set(stays)):
        notes.append(
            f"In {returns} of its steps the chain returns to an earlier field. "
            "The errors and the effective sample size count those as new fields."
        )
    seeds = Counter(seed for seed, _ in {(det.seed, det.digest) for det in by_kind(members)[1].values()})
    if shared := sum(count for count in seeds.values() if count > 1):
        notes.append(
            f"{shared} fields share their seed, and so their probes, with another. The errors take their noise as "
            "independent, and may be too small. Estimate them with no seed, which gives each its own."
        )
    return notes


def on_centre_symmetry(members: Sequence[Member], blocks: Blocks, settings: Settings) -> list[str]:
    """For dynamical fields. A centre rotation keeps the gauge action, and turns θ by 2π/3, so Z has that period."""
    weighting = Weighting(members, blocks, replace(settings, centre_average=False, truncated=False))
    turned = weighting.imaginary(np.array([2 * np.pi / 3]))
    logs = np.concatenate([turned.log_value.real, turned.log_error])
    size, error = np.exp(np.minimum(logs, 700))  # on a large lattice they leave the range of a double
    value = size * np.cos(turned.log_value[0].imag)
    limit = _ERRORS_APART * max(_BLOCKS / len(blocks), 1)
    if not (abs(value - 1) > limit * error + LOST or (size > _LARGEST and error >= 0)):
        return []
    species = members[0].fermion.species(settings.power)
    cause = f"Either the chain is short, or it was not sampled with just {species} of this operator."
    if weighting.sector is not None:
        cause = "The chain stays in one centre sector, so this cannot test its quarks."
    return [
        f"Centre symmetry demands Z(iθ)/Z(0) = 1 at θ = 2π/3, but these fields give {value:.3g} ± {error:.2g}. {cause}"
    ]


def on_outliers(averages: Mapping[str, Average]) -> list[str]:
    """Names the fields on which averages hang, where the weights do not show it."""
    found: dict[str, dict[str, None]] = {}  # the averages, by the field
    for quantity, average in sorted(averages.items(), key=lambda item: item[0] != "cumulants"):
        for k in np.flatnonzero(average.outlier & ~average.dominated & ~average.heavy_tailed & ~average.vanishing):
            found.setdefault(average.outlier_name[k], {})[point_name(quantity, average.points[k])] = None
    if not found:
        return []
    name, *others = sorted(found, key=lambda name: -len(found[name]))
    first, *more = found[name]
    what = f"{first} and of other averages, which are" if more else f"{first}, which is"
    rest = f" Others hang on {listed(others, most=2)}." if others else ""
    return [f"One field, {name}, gives most of the error of {what} marked where it does.{rest}"]
