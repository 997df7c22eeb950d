"""What holds for every format."""

import bz2
import gzip
import lzma
import tracemalloc
import warnings
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gauge.formats import writers
from gauge.formats.writers import DIMS, WRITERS, nersc, npy, opened, signed, warm
from windet.basics.errors import WindetWarning
from windet.gauge.field import GaugeField
from windet.gauge.formats import FormatError, read, source

CHECKS = {
    "nersc": ("checksum", "plaquette", "link trace"),
    "ildg": ("checksum", "plaquette"),
    "scidac": ("checksum",),
    "milc": ("checksum",),
    "openqcd": ("plaquette",),
    "ddalphaamg": ("plaquette",),
    "hirep": ("plaquette",),
}
PACKINGS = {"gzip": lambda data: gzip.compress(data, mtime=0), "bzip2": bz2.compress, "xz": lzma.compress}
SMALL = (2, 2, 2, 2)
every_format = pytest.mark.parametrize("format", WRITERS)


def as_stored(field, format):
    return field.links.astype(np.complex64) if format == "milc" else field.links


@cache
def small(format):
    return PACKINGS[format](small("nersc")) if format in PACKINGS else WRITERS[format](warm(SMALL))


@every_format
@pytest.mark.parametrize("compressed", [False, True])
def test_the_content_decides(format, compressed, tmp_path):
    content = WRITERS[format](warm())
    path = tmp_path / "la configuración 1.npy"
    path.write_bytes(gzip.compress(content, 1) if compressed else content)
    field = read(path, DIMS if format in ("bridge", "bare") else None)
    assert np.array_equal(field.links, as_stored(warm(), format))
    assert field.origin.format == format
    assert field.origin.checks == (*CHECKS.get(format, ()), "unitarity")
    assert field.origin.notes == ()


@every_format
def test_a_stored_sign_is_removed(format):
    with pytest.warns(WindetWarning, match="t = 7 held the antiperiodic sign") as caught:
        field = read(WRITERS[format](signed(warm())), DIMS)
    assert np.array_equal(field.links, as_stored(warm(), format))
    assert field.origin.notes == tuple(str(warning.message) for warning in caught)


@every_format
def test_open_boundaries_are_read_and_noted(format):
    with pytest.warns(WindetWarning, match="no loop winds"):
        field = read(WRITERS[format](opened(warm())), DIMS)
    assert field.open_in_time
    assert field.polyakov == 0


@every_format
def test_other_extents_than_the_files_are_refused(format):
    with pytest.raises(FormatError, match="extents"):
        read(small(format), (2, 2, 2, 4))


@pytest.mark.parametrize("dims", [(2, 2, 4), (-2, -2, 2, 2), (0, 2, 2, 2), (2.5, 2, 2, 2)])
def test_impossible_extents(dims):
    with pytest.raises(FormatError, match="four positive whole numbers"):
        read(small("bridge"), dims)


