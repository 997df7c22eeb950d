"""Files of other codes."""

import itertools
import json

import numpy as np
import pytest

from gauge.formats.writers import in_landau_gauge, saved
from samples import EXPECTED, FOLDER, needs_samples
from windet.basics.errors import WindetWarning
from windet.gauge.formats import FormatError, MissingExtents, read

pytestmark = needs_samples
_LISTED = FOLDER.parent / "awkward" / "expected.json"
AWKWARD = json.loads(_LISTED.read_text()) if _LISTED.is_file() else {}
FORMATS = {"ddamg": "ddalphaamg", "txt": "bridge"}
NOTES = {"quda_8x8x8x4.scidac": "antiperiodic sign", "hirep_open_8x8x8x8.openqcd": "boundary is open"}


@pytest.mark.parametrize("name", EXPECTED)
def test_values(name):
    expected, dims = EXPECTED[name], None
    if name.startswith("latticeqcdjl"):
        with pytest.raises(MissingExtents):
            read(FOLDER / name)
        dims = tuple(expected["dims"])
    if name in NOTES:
        with pytest.warns(WindetWarning, match=NOTES[name]):
            field = read(FOLDER / name)
    else:
        field = read(FOLDER / name, dims)
    suffix = name.rpartition(".")[2]
    sign = -1 if name.startswith("quda") else 1
    assert field.origin.format == FORMATS.get(suffix, suffix)
    assert list(field.dims) == expected["dims"]
    assert field.plaquette == pytest.approx(expected["plaquette"], abs=1e-14)
    assert field.polyakov == pytest.approx(sign * complex(*expected["polyakov_as_stored"]), abs=1e-14)
    unsummed = name.startswith(("latticeqcdjl", "hirep", "ddalphaamg", "milc_foreign"))
    assert ("checksum" in field.origin.checks) != unsummed


def test_one_field_in_three_formats():
    assert len({read(FOLDER / f"milc_4x4x4x4.{suffix}").digest for suffix in ("milc", "ildg", "scidac")}) == 1


def test_every_wrong_shape_of_a_thermalised_field_is_corrected():
    content = (FOLDER / "latticeqcdjl_4x4x4x4.ildg").read_bytes()
    for dims in itertools.product((2, 4, 8, 16, 32), repeat=4):
        if dims[0] * dims[1] * dims[2] * dims[3] == 256 and dims != (4, 4, 4, 4):
            with pytest.raises(FormatError, match="with the extents 4×4×4×4"):
                read(content, dims)


def test_a_thermalised_field_in_landau_gauge():
    links = in_landau_gauge(read(FOLDER / "milc_foreign_4x4x4x8.ildg").links)
    assert read(saved(links)).origin.notes == ()
    with pytest.raises(FormatError, match="--dims 4x4x4x8"):
        read(links.tobytes(), (8, 4, 4, 4))
    with pytest.raises(FormatError, match="Give --axes mu,t,z,y,x --directions x,y,z,t "):
        read(saved(np.moveaxis(links, 4, 0)))


@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.slow
def test_awkward_files(cli, name):
    expected, path = AWKWARD[name], FOLDER.parent / "awkward" / name
    plain = cli("info", path, "--json")
    message = plain.err.replace(str(path), "")
    if "refusal_names" in expected:
        assert (plain.code, expected["refusal_names"] in message) == (1, True)
        return
    if outcome := expected.get("without_flags"):
        assert (plain.code, outcome.split()[-1] in message) == (int("refusal" in outcome), True)
    result = cli("info", path, "--json", *expected.get("flags", []))
    assert bool(result.json["notes"]) == (name == "constant_checksum.ildg")
    assert result.json["dims"] == expected["dims"]
    tolerance = 1e-7 if name in ("ascii.milc", "ildg12_rows2_32.ildg") else 1e-14  # single precision
    assert result.json["plaquette"] == pytest.approx(expected["plaquette"], abs=tolerance)
    assert result.json["polyakov"] == pytest.approx(expected["polyakov"], abs=tolerance)
