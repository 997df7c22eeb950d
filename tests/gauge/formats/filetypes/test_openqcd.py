import struct

import numpy as np
import pytest

from gauge.formats.writers import DIMS, changed, ddalphaamg, hirep, opened, openqcd, warm
from windet.basics.errors import WindetWarning
from windet.gauge.field import GaugeField
from windet.gauge.formats import FormatError, MissingExtents, read

both = pytest.mark.parametrize("writer", [openqcd, ddalphaamg])


@both
@pytest.mark.parametrize("seed", range(3))
def test_hot_fields_are_told_apart(writer, seed):
    field = GaugeField.random((4, 4, 4, 4), seed)
    found = read(writer(field))
    assert (found.origin.format, found.digest) == (writer.__name__, field.digest)


def test_ddalphaamg_may_be_odd_and_big_endian():
    field = warm((3, 2, 5, 4))
    assert read(ddalphaamg(field, ">")).digest == field.digest


@both
def test_unit_links_need_extents_only_if_the_readings_differ(writer):
    assert read(writer(GaugeField.free((2, 4, 2, 6)))).dims == (2, 4, 2, 6)
    with pytest.raises(MissingExtents, match="--dims"):
        read(writer(GaugeField.free(DIMS)))
    assert read(writer(GaugeField.free(DIMS)), DIMS).origin.format == writer.__name__


def test_a_tie_is_not_guessed():
    field = changed(GaugeField.free((4, 4, 4, 4)), np.s_[0, 0, 0, 0, 0], np.exp(2j * np.pi / 3))
    with pytest.raises(FormatError, match="cannot tell"):
        read(openqcd(field))


@both
def test_faults(writer):
    content = writer(warm())
    with pytest.raises(FormatError, match=r"plaquette 0\.9,.*as openqcd and .* as ddalphaamg"):
        read(content[:16] + struct.pack("<d", 2.7) + content[24:])
    with pytest.raises(FormatError, match="not finite"):
        read(content[:-8] + struct.pack("<d", np.nan))
    with pytest.raises(FormatError, match="not unitary"):
        read(content[:-8] + struct.pack("<d", 1e300))
    with pytest.raises(FormatError, match="truncated"):
        read(struct.pack("<4i", *[4096] * 4) + content[16:])


def with_plaquette(content, plaquette):
    return content[:16] + struct.pack("<d", 3 * plaquette) + content[24:]


@pytest.mark.parametrize("extra", [0, 1 / 16])
def test_schroedinger_functional_boundaries_are_named(extra):
    links = warm().links.copy()
    links[0, ..., :3, :, :] = np.diag(np.exp([0.2j, 0.1j, -0.3j]))
    field = GaugeField(links)
    for content in with_plaquette(openqcd(field), field.plaquette + extra), hirep(field, field.plaquette + extra):
        with pytest.raises(FormatError, match="Schrödinger functional boundaries"):
            read(content)


def test_an_open_end_and_a_fixed_one_are_named():
    longer = warm((4, 4, 4, 8), (0.2,) * 4)
    with pytest.raises(FormatError, match="Schrödinger functional boundaries"):
        read(with_plaquette(openqcd(GaugeField(longer.links[:6])), longer.plaquette))


@pytest.mark.parametrize("block", [(8, 2, 4, 6, 0, 0, 0, 0), (4, 2, 2, 6, 4, 0, 2, 0)])
def test_a_block_export_is_named(block):
    content = openqcd(warm())
    with pytest.raises(FormatError, match="block export"):
        read(content[:16] + struct.pack("<8i", *block) + content[16 : 24 + 576 * np.prod(block[:4])])


def test_hirep():
    with pytest.raises(FormatError, match=r"plaquette 0\.9,"):
        read(hirep(warm(), 0.9))
    with pytest.warns(WindetWarning, match="boundary is open"):  # whose header is weighted
        assert read(hirep(opened(warm()), 0.9)).digest == opened(warm()).digest
    with pytest.raises(FormatError, match="another gauge group, with 2 colours"):
        read(struct.pack(">i", 2) + hirep(warm())[4:])
