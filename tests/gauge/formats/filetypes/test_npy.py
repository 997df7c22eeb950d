import numpy as np
import pytest

from gauge.formats.writers import saved, warm
from windet.gauge.field import GaugeField
from windet.gauge.formats import FormatError, read

LINKS = warm().links


@pytest.mark.parametrize("dtype", ["<c16", ">c16", "<c8", ">c8"])
@pytest.mark.parametrize("order", "CF")
def test_types_and_orders(dtype, order):
    assert np.array_equal(read(saved(LINKS.astype(dtype, order))).links, LINKS.astype(dtype))


@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
def test_versions_and_strided_arrays(version):
    assert np.array_equal(read(saved(LINKS.repeat(2, axis=1)[:, ::2], version=version)).links, LINKS)


def test_real_unit_links():
    free = GaugeField.free((2, 2, 2, 2))
    assert read(saved(free.links.real)).digest == free.digest


class Trap:
    def __reduce__(self):
        return pytest.fail, ("unpickled",)


FAULTS = {
    "pickled Python objects": saved(np.array([Trap()])),
    "the type '<U1'": saved(np.array(["a"])),
    r"shape \(8, 6, 4, 2, 4, 2, 2\)": saved(LINKS[..., :2, :2]),
    r"shape \(\)": saved(np.array(1j)),
    "positive": saved(LINKS[:0]),
    "truncated": saved(LINKS).replace(b"(8, 6, 4, 2,", b"(9999,9,9,9,", 1),
    "longer": saved(LINKS) * 2,
    "header .* corrupted": saved(LINKS).replace(b"shape", b"shapo", 1),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_faults(cause):
    with pytest.raises(FormatError, match=cause):
        read(FAULTS[cause])
