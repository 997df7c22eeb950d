import pytest

import windet
from windet.report.page import report_html

FIELD = windet.GaugeField.random((2, 1, 1, 4), 1)


@pytest.fixture
def file(tmp_path):
    windet.write(FIELD, tmp_path / "a.nersc")
    return tmp_path / "a.nersc"


@pytest.mark.slow
def test_it_says_what_check_says(cli, file, tmp_path):
    flags, out = ("--mu-max", 0.7, "--tolerance", 1e-5, "--kappa", 0.12, "--json"), tmp_path / "check.html"
    checked = cli("check", file, *flags).json
    assert cli("report", file, "--out", out, *flags).json == checked | {"file": str(out)}
    page = out.read_text("utf-8")
    assert checked["message"] in page.replace("\N{NO-BREAK SPACE}", " ")
    assert f'id="delta" type="range" min="0" max="7" value="{checked["delta"]}"' in page
    assert f'id="qmax" type="range" min="1" max="12" value="{checked["qmax"]}"' in page
    assert str(tmp_path) not in page
    assert out.stat().st_size < 2.5e6


def test_nothing_is_overwritten_and_no_work_is_wasted(cli, file, tmp_path, cache_folder):
    (old := tmp_path / "old.html").write_text("mine")
    for target, message in [
        ((old,), "--force"),
        ((file, "--force"), "is the input file"),
        ((tmp_path,), "is a folder"),
        ((tmp_path / "missing/a.html",), "folder is missing"),
    ]:
        outcome = cli("report", file, "--out", *target)
        assert outcome.code == 1
        assert message in outcome.err
    assert old.read_text() == "mine"
    assert not cache_folder.exists()


def test_a_result_from_another_field_is_refused():
    with pytest.raises(windet.WindetError, match="not computed on this gauge field"):
        report_html(windet.factorize(FIELD, 0.1), FIELD.centre_rotated(1), "a", mu_max=0.5, tolerance=0.01)
