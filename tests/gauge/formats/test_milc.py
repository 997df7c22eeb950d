import struct

import numpy as np
import pytest

from gauge.formats.writers import milc, old_milc, warm
from windet.gauge.formats import FormatError, read

SINGLE = warm().links.astype(np.complex64)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("sites", [[], np.random.default_rng(0).permutation(384)], ids=["natural", "listed"])
def test_byte_and_site_orders(order, sites):
    field = read(milc(warm(), order, sites))
    assert np.array_equal(field.links, SINGLE)
    assert field.origin.checks == ("checksum", "unitarity")


def test_versions_1_to_4():
    field = read(old_milc(warm()))
    assert np.array_equal(field.links, SINGLE)
    assert field.origin.checks == ("unitarity",)


def test_faults():
    content = bytearray(milc(warm()))
    content[-4] ^= 1
    with pytest.raises(FormatError, match="checksum"):
        read(bytes(content))
    with pytest.raises(FormatError, match="each site once"):
        read(milc(warm(), sites=[0, *range(383)]))
    with pytest.raises(FormatError, match="early MILC format"):
        read(struct.pack(">i", 53546) + bytes(100))
