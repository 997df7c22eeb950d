import pytest

import windet
from gauge.formats.writers import bridge, nersc, signed, warm
from windet.ensembles import Settings
from windet.gauge.formats import read


@pytest.fixture
def source(tmp_path):
    (tmp_path / "in.nersc").write_bytes(nersc(warm(), "<c16", CREATOR="Zoë"))
    return tmp_path / "in.nersc"


@pytest.mark.parametrize("format", ["nersc", "ildg", "npy"])
def test_formats(cli, source, tmp_path, format):
    assert cli("convert", source, tmp_path / f"out.{format}", "--json").json["format"] == format
    assert f"({format})" in cli("convert", source, tmp_path / "out", "--format", format.upper()).out
    assert (tmp_path / "out").read_bytes() == (tmp_path / f"out.{format}").read_bytes()
    field = read(tmp_path / "out")
    assert (field.origin.format, field.digest) == (format, warm().digest)
    assert field.origin.header == ({"CREATOR": "Zoë"} if format != "npy" else {})


def test_extents_are_added_and_a_sign_is_left_out(cli, source, tmp_path):
    source.write_bytes(bridge(signed(warm())))
    assert "antiperiodic sign" in cli("convert", source, tmp_path / "out.ildg", "--dims", "2x4x6x8").err
    assert read(tmp_path / "out.ildg").digest == warm().digest


def test_overwriting_needs_force(cli, source, tmp_path):
    (out := tmp_path / "out.npy").write_text("old")
    result = cli("convert", source, out)
    assert (result.code, out.read_text()) == (1, "old")
    assert "--force" in result.err
    assert cli("convert", source, out, "--force").code == 0
    assert read(out).digest == warm().digest


def test_the_input_is_never_replaced(cli, source, tmp_path):
    before = source.read_bytes()
    (tmp_path / "link.npy").symlink_to(source)
    for out in (source, tmp_path / "link.npy"):
        assert "is the input file" in cli("convert", source, out, "--force").err
    assert source.read_bytes() == before


def test_bad_input_writes_nothing(cli, source, tmp_path):
    assert "--format" in cli("convert", source, tmp_path / "out.txt").err
    source.write_bytes(source.read_bytes()[:-1])
    assert "truncated" in cli("convert", source, tmp_path / "out.npy").err
    assert list(tmp_path.iterdir()) == [source]


def test_a_doubt_travels_or_stops_the_conversion(cli, source, tmp_path):
    source.write_bytes(nersc(warm(), CHECKSUM="1"))
    assert cli("convert", source, tmp_path / "out.ildg", "--ignore-checksum").code == 0
    result = cli("info", tmp_path / "out.ildg")
    assert "checksum was ignored" in result.err
    assert "In doubt" in result.out
    result = cli("convert", tmp_path / "out.ildg", tmp_path / "out.npy")
    assert (result.code, (tmp_path / "out.npy").exists()) == (1, False)


@pytest.mark.filterwarnings("ignore::windet.WindetWarning")
def test_what_the_header_knew_travels_or_is_named_as_lost(cli, source, tmp_path):
    header = {"BETA": "5.7", "KAPPA": "0.15", "TWISTED_MASS": "0.01", "SWEEP": "1 heat bath", "Über": "a = b"}
    windet.write(read(source), first := tmp_path / "first.nersc", header=header)
    ildg = tmp_path / "a.ildg"
    assert cli("convert", first, ildg).code == cli("convert", ildg, tmp_path / "b.nersc").code == 0
    assert read(ildg).origin.header == read(tmp_path / "b.nersc").origin.header == header
    assert b"\nbeta = 5.7\nkappa = 0.15\nmu = 0.01\n" in ildg.read_bytes(), "where other codes look"
    with pytest.raises(windet.WindetError, match="1 of them is quenched"):
        windet.ensemble([ildg], 0.1).cumulants(Settings(dynamical=True))
    outcome = cli("convert", ildg, tmp_path / "a.npy", "--json")
    assert "β, κ, the twisted mass, the mark of a quenched field" in outcome.err
    assert outcome.json["notes"][-1] in outcome.err


def test_a_kappa_that_may_be_a_default_is_not_simply_advised(cli, source, tmp_path):
    for kappa, is_doubted in ("0.125000", True), ("0.15", False):
        windet.write(read(source), path := tmp_path / "a.ildg", header={"KAPPA": kappa})
        refusal = cli("compute", path).err
        assert ("into quenched fields too" in refusal) == is_doubted
        assert refusal.endswith(f"suggests: --kappa {float(kappa):g}\n")
