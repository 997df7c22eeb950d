import struct

import numpy as np
import pytest

from gauge.formats.writers import milc, milc_ascii, old_milc, warm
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


@pytest.mark.parametrize("stamp", ['"Tue Mar  5 10:11:12 2002\n"', '""', '"1 2 3 4. # 5"', "Tuesday 5"])
@pytest.mark.parametrize(("end", "encoding"), [("\n", "utf-8"), ("\r\n", "utf-8-sig"), ("\r", "utf-16")])
def test_ascii(stamp, end, encoding):
    field = warm((2, 2, 3, 4))
    assert read(milc_ascii(field, stamp).decode().replace("\n", end).encode(encoding)).digest == field.digest


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"2\t2\t2\t2\n", b"2\t2\t2\t4\n", "truncated: it holds 16 sites"),
        (b"2\t2\t2\t2\n", b"2\t2\t2\t1\n", "longer than its header"),
        (b"2\t2\t2\t2\n", b"2\t2\t2\n", "positive whole numbers"),
        (b"2\t2\t2\t2\n", b"2\t2\t2\t2\nlinks\n", "Line 4 is not a number"),
    ],
)
def test_ascii_faults(old, new, cause):
    with pytest.raises(FormatError, match=cause):
        read(milc_ascii(warm((2, 2, 2, 2))).replace(old, new, 1))
