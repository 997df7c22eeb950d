"""What the solver's jobs will take, known before they start.

The number of steps of a solve depends on the field, so a time can be off by a factor of two, and by more for
light quarks. The memory is what BiCGStab needs; heavy quarks take less.
"""

import math

from windet.factorization.cost import Cost
from windet.fermions import Fermion
from windet.gauge.field import Dims
from windet.solver.hopping import Hopping, hopping_of

LEAST_MARGIN, MOST_MARGIN = 16, 200  # slices on each side of the periods that a propagator keeps

_INTERPRETER = 230e6  # bytes: Python with NumPy, SciPy and numba
_STENCIL = 18_000  # a block of vectors on one site, in operations of a complex128 matrix product that take as long
_OVERHEAD = 100  # Python's share of each step, in sites


def propagator_cost(dims: Dims, fermion: Fermion, q_max: int, margin: int = LEAST_MARGIN) -> Cost:
    """Of `winding_propagator`, if its margin suffices: it needs about 10/μ_c slices."""
    hopping, slices = hopping_of(fermion), (2 * q_max + 1) * dims[3] + 2 * margin
    solves = math.ceil(hopping.components / 8) * (2 + slices / 30)
    return solves_cost(dims, hopping, slices, solves, extra_slices=slices * (5 + hopping.components / 4))


def solves_cost(dims: Dims, hopping: Hopping, slices: int, solves: float, extra_slices: float) -> Cost:
    """`extra_slices` counts what is held beside the solver's own vectors, in blocks of vectors on one slice."""
    volume, block = math.prod(dims[:3]), 128 * hopping.components
    flops = _STENCIL * hopping.work_per_site() * solves * (volume * slices + _OVERHEAD)
    vectors = 7 if any(extent % 2 for extent in dims[:3]) else 4
    operator = 800 + 600 * hopping.has_clover
    per_site = 576 * dims[3] + slices * operator + block * (slices * vectors + 2 + extra_slices)
    return Cost(flops, _INTERPRETER + volume * per_site)
