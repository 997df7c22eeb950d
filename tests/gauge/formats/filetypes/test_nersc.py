import numpy as np
import pytest

from gauge.formats.writers import changed, nersc, nersc_parts, signed, warm
from windet.basics.errors import WindetWarning
from windet.gauge.field import GaugeField
from windet.gauge.formats import FormatError, read

ALL_CHECKS = ("checksum", "plaquette", "link trace", "unitarity")


@pytest.mark.parametrize("dtype", [">c8", "<c8", ">c16", "<c16"])
@pytest.mark.parametrize("rows", [2, 3])
@pytest.mark.parametrize("declared", ["fully", "without byte order", "not at all"])
def test_encodings(dtype, rows, declared):
    changes = {
        "fully": {},
        "without byte order": {"FLOATING_POINT": "IEEE32" if "8" in dtype else "IEEE64"},
        "not at all": {"FLOATING_POINT": None, "DATATYPE": None},
    }[declared]
    field = read(nersc(warm(), dtype, rows, **changes))
    assert np.array_equal(field.links[..., :rows, :], warm().links[..., :rows, :].astype(dtype))
    assert abs(field.links - warm().links).max() < 50 * np.finfo(dtype).eps
    assert field.origin.checks == ALL_CHECKS


VARIATIONS = {
    "crlf": lambda header: header.replace("\n", "\r\n"),
    "cr": lambda header: header.replace("\n", "\r"),
    "lower case": str.lower,
    "byte-order mark": lambda header: "\ufeff" + header,
    "blank lines": lambda header: "\n" + header.replace("\n", "\n\n"),
    "blanks": lambda header: header.replace("\n", " \t\n  ").rstrip(" ").replace(" = ", "\t=  "),
    "tight": lambda header: header.replace(" = ", "=").rstrip(),
    "fortran exponent": lambda header: header.replace("e-0", "D-0"),
    "decimal comma": lambda header: header.replace(".", ","),
    "prefixed checksum": lambda header: header.replace("CHECKSUM = ", "CHECKSUM = 0x"),
    "leading comment": lambda header: "# PLAQUETTE = Zoë's\n" + header,
    "quotes": lambda header: header.replace("DIMENSION_1 = 2", 'DIMENSION_1 = "2"'),
    "comment": lambda header: header.replace("DATATYPE", "# PLAQUETTE = 1\nno key here\nDATATYPE"),
}


@pytest.mark.parametrize("name", VARIATIONS)
@pytest.mark.parametrize("end", [b"", b"\r\n"])
def test_header_variations(name, end):
    header, body = nersc_parts(warm())
    assert VARIATIONS[name](header) != header
    field = read(VARIATIONS[name](header).encode() + body + end)
    assert (field.digest, field.origin.checks, field.origin.header) == (warm().digest, ALL_CHECKS, {})


@pytest.mark.parametrize("line_end", ["\n", "\r", "\r\n", "\n\n"])
def test_links_that_begin_with_a_line_end(line_end):
    links = warm().links.copy()
    links.reshape(-1).view(np.uint8)[0] = ord("\n")  # the lowest byte of the first number
    header, body = nersc_parts(GaugeField(links), "<c16")
    assert np.array_equal(read(header.replace("\n", line_end).encode() + body + b"\n").links, links)


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_free_entries(encoding):
    header, body = nersc_parts(warm(), Creator="José, a=b END_HEADER", EMPTY="", BOUNDARY_1="PERIODIC")
    assert read(header.encode(encoding) + body).origin.header == {"Creator": "José, a=b END_HEADER", "EMPTY": ""}


def test_only_what_is_there_is_checked():
    assert read(nersc(warm(), CHECKSUM=None, PLAQUETTE="", LINK_TRACE=None)).origin.checks == ("unitarity",)
    with pytest.warns(WindetWarning, match="not a number and was not checked"):
        field = read(nersc(warm(), CHECKSUM="none", PLAQUETTE="*****"))
    assert field.origin.checks == ("link trace", "unitarity")


def test_a_dummy_checksum_needs_the_plaquette():
    dummy = {"DATATYPE": "4D_SU3_GAUGE_3X3", "CHECKSUM": "abcdef"}
    with pytest.warns(WindetWarning, match="dummy"):
        assert read(nersc(warm(), **dummy)).origin.checks == ALL_CHECKS[1:]
    with pytest.raises(FormatError, match="plaquette"):
        read(nersc(warm(), **dummy, PLAQUETTE=0.9))
    with pytest.raises(FormatError, match="checksum"):
        read(nersc(warm(), **dummy, PLAQUETTE=None))


def test_a_sign_in_two_rows_is_found_by_the_plaquette():
    with pytest.warns(WindetWarning, match="antiperiodic sign"):
        field = read(nersc(signed(warm()), rows=2))
    assert abs(field.links - warm().links).max() < 1e-14
    assert field.origin.checks == ALL_CHECKS


@pytest.mark.parametrize(("index", "phase"), [(np.s_[:, :, :, 1::2, 1], -1), (np.s_[..., 3, :, :], np.exp(0.05j))])
@pytest.mark.parametrize("ignore", [False, True])
def test_phases_in_two_rows_are_refused(index, phase, ignore):
    with pytest.raises(FormatError, match=r"likely cause .* phases"):
        read(nersc(changed(warm(), index, phase), rows=2), ignore_checksum=ignore)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"DIMENSION_3": None}, "no DIMENSION_3"),
        ({"DIMENSION_3": -6}, "positive whole numbers"),
        ({"DIMENSION_3": 999_999_999}, "truncated"),
        ({"DIMENSION_3": 5}, "longer than its header says"),
        ({"dimension_3": 5}, "DIMENSION_3 twice"),
        ({"DATATYPE": "4D_SU2_GAUGE_2x2"}, "4D_SU2_GAUGE_2x2.*gauge group"),
        ({"body": bytes(384 * 4 * 4 * 16)}, r"another gauge group, SU\(2\)"),
        ({"FLOATING_POINT": "TIDSP32"}, "TIDSP32"),
    ],
)
def test_faults(changes, cause):
    with pytest.raises(FormatError, match=cause):
        read(nersc(warm(), **changes))


def test_a_header_without_end():
    with pytest.raises(FormatError, match="no END_HEADER"):
        read(nersc(warm())[:100])