@pytest.mark.parametrize("format", [*WRITERS, *PACKINGS])
def test_truncation_is_named(format):
    with pytest.raises(FormatError, match="truncated"):
        read(small(format)[:-1000], SMALL)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf\r\n", "empty"),
        (gzip.compress(b""), "empty"),
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12345\n", "Git LFS pointer"),
        (b"<!DOCTYPE html><html>", "web page"),
        (b"PK\x03\x04\x14\0", "zip"),
        (b"\x28\xb5\x2f\xfd\0", "zstd"),
        (b"BZh9" + bytes(30), "bzip2 file is corrupted"),
        (b"\xfd7zXZ\0" + bytes(30), "xz file is corrupted"),
        (gzip.compress(gzip.compress(b"1")), "twice"),
        (b"1.nersc".ljust(257, b"\0") + b"ustar", "tar archive"),
        (b"\x1f\x8b\x08" + bytes(30), "gzip file is corrupted"),
        (bytes(1000), "no format"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_named(content, cause):
    with pytest.raises(FormatError, match=cause):
        read(content)


def test_bytes_are_never_a_path(tmp_path):
    (tmp_path / "conf").write_bytes(small("nersc"))
    with pytest.raises(FormatError, match="no format"):
        read(bytes(tmp_path / "conf"))


def test_messages_name_the_file(tmp_path):
    with pytest.raises(FormatError, match=r"absent: .*No such file"):
        read(tmp_path / "absent")
    with pytest.raises(FormatError, match="directory"):
        read(str(tmp_path))
    (tmp_path / "signed").write_bytes(npy(signed(warm())))
    with pytest.warns(WindetWarning, match="signed: The time links"):
        read(tmp_path / "signed")


@pytest.mark.parametrize("pack", [bytes, *PACKINGS.values()])
def test_the_bound_is_exact(pack):
    content = small("nersc")
    assert read(pack(content), max_bytes=len(content)).dims == SMALL
    with pytest.raises(FormatError, match="too large"):
        read(pack(content), max_bytes=len(content) - 1)


UNIT = GaugeField.free((4, 4, 8, 8))
SINGLE, WHOLE_NUMBERS = UNIT.links.astype("c8"), UNIT.links.real.astype("i1")
SMALLER_THAN_THEIR_LINKS = {
    "nersc in two rows": lambda: nersc(UNIT, ">c8", 2),
    "ildg": lambda: writers.ildg(UNIT, ">c8"),
    "ildg without extents": lambda: writers.bare_ildg(UNIT, ">c8"),
    "scidac": lambda: writers.scidac(UNIT, ">c8"),
    "milc": lambda: writers.old_milc(UNIT),
    "milc-ascii": lambda: writers.milc_ascii(UNIT),
    "bridge": lambda: writers.text(UNIT, "{:.0f} ").encode(),
    "bare": lambda: writers.bare(UNIT, "<c8"),
    "npy": lambda: writers.saved(SINGLE),
    "gzip": lambda: gzip.compress(writers.saved(SINGLE)),
    "npz": lambda: writers.archive(np.savez_compressed, u=WHOLE_NUMBERS.astype("i4")),
    "hdf5": lambda: writers.hdf5_with(lambda file: file.create_dataset("u", data=WHOLE_NUMBERS)),
}


@pytest.mark.parametrize("name", SMALLER_THAN_THEIR_LINKS)
def test_the_bound_holds_for_the_links_as_complex_doubles(name):
    content, size = SMALLER_THAN_THEIR_LINKS[name](), UNIT.links.nbytes
    assert read(content, UNIT.dims, max_bytes=size).digest == UNIT.digest
    tracemalloc.start()
    with pytest.raises(FormatError, match=r"too large: the links of its 1,024 sites take 590 kB"):
        read(content, UNIT.dims, max_bytes=size - 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < size


@pytest.mark.parametrize("packing", PACKINGS)
def test_a_bomb_is_stopped_early(packing):
    bomb = PACKINGS[packing](b"BEGIN_HEADER" + bytes(2_000_000)) * 5000  # 10 GB
    with pytest.raises(FormatError, match=r"decompresses to more than 1\.0 MB"):
        read(bomb, max_bytes=1_000_000)


def test_the_default_bounds_follow_the_memory(monkeypatch):
    monkeypatch.setattr(source, "_ALWAYS_FITS", 0)
    monkeypatch.setenv("WINDET_MEMORY_GB", "0.0005")
    with pytest.raises(FormatError, match="decompresses to more than 167 kB, a third of the available"):
        read(gzip.compress(b"BEGIN_HEADER" + bytes(2_000_000)))
    with pytest.raises(FormatError, match=r"384 sites needs about .* of memory"):
        read(nersc(warm(), ">c8", 2))


def read_or_refuse(content):
    with warnings.catch_warnings(action="ignore", category=WindetWarning):
        try:
            return read(content, SMALL)
        except FormatError:
            return None


@pytest.mark.parametrize("format", [*WRITERS, *PACKINGS])
@settings(max_examples=35)
@given(
    at=st.integers(0, 400) | st.integers(-200, -1) | st.integers(0, 4000),
    removed=st.sampled_from([None, 0, 1, 4]),
    added=st.binary(max_size=4) | st.sampled_from([b"9", b"\n", b"-", b"\xff" * 4, b"\x7f\xf0\0\0"]),
)
@pytest.mark.slow
def test_a_mutated_file_is_refused_or_still_the_same_field(format, at, removed, added):
    content = bytearray(small(format))
    at %= len(content)
    content[at : at + (len(added) if removed is None else removed)] = added
    if field := read_or_refuse(bytes(content)):
        # Without a checksum, only a change that keeps the links unitary can pass.
        tolerance = 0 if "checksum" in field.origin.checks else 1e-3
        assert abs(field.links - as_stored(warm(SMALL), format)).max() <= tolerance


@pytest.mark.parametrize("format", [*WRITERS, *PACKINGS])
@settings(max_examples=20)
@given(length=st.integers(0, 400) | st.integers(-300, -1) | st.integers(0, 4000))
def test_a_cut_file_is_refused_or_has_lost_no_link(format, length):
    if field := read_or_refuse(small(format)[:length]):
        assert abs(field.links - as_stored(warm(SMALL), format)).max() < 1e-12
