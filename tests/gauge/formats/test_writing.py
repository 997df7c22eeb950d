import io
import os
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gauge.formats.writers import ildg_records, nersc, nersc_parts, warm
from windet.basics.errors import WindetError, WindetWarning
from windet.gauge.field import GaugeField
from windet.gauge.formats import encode, read, write


@pytest.mark.parametrize("format", ["nersc", "ildg", "npy"])
@given(dims=st.tuples(*[st.integers(1, 4)] * 4), seed=st.integers(0, 2**32))
def test_write_then_read_is_the_identity(format, dims, seed):
    field = GaugeField.random(dims, seed)
    content = encode(field, format)
    found = read(content, axes="t,z,y,x,mu")
    assert (found.dims, found.links.tobytes()) == (dims, field.links.tobytes())
    assert found.origin.format == format
    assert encode(found, format) == content


def test_nersc_agrees_with_the_independent_writer():
    header, body = nersc_parts(warm())
    content = encode(warm(), "nersc")
    assert content.endswith(b"\nEND_HEADER\n" + body)
    assert content.startswith(b"BEGIN_HEADER\nHDR_VERSION = 1.0\n")
    assert re.search(r"CHECKSUM = (\w+)", header)[1].encode() in content[:1000]


def test_ildg_agrees_with_the_independent_writer():
    records, content = ildg_records(warm()), encode(warm(), "ildg")
    assert records["ildg-binary-data"] in content
    description, checksum = map(ElementTree.fromstring, re.findall(rb"<\?xml.*\n.*?(?:Format|Checksum)>(?!<)", content))
    assert [element.text for element in description] == ["1.0", "su3gauge", "64", "2", "4", "6", "8"]
    assert f"<suma>{int(checksum.findtext('suma'), 16):x}<" in records["scidac-checksum"]


@pytest.mark.parametrize("first", ["nersc", "ildg"])
@pytest.mark.parametrize("second", ["nersc", "ildg"])
def test_a_doubt_travels_with_the_field(first, second):
    with pytest.warns(WindetWarning, match="plaquette 0.9,"):
        field = read(nersc(warm(), PLAQUETTE=0.9))
    for format in first, second:
        with pytest.warns(WindetWarning, match="^When this file was written, its source was in doubt: The file gives"):
            field = read(encode(field.centre_rotated(1), format, {}))
        assert (len(field.origin.doubts), field.origin.header) == (1, {})
    with pytest.raises(WindetError, match=r"\.npy cannot record that"):
        encode(field, "npy")


def test_a_doubt_that_the_links_raise_again_may_go_into_an_array():
    content = encode(GaugeField.random((2, 2, 2, 2), 0), "npy")
    with pytest.warns(WindetWarning, match="--axes"):
        assert encode(read(content), "npy") == content


def test_numpy_reads_npy():
    assert np.array_equal(np.load(io.BytesIO(encode(warm(), "npy"))), warm().links)


def test_header_entries_come_back_and_carry_over():
    header = {"beta": "7.6", "CREATOR": "Zoë, a=b", "two words": ""}
    field = read(encode(warm(), "nersc", header))
    assert field.origin.header == header
    assert read(encode(field, "nersc")).origin.header == header
    assert read(encode(field, "nersc", {})).origin.header == {}


@pytest.mark.parametrize("header", [{"plaquette": "1"}, {"END_HEADER": ""}, {"a=b": ""}, {"": "a"}, {"a": "b\nc"}])
def test_entries_that_would_break_the_header(header):
    with pytest.raises(WindetError, match="header entry"):
        encode(warm(), "nersc", header)


@pytest.mark.parametrize(
    ("name", "given_format", "format"),
    [("a.nersc", None, "nersc"), ("é b.LIME", None, "ildg"), ("a.npy", None, "npy"), ("a.npy", "ildg", "ildg")],
)
def test_the_suffix_is_the_default(tmp_path, name, given_format, format):
    write(warm(), tmp_path / name, given_format)
    assert read(tmp_path / name).origin.format == format
    assert os.listdir(tmp_path) == [name]


@pytest.mark.parametrize(
    ("name", "format", "cause"),
    [
        ("conf", None, "which format"),
        ("conf", "milc", "not 'milc'"),
        ("absent/conf.npy", None, "No such file"),
        ("", "npy", "Is a directory"),
    ],
)
def test_faults(tmp_path, name, format, cause):
    with pytest.raises(WindetError, match=cause):
        write(warm(), tmp_path / name, format)
    assert os.listdir(tmp_path) == []


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "a.npy").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(WindetError, match=r"Cannot write .*a\.npy: No space"):
        write(warm(), tmp_path / "a.npy")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
