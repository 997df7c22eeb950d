import numpy as np
import pytest

from oracles import FERMIONS, dense_parts, name, smooth, worst
from windet import reference
from windet.factorization.linalg import dense
from windet.factorization.slab import Slab, join
from windet.factorization.slices import extend
from windet.fermions import Fermion
from windet.fermions.slices import time_slice

FIELD = smooth((2, 2, 2, 4))


def slab_of(fermion, times):
    slab = Slab.empty(fermion.block_size(FIELD.dims))
    for t in times:
        slab = extend(slab, time_slice(FIELD, fermion, t))
    return slab


@pytest.mark.parametrize("fermion", [*FERMIONS, Fermion.of(-1.5)], ids=name)
def test_a_slab_holds_the_determinant_of_its_slices_however_it_was_joined(fermion):
    inner = dense_parts(FIELD, fermion)[0]
    for count in (1, 2, 4):
        size = count * len(inner) // 4
        slab = slab_of(fermion, range(count))
        assert worst(slab.log_det, reference.log_det_of(inner[:size, :size].copy())) < 1e-11
    joined = join(slab_of(fermion, [0, 1]), slab_of(fermion, [2, 3])).slab()
    assert worst(joined.log_det, slab.log_det) < 1e-11
    for corner in "trs":
        np.testing.assert_allclose(dense(getattr(joined, corner)), dense(getattr(slab, corner)), atol=1e-11)
    for reflection in (slab.r, slab.s):
        np.testing.assert_allclose(reflection, reflection.conj().T, atol=1e-11)
