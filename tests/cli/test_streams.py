"""The command in a real process, whose surroundings are not a UTF-8 terminal with room to write."""

import ast
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import windet
from windet.basics.formatting import printable
from windet.cli import main
from windet.cli.streams import encodable
from windet_dashboard.state.tour import STEPS

ROOT = Path(__file__).parents[2]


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


def printed_strings():
    """All strings of the source, but for what only a browser shows. A command's docstring is its help."""
    yield from (step.title for step in STEPS.values())  # --save-lesson names them
    for file in [*(ROOT / "core").rglob("*.py"), *(ROOT / "dashboard").rglob("*.py")]:
        if {"drawing", "components"} & set(file.relative_to(ROOT).parts):
            continue
        nodes = list(ast.walk(ast.parse(file.read_bytes())))
        is_command = file.parent.name == "cli" or file.stem == "command"
        docstrings = set() if is_command else {node.value for node in nodes if isinstance(node, ast.Expr)}
        constants = (node.value for node in nodes if isinstance(node, ast.Constant) and node not in docstrings)
        yield from (value for value in constants if isinstance(value, str))


def test_every_character_that_a_command_can_print_is_spelt():
    characters = {each for each in printable("".join(printed_strings())) if not each.isascii()}
    assert characters >= set("∞μ⁻“")
    for encoding in "cp1252", "cp437", "latin-1", "shift_jis", "ascii":
        stream = io.TextIOWrapper(io.BytesIO(), encoding)
        spelt = {each: encodable(each, stream).encode(encoding).decode(encoding) for each in characters}
        assert [each for each, text in spelt.items() if not text or "\\" in text] == []


@pytest.mark.parametrize(
    ("encoding", "text", "written"),
    [
        ("cp1252", "Δ = ∞", "Delta = inf"),
        ("cp1252", "2 × 10⁴, 10¹⁴, 10⁻¹², 8³×4", "2 × 10^4, 10^14, 10^-12, 8³×4"),
        ("ascii", "T₁⁽¹⁾ on 8³×4, λ₊ ≤ ½", "T1^(1) on 8^3x4, lambda+ <= 1/2"),
        ("cp1252", "格.nersc", r"\u683c.nersc"),
        ("utf-8", "10⁴ ≤ ∞ \udcff", r"10⁴ ≤ ∞ \udcff"),
    ],
)
def test_spelling_keeps_the_meaning(encoding, text, written):
    assert encodable(text, io.TextIOWrapper(io.BytesIO(), encoding)) == written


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
    done = shell(f'"$@" {line}', "ensemble", file, "--quenched", "--mu", "0", "--json")
    assert (done.returncode, len(json.loads(done.stdout)["configurations"])) == (0, 1)


def test_names_cannot_steer_the_terminal(cli, tmp_path, monkeypatch):
    name = tmp_path / "a\x1b]0;title\x07\x9b2J\u202e\udcff"
    monkeypatch.setenv("WINDET_CACHE", str(name))
    for text in cli("info", name).err, cli("cache").out:
        assert r"a\x1b]0;title\x07\x9b2J\u202e\udcff" in text
