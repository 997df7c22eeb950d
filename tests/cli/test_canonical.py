import numpy as np
import pytest

from cli.checks import assert_refused, numbers, rows, saved
from oracles import WILSON, long_coefficients, lossy, rough, worst

FIELD = rough((2, 1, 1, 4))


@pytest.fixture
def file(tmp_path):
    return saved(FIELD, tmp_path)


@pytest.mark.parametrize("method", ["exact", "fourier --points 32", "series --delta 5 --qmax 8"])
@pytest.mark.slow
def test_json(cli, file, method):
    outcome = cli("canonical", file, "--quarks", 2, "--flavors", 2, "--method", *method.split(), "--json")
    assert outcome.json["Q"] == [0, 1, 2]
    assert worst(numbers(outcome.json["log_D"]), long_coefficients(FIELD, WILSON, 2)[:3]) < 1e-9
    assert "Warning" not in outcome.err


def test_the_table_ends_at_the_highest_q_of_a_small_lattice(cli, file):
    last = rows(cli("canonical", file))[-2]
    assert last[:2] == ["12", f"{long_coefficients(FIELD, WILSON)[12].real:.8f}"]


def test_noise_and_aliases_are_called_so(cli, file):
    outcome = cli("canonical", file, "--method", "fourier", "--points", 24, "--quarks", 12)
    assert rows(outcome)[-2] == ["12", "noise"]
    assert "are noise, or aliases" in outcome.err
    outcome = cli("canonical", file, "--method", "fourier", "--json")
    assert (outcome.json["points"], "Warning" in outcome.err) == (64, False)
    assert max(outcome.json["rounding_error"]) < 1e-3
    result = cli("canonical", file, "--method", "fourier", "--quarks", 12, "--json").json
    assert result["log_D"][12][0] < result["noise_floor"] < result["log_D"][3][0]


def test_lost_coefficients_are_not_printed(cli, tmp_path):
    file = saved(lossy(), tmp_path)
    outcome = cli("canonical", file, "--json")
    assert np.isnan(numbers(outcome.json["log_D"])).tolist() == [q > 6 for q in range(13)]
    assert "6 coefficients, the first at Q = 7, are lost to rounding" in outcome.err
    assert rows(cli("canonical", file))[-2] == ["12", "lost"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--quarks -1", "--quarks must be"),
        ("--quarks 25 --flavors 2", "from 0 to 24, not 25"),
        ("--flavors 0", "from 1 to 4"),
        ("--method fourier --points 0", "--points must be"),
        (f"--method fourier --points {10**20}", "--points must be"),
        ("--method series --delta -1", "Δ must be"),
    ],
)
def test_bad_input(cli, file, options, cause):
    assert_refused(cli("canonical", file, *options.split()), cause)
