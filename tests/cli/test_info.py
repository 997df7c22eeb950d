import numpy as np
import pytest

from gauge.formats.writers import bridge, nersc, opened, saved, signed, warm


@pytest.fixture
def path(tmp_path):
    return tmp_path / "mi configuración"


def test_json(cli, path):
    path.write_bytes(nersc(warm(), CREATOR="Zoë"))
    assert cli("info", path, "--json").json == {
        "format": "nersc",
        "dims": [2, 4, 6, 8],
        "plaquette": warm().plaquette,
        "polyakov": [warm().polyakov.real, warm().polyakov.imag],
        "checks": ["checksum", "plaquette", "link trace", "unitarity"],
        "notes": [],
        "header": {"CREATOR": "Zoë"},
    }


def test_table(cli, path):
    path.write_bytes(nersc(warm(), CREATOR="[bold]Zoë\x1b[2J"))
    result = cli("info", path)
    assert (result.code, result.err) == (0, "")
    for fact in ("nersc", "2×4×6×8", f"{warm().plaquette:.10f}", "checksum, plaquette", "[bold]Zoë\\x1b[2J"):
        assert fact in result.out


@pytest.mark.parametrize(
    ("change", "note", "polyakov"), [(signed, "antiperiodic sign", warm().polyakov), (opened, "no loop winds", 0)]
)
def test_notes(cli, path, change, note, polyakov):
    path.write_bytes(nersc(change(warm())))
    result = cli("info", path, "--json")
    assert complex(*result.json["polyakov"]) == polyakov
    assert note in result.json["notes"][0]
    assert result.err == f"Warning: {path}: {result.json['notes'][0]}\n"


def test_extents(cli, path):
    path.write_bytes(bridge(warm()))
    assert cli("info", path, "--dims", "2x4x6x8", "--json").json["plaquette"] == warm().plaquette
    for options, cause in [((), "--dims"), (("--dims", "8x6x4x2"), "2×4×6×8"), (("--dims", "4x4"), "four positive")]:
        result = cli("info", path, *options)
        assert (result.code, result.out, result.err.count("\n")) == (1, "", 1)
        assert cause in result.err


def test_an_absent_file(cli, path):
    result = cli("info", path, "--json")
    assert (result.code, result.out) == (1, "")
    assert result.err == f"Error: {path}: The file cannot be read: No such file or directory.\n"


def test_axes_and_directions(cli, path):
    path.write_bytes(saved(np.einsum("tzyxmij->txyzmij", warm().links)[..., [3, 0, 1, 2], :, :]))
    result = cli("info", path, "--json", "--axes", "t,x,y,z,mu", "--directions", "t,x,y,z")
    assert (complex(*result.json["polyakov"]), result.err) == (warm().polyakov, "")
    assert "--axes must name" in cli("info", path, "--axes", "t,x,y,z").err


@pytest.mark.parametrize("command", [["info"], ["compute", "--mu", "0"], ["condensate"]], ids=lambda c: c[0])
def test_an_ignored_checksum_is_in_the_result(cli, path, command):
    path.write_bytes(nersc(warm((2, 2, 2, 4)), CHECKSUM="1"))
    assert "--ignore-checksum" in cli(*command, path).err
    assert "checksum was ignored" in cli(*command, path, "--ignore-checksum", "--json").json["notes"][0]
