"""A program written against the release keeps working, and what it stored opens whole.

tests/version1 was written by that release: surface.json by tests/surface.py, the cache files by `windet.factorize` on
`FIELD`, and ensemble.npz by `windet.ensembles.save`.
"""

import json
import shutil
from pathlib import Path

import numpy as np

import windet
from surface import surface
from windet import reference
from windet.ensembles import load

FOLDER = Path(__file__).parent / "version1"
FIELD = windet.read(FOLDER / "field.nersc")


def test_the_released_surface_is_still_there():
    released, now = json.loads((FOLDER / "surface.json").read_text()), surface()
    assert [name for name in released if name not in now] == []
    assert {name: lost for name in released if (lost := set(released[name]) - set(now[name]))} == {}
    added = [(name, entry) for name in released for entry in set(now[name]) - set(released[name])]
    assert [(name, entry) for name, entry in added if ":" in entry and "=" not in entry] == [], "new, and required"


def test_a_released_cache_gives_its_result_and_its_matrices(cache_folder):
    shutil.copytree(FOLDER / "cache", cache_folder)
    stages = []
    det = windet.factorize(FIELD, 0.25, delta=2, progress=lambda stage, _: stages.append(stage))
    assert set(stages) == {"Taking traces of H"}
    paper = reference.factorize(FIELD, det.fermion)
    np.testing.assert_allclose(det.winding_trace(3, 1), paper.winding_trace(3, 1), rtol=1e-10)
    np.testing.assert_allclose(np.exp(det.log_det(0.3) - reference.log_det(FIELD, det.fermion, 0.3)), 1, rtol=1e-12)


def test_a_released_ensemble_opens():
    ensemble = load(FOLDER / "ensemble.npz")
    assert (ensemble.names, ensemble.duplicates) == (("field 0", "field 1"), (("field 2", "field 0"),))
    assert isinstance(ensemble.members[0], windet.Determinant)
    np.testing.assert_allclose(ensemble.members[0].log_det(0.3), windet.factorize(FIELD, 0.25).log_det(0.3))
