"""What solves will take. Their memory is known beforehand, and their time from the `Pace` of the first ones."""

import math
from dataclasses import dataclass

from windet.factorization.cost import Cost
from windet.fermions import Fermion
from windet.gauge.field import Dims
from windet.results.propagator import ACCURACY
from windet.solver.hopping import hopping_of

LEAST_MARGIN, MOST_MARGIN = 16, 200  # slices on each side of the periods that a propagator keeps

_INTERPRETER = 230e6  # bytes: Python with NumPy, SciPy and numba
_STENCIL = 1500  # one component of a block on one site, in operations of a complex128 matrix product that take as long
_OVERHEAD = 1200  # Python's share of each pass, in such components


@dataclass(frozen=True)
class Pace:
    """The passes of the stencil that one solve to 10⁻⁴ takes. The defaults are those of the paper's heavy quarks."""

    within_period: float = 15  # on the slices between Λ⁽⁴⁾ and its next copy
    across_periods: float = 25  # on the field repeated in time
    rough_radius: float = 0.9  # μ_c, from the decay of the first solutions


USUAL_PACE = Pace()


def propagator_margin(mu_convergence: float) -> int:
    """What comes the other way round has passed twice so many slices more, and must not be felt."""
    return max(math.ceil(math.log(20 / ACCURACY) / (2 * max(mu_convergence - 0.01, 1e-3))), LEAST_MARGIN)


def propagator_cost(dims: Dims, fermion: Fermion, q_max: int, margin: int, pace: Pace = USUAL_PACE) -> Cost:
    """Of `winding_propagator`. A solve must gain twelve digits, and those by which the outermost period is weaker."""
    components, slices = hopping_of(fermion).components, (2 * q_max + 1) * dims[3] + 2 * margin
    digits = 12 + pace.rough_radius * dims[3] * q_max / 2.3
    of_the_pace = 4 + pace.rough_radius * dims[3] / 2.3
    # A pass gains no more than a third of μ_c on a long ring.
    by_decay = 3.3 * digits * math.log(10) / pace.rough_radius
    passes = math.ceil(components / 8) * max(pace.across_periods * digits / of_the_pace, by_decay)
    return solves_cost(dims, fermion, slices, passes, extra_slices=slices * (5 + components / 4))


def solves_cost(dims: Dims, fermion: Fermion, slices: int, passes: float, extra_slices: float) -> Cost:
    """`extra_slices` counts what is held beside the solver's own vectors, in blocks of vectors on one slice."""
    hopping, volume = hopping_of(fermion), math.prod(dims[:3])
    per_pass = volume * slices * hopping.components * (1.3 if hopping.has_clover else 1) + _OVERHEAD
    vectors = 7 if any(extent % 2 for extent in dims[:3]) else 4  # of BiCGStab; heavy quarks take less
    operator, block = 800 + 600 * hopping.has_clover, 128 * hopping.components
    per_site = 576 * dims[3] + slices * operator + block * (slices * vectors + 2 + extra_slices)
    return Cost(_STENCIL * passes * per_pass, _INTERPRETER + volume * per_site)
