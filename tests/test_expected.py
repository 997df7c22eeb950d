"""The whole pipeline on files of other codes, against numbers that were computed elsewhere."""

import warnings

import numpy as np
import pytest

import windet
from oracles import worst
from samples import EXPECTED, FOLDER, needs_samples

CASES = [
    pytest.param(name, case, id=f"{name}-{case['fermion']}")
    for name, sample in EXPECTED.items()
    for case in sample.get("determinants", [])
    if max(sample["dims"][:3]) <= 4
]


@needs_samples
@pytest.mark.parametrize(("name", "case"), CASES)
@pytest.mark.slow
def test_determinant_bulk_factor_and_traces(name, case):
    with warnings.catch_warnings(action="ignore", category=windet.WindetWarning):
        field = windet.read(FOLDER / name)
    det = windet.factorize(field, case["mass"], fermion=case["fermion"], csw=case.get("csw"), delta=3, q_max=1)
    assert worst(det.log_det(case["mu"]), np.array(case["log_det"]) @ [1, 1j]) < 1e-9
    assert worst(det.log_bulk_factor, complex(*case["log_A0"])) < 1e-9
    for term in case["T"]:
        expected = pytest.approx(complex(*term["value"]), rel=1e-9, abs=0)
        assert det.winding_trace(term["n"], term["q"]) == expected
