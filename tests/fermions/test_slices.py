import numpy as np
import pytest

from oracles import CLOVER, STAGGERED, WILSON, name, rough
from windet import reference
from windet.fermions.slices import time_slice


@pytest.mark.parametrize(
    ("dims", "fermion"), [((3, 1, 2, 3), WILSON), ((2, 3, 1, 3), CLOVER), ((2, 4, 2, 4), STAGGERED)], ids=name
)
def test_slices_and_hops_are_the_blocks_of_the_dense_operator(dims, fermion):
    field, nt = rough(dims), dims[3]
    dense = reference.dirac(field, fermion, -1, -1)  # periodic, so that the last hop is like the others
    if fermion.kind == "staggered":
        dense *= np.repeat((-1) ** np.indices(dims[::-1]).sum(axis=0).ravel(), 3)[:, None]
    blocks = dense.reshape(nt, len(dense) // nt, nt, -1).swapaxes(1, 2)
    for t in range(nt):
        piece = time_slice(field, fermion, t)
        up, down = piece.ports[0], piece.ports[-1]
        forward, backward = np.zeros((2, *piece.operator.shape), complex)
        forward[down, down], backward[up, up] = -piece.hop.toarray(), -piece.hop.toarray().conj().T
        np.testing.assert_allclose(piece.operator.toarray(), blocks[t, t], atol=1e-15)
        np.testing.assert_allclose(forward, blocks[t, (t + 1) % nt], atol=1e-15)
        np.testing.assert_allclose(backward, blocks[(t + 1) % nt, t], atol=1e-15)
