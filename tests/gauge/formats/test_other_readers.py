"""Written files keep the rules that Grid's and QDP++'s readers have in their sources. Neither program is run."""

import re
import zlib
from dataclasses import replace
from functools import reduce
from xml.etree import ElementTree

import numpy as np
import pytest

import windet
from gauge.formats.writers import warm
from windet.gauge.field import Origin
from windet.gauge.formats import encode

pytestmark = pytest.mark.filterwarnings("ignore::windet.WindetWarning")

DIMS = (2, 3, 2, 4)
HEADERS = {
    "long": {"NOTE": "é ρ " * 90 + "x", "K" * 123: "y" * 300, "SPACED": "a" + " " * 40 + "b" * 100},
    "ending": {"NOTE": "see END_HEADER, and END_HEADER"},
    "numbered": {"SEQUENCE_NUMBER": "1200"},
}
FIELDS = {
    "generated": lambda: next(windet.generate(windet.Recipe(DIMS, thermalise=1, separation=1))),
    "roughened": lambda: warm(DIMS).stout(3, 0.9),
    "doubted": lambda: replace(warm(DIMS), origin=Origin(doubts=("The links cannot rule out other layouts. " * 6,))),
    "misnumbered": lambda: replace(warm(DIMS), origin=Origin(header={"SEQUENCE_NUMBER": "none"})),
    **{name: lambda own=header: replace(warm(DIMS), origin=Origin(header=own)) for name, header in HEADERS.items()},
}


@pytest.fixture(params=FIELDS)
def field(request):
    return FIELDS[request.param]()


def test_nersc_files_suit_grid_and_qdpxx(field):
    content = encode(field, "nersc")
    end = content.index(b"\n", content.index(b"END_HEADER"))  # Grid stops at the first line that holds this word
    (first, *lines, last), body = content[:end].split(b"\n"), content[end + 1 :]
    assert (first, last) == (b"BEGIN_HEADER", b"END_HEADER")
    assert all(len(line) < 127 and re.match(rb"\S[^=]* = ", line) for line in lines), "or QDP++ aborts"
    header = dict(re.sub(r"\s", "", line.decode()).split("=", 1) for line in lines)
    assert tuple(int(header[f"DIMENSION_{k}"]) for k in (1, 2, 3, 4)) == DIMS
    assert int(header["SEQUENCE_NUMBER"]) in (0, 1200)
    assert (header["DATATYPE"], header["FLOATING_POINT"]) == ("4D_SU3_GAUGE_3x3", "IEEE64BIG")
    links = np.frombuffer(body, ">c16").reshape(field.links.shape)
    assert np.array_equal(links, field.links)
    assert int(header["CHECKSUM"], 16) == sum(np.frombuffer(body, ">u4").tolist()) % 2**32
    assert abs(float(header["PLAQUETTE"]) - field.plaquette) < 1e-5
    assert abs(float(header["LINK_TRACE"]) - np.trace(links, axis1=-2, axis2=-1).real.mean() / 3) < 1e-6


def test_ildg_files_suit_grid(field):
    content, records = encode(field, "ildg"), {}
    while content:
        name, length = content[16:144].rstrip(b"\0").decode(), int.from_bytes(content[8:16], "big")
        records[name], content = content[144 : 144 + length], content[144 + length + -length % 8 :]
    needed = ["ildg-format", "ildg-data-lfn", "ildg-binary-data", "scidac-checksum"]
    assert [name for name in records if name in needed] == needed
    about = {part.tag.split("}")[1]: part.text for part in ElementTree.fromstring(records["ildg-format"])}
    assert (about["field"], about["precision"], *(int(about[f"l{x}"]) for x in "xyzt")) == ("su3gauge", "64", *DIMS)
    sums, body = ElementTree.fromstring(records["scidac-checksum"]), records["ildg-binary-data"]
    crcs = [zlib.crc32(body[at : at + 576]) for at in range(0, len(body), 576)]
    for name, period in ("suma", 29), ("sumb", 31):
        turned = ((crc << site % period | crc >> 32 - site % period) % 2**32 for site, crc in enumerate(crcs))
        assert int(sums.find(name).text, 16) == reduce(int.__xor__, turned)


@pytest.mark.parametrize("name", [name for name in FIELDS if name != "misnumbered"])
def test_long_lines_come_back_whole(name):
    field = FIELDS[name]()
    origin = windet.read(encode(field, "nersc")).origin
    assert origin.header == field.origin.header
    assert all(mine.endswith(theirs.strip()) for mine, theirs in zip(origin.doubts, field.origin.doubts, strict=True))
