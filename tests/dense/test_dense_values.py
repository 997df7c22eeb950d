"""From the shipped files to det D, against the values that compute.py found without windet."""

import json
from pathlib import Path

import numpy as np
import pytest

import windet

HERE = Path(__file__).parent
GAUGE = HERE.parents[1] / "assets/gauge"
CASES = json.loads((HERE / "values.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['fermion']}-{case['mass']}")
@pytest.mark.slow
def test_the_determinant(case):
    det = windet.factorize(GAUGE / case["file"], case["mass"], fermion=case["fermion"], csw=case["csw"])
    mu, expected = (np.array(case[key]) @ [1, 1j] for key in ("mu", "log_det"))
    assert abs(np.expm1(det.log_det(mu) - expected)).max() < 1e-10


def test_the_condensate():
    case = next(case for case in CASES if "condensate" in case)
    result = windet.condensate(GAUGE / case["file"], case["mass"], fermion=case["fermion"])
    np.testing.assert_allclose(result.at_angle(case["angle"])[0], case["condensate"], rtol=1e-8)
