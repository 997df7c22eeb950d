import numpy as np
import pytest

from cli.checks import assert_refused, numbers, rows, saved
from oracles import WILSON, dense_operator, rough
from windet import GaugeField


def test_json(cli, tmp_path):
    field = rough((2, 1, 1, 4))
    result = cli("condensate", saved(field, tmp_path), "--points", 8, "--json").json
    angles = np.array(result["angle"])
    inverses = [np.linalg.inv(dense_operator(field, WILSON, 1j * (angle - np.pi) / 4)) for angle in angles]
    expected = np.array([WILSON.kappa * inverse.trace().real / 8 for inverse in inverses])
    assert result["mass"] == 0.1
    assert angles == pytest.approx(np.arange(8) * np.pi / 4)
    assert np.array(result["condensate"])[:, 0] == pytest.approx(expected, abs=1e-10)
    assert numbers(result["dual_condensate"]) == pytest.approx(np.mean(expected / np.exp(1j * angles)), abs=1e-10)
    assert numbers(result["polyakov"]) == field.polyakov


def test_a_zero_mode_is_called_so(cli, tmp_path):
    arguments = "condensate", saved(GaugeField.free((2, 1, 1, 4)), tmp_path), "--mass", 0, "--points", 2
    periodic, antiperiodic = rows(cli(*arguments))[-3:-1]
    result = cli(*arguments, "--json").json
    assert (periodic, result["condensate"][0]) == (["0.0000", "zero", "mode"], [None, None])
    assert float(antiperiodic[1]) == pytest.approx(result["condensate"][1][0], abs=1e-7)


@pytest.mark.parametrize("points", [0, 10**20])
def test_bad_points(cli, tmp_path, points):
    assert_refused(cli("condensate", tmp_path / "unread", "--points", points), "--points must be")
