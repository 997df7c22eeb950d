import subprocess
import sys

import numpy as np
import pytest

from cli.checks import assert_refused, numbers, rows, saved
from oracles import FERMIONS, WILSON, dense_log_det, long_log_det, lossy, name, smooth, worst
from windet import GaugeField, reference

FIELD = smooth((2, 2, 2, 2), spread=0.6)


@pytest.fixture
def file(tmp_path):
    return saved(FIELD, tmp_path)


@pytest.mark.parametrize("fermion", FERMIONS, ids=name)
def test_json(cli, file, fermion):
    operator = "--mass", fermion.mass, "--fermion", fermion.kind, "--csw", fermion.csw
    result = cli("compute", file, *operator, "--mu", "0:0.2:0.1", "--delta", 2, "--qmax", 1, "--json").json
    dense, z = reference.factorize(FIELD, fermion), np.exp(2 * np.array([0, 0.1, 0.2]))
    assert (result["mu"], result["fermion"], result["sha256"]) == ([0, 0.1, 0.2], fermion.kind, FIELD.digest)
    assert worst(numbers(result["log_det"]), dense_log_det(FIELD, fermion, result["mu"])) < 1e-11
    assert worst(numbers(result["log_A0"]), dense.log_bulk_factor) < 1e-11
    traces = {(term["n"], term["q"]): numbers(term["value"]) for term in result["T"]}
    assert traces == pytest.approx({(n, q): dense.winding_trace(n, q) for n in (1, 2, 3) for q in (0, 1)})
    winding = sum(t * z + t.conjugate() / z if q else t for (_, q), t in traces.items())
    expected = dense.log_bulk_factor - winding
    assert worst(numbers(result["log_det_truncated"]), expected) < 1e-13 * (100 + abs(expected).max())
    assert result["mu_convergence"] > 0
    assert all(np.shape(value)[-1] == 2 for key, value in result.items() if key.startswith("log_"))


def test_complex_mu(cli, file):
    result = cli("compute", file, "--mu", "0.1-0.3i", "--json").json
    assert result["mu"] == [[0.1, -0.3]]
    assert worst(numbers(result["log_det"]), dense_log_det(FIELD, WILSON, [0.1 - 0.3j])) < 1e-11


def test_table(cli, file):
    outcome = cli("compute", file, "--mu", "0:200:100")
    table = {row[0]: row for row in rows(outcome)[-4:-1]}
    assert table["0"][1:3] == [f"{dense_log_det(FIELD, WILSON, [0])[0].real:.8f}", "0.00000000"]
    assert table["200"][3:] == ["overflow", "beyond", "μ_c"]
    assert "Joining time slices" in outcome.err
    assert cli("compute", file).err == ""  # from the cache


def test_overflow_is_null(cli, file):
    assert cli("compute", file, "--mu", 200, "--json").json["log_det_truncated"] == [[None, None]]


@pytest.mark.slow
def test_digits_lost_at_large_nt_are_not_printed(cli, tmp_path):
    arguments = "compute", saved(lossy(), tmp_path), "--mu", "0:1.2:0.1"
    outcome = cli(*arguments, "--json")
    logs, exact = numbers(outcome.json["log_det"]), long_log_det(lossy(), WILSON, outcome.json["mu"])
    assert "rounding may move ln det D by more than 1e-9" in outcome.err
    assert np.isnan(logs[-1])
    cells = [row[1] for row in rows(cli(*arguments))[-14:-1]]
    assert [cell == "lost" for cell in cells] == np.isnan(logs).tolist()
    decimals = {cell: len(cell.split(".")[1]) for cell in cells if cell != "lost"}
    assert min(decimals.values()) < 8
    for (cell, places), log in zip(decimals.items(), exact, strict=False):
        assert abs(float(cell) - log.real) < 10.0**-places


def test_a_zero_of_the_determinant_is_not_printed(cli, tmp_path):
    file = saved(GaugeField.free((2, 1, 1, 4)), tmp_path)
    outcome = cli("compute", file, "--mass", 0, "--mu", f"{np.pi / 4}i", "--json")
    assert outcome.json["log_det"] == [[None, None]]
    assert "no value is given" in outcome.err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--mass -4", "above −4"),
        ("--mass -1e300", "above −4"),
        ("--mass nan", "finite"),
        ("--mass 1e999", "finite"),
        ("--fermion clover --csw inf", "finite"),
        ("--csw 1", "belongs to clover"),
        ("--mu nan", "finite"),
        ("--mu 0:inf:1", "finite"),
        ("--mu 1e300", "at most a million"),
        ("--mu 1:0:0.1", "reversed"),
        ("--mu 0:1:0", "step must be positive"),
        ("--mu 0:1:-0.1", "step must be positive"),
        ("--mu 0:1:1e-320", "more than 100,001 points"),
        ("--mu 0:1", "start:stop:step"),
        ("--delta -1", "Δ must be a whole number from 0"),
        (f"--delta {10**30}", "Δ must be"),
        ("--qmax -1", "q_max must be"),
        ("--qmax 1000000", "q_max must be"),
        ("--dims 4x4", "four positive whole numbers"),
    ],
)
def test_bad_input(cli, file, options, cause):
    assert_refused(cli("compute", file, *options.split(), "--json"), cause)


@pytest.mark.parametrize("command", ["compute", "canonical", "check", "condensate"])
def test_every_command_names_the_same_faults(cli, file, command, monkeypatch):
    assert_refused(cli(command, file.with_name("absent.nersc")), "absent.nersc")
    assert_refused(cli(command, file, "--mass", -5), "above −4")
    odd = saved(GaugeField.free((6, 6, 6, 3)), file.parent)
    assert_refused(cli(command, odd, "--fermion", "staggered"), "even extents")
    monkeypatch.setenv("WINDET_MEMORY_GB", "0.2")
    assert_refused(cli(command, odd), "6×6×6×3 needs about")


def test_a_cache_that_cannot_be_written_costs_one_line(cli, file, cache_folder):
    cache_folder.write_text("a file")
    outcome = cli("compute", file, "--json")
    assert len(outcome.json["log_det"]) == 101
    assert outcome.err.count("Warning: Cannot write to the cache") == 1


def test_help_imports_nothing_heavy():
    script = """
import contextlib, sys
from windet.cli import main
for arguments in (["--help"], ["compute", "--help"]):
    with contextlib.suppress(SystemExit):
        main(arguments)
print("heavy:", *{"scipy", "numba", "panel", "bokeh", "flint"} & set(sys.modules))
"""
    out = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "qmax" in out
    assert out.splitlines()[-1] == "heavy:"
