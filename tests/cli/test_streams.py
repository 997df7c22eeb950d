"""The command in a real process, whose surroundings are not a UTF-8 terminal with room to write."""

import io
import json
import os
import subprocess
import sys

import pytest

import windet
from windet.cli import main


@pytest.fixture
def file(tmp_path):
    windet.write(windet.GaugeField.random((2, 1, 1, 4), 1), path := tmp_path / "a.nersc")
    return path


def shell(line, *arguments):
    """`"$@"` in the line is the command."""
    command = ["sh", "-c", line, "sh", sys.executable, "-c", "from windet.cli import main; main()", *arguments]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
@pytest.mark.slow
def test_a_narrow_encoding_spells_the_symbols(encoding, file, monkeypatch):
    monkeypatch.setattr(sys, "stdout", out := io.TextIOWrapper(io.BytesIO(), encoding))
    for arguments in ["--help"], ["generate", "--help"], ["compute", str(file)], ["check", str(file)]:
        with pytest.raises(SystemExit, match="0"):
            main(arguments)
    text = out.buffer.getvalue().decode(encoding)
    assert all(word in text for word in ("mu_c", "Delta = ", "q <= ", "tune u0"))
    assert "\\u" not in text


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="no /dev/full")
@pytest.mark.parametrize(
    ("line", "arguments"),
    [("> /dev/full", ["cache", "--json"]), ("> /dev/full", ["--help"]), (">&-", ["cache"])],
)
@pytest.mark.slow
def test_output_that_cannot_be_written_is_one_line(line, arguments):
    done = shell(f'"$@" {line}', *arguments)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert done.stderr.startswith("Error: The output cannot be written: ")


@pytest.mark.parametrize("line", ["2>&-", "2</dev/null"])
@pytest.mark.slow
def test_without_stderr_the_json_is_whole(line, file):
    done = shell(f'"$@" {line}', "ensemble", file, "--mu", "0", "--json")
    assert (done.returncode, len(json.loads(done.stdout)["configurations"])) == (0, 1)


def test_names_cannot_steer_the_terminal(cli, tmp_path, monkeypatch):
    name = tmp_path / "a\x1b]0;title\x07\x9b2J\u202e\udcff"
    monkeypatch.setenv("WINDET_CACHE", str(name))
    for text in cli("info", name).err, cli("cache").out:
        assert r"a\x1b]0;title\x07\x9b2J\u202e\udcff" in text
