"""A program written against the release keeps working, and what it stored opens whole.

The releases wrote tests/version1. Each surface-COMMIT.json is from tests/surface.py. Commit 0543cbf wrote cache/ by
`windet.factorize` on `FIELD`, and ensemble.npz by `windet.ensembles.save`. Commit 8927361 wrote solver-cache/ by the
two calls in the test of that folder. Commit 774778e wrote complete-cache/ by the call in its test, and
smeared.nersc and smeared-ensemble.npz from `FIELD` after two stout steps at ρ = 0.1.
"""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest

import windet
from surface import surface
from windet import reference
from windet.ensembles import load

FOLDER = Path(__file__).parent / "version1"
FIELD = windet.read(FOLDER / "field.nersc")


@pytest.fixture(scope="module")
def now(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WINDET_CACHE", str(tmp_path_factory.mktemp("cache")))
        return surface()


@pytest.mark.parametrize("commit", ["0543cbf", "8927361", "774778e"])
@pytest.mark.slow
def test_the_released_surface_is_still_there(commit, now):
    released = json.loads((FOLDER / f"surface-{commit}.json").read_text())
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


@pytest.mark.slow
def test_a_released_estimate_and_propagator_are_used_as_they_are(cache_folder):
    shutil.copytree(FOLDER / "solver-cache", cache_folder)
    result = windet.estimate(FIELD, 0.25, delta=0, q_max=1, probes=128)
    assert {path.name: path.read_bytes() for path in (FOLDER / "solver-cache").iterdir()}.items() <= {
        path.name: path.read_bytes() for path in cache_folder.iterdir()
    }.items()
    assert len(list(cache_folder.glob("*.estimate.npz"))) == 13 + 4, "only the complete T^(q) are new"
    found = windet.propagator(FIELD, 0.25, q_max=1, progress=lambda *_: pytest.fail("it works"))
    paper = reference.factorize(FIELD, result.fermion)
    assert result.probes == 128
    assert result.mu_convergence == pytest.approx(windet.factorize(FIELD, 0.25).mu_convergence, abs=0.01)
    for term in (1, 1), (2, 1), (3, 3):
        assert abs(result.winding_trace(*term) - paper.winding_trace(*term)) < 3 * result.winding_trace_error(*term)
    assert result.winding_trace_error(1, 1) < 1e-3 * abs(result.winding_trace(1, 1)), "the diluted batches count"
    np.testing.assert_allclose(found.winding(1), windet.propagator(FIELD, 0.25, q_max=2).winding(1), atol=1e-9)


def test_a_released_ensemble_opens():
    ensemble = load(FOLDER / "ensemble.npz")
    assert (ensemble.names, ensemble.duplicates) == (("field 0", "field 1"), (("field 2", "field 0"),))
    assert isinstance(ensemble.members[0], windet.Determinant)
    np.testing.assert_allclose(ensemble.members[0].log_det(0.3), windet.factorize(FIELD, 0.25).log_det(0.3))


def test_released_complete_windings_are_used_as_they_are(cache_folder):
    shutil.copytree(FOLDER / "complete-cache", cache_folder)
    stored, smeared = set(cache_folder.glob("*.npz")), FIELD.stout(2, 0.1)
    result = windet.estimate(smeared, 0.25, delta=math.inf, q_max=3, probes=128)
    assert set(cache_folder.glob("*.npz")) == stored
    exact = reference.log_det(smeared, result.fermion, 0.2) - reference.log_det(smeared, result.fermion, 0)
    assert abs(result.log_ratio(0.2) - exact) < 3 * result.log_ratio_error(0.2) < 1e-5


def test_released_smeared_links_and_their_ensemble_open():
    with pytest.warns(windet.WindetWarning, match="already smeared, by 2 stout steps at ρ = 0.1"):
        field = windet.read(FOLDER / "smeared.nersc")
    np.testing.assert_allclose(field.links, FIELD.stout(2, 0.1).links, atol=1e-14)
    ensemble = load(FOLDER / "smeared-ensemble.npz")
    assert (len(ensemble.members), ensemble.smearing) == (2, "2 stout steps at ρ = 0.1")
    np.testing.assert_allclose(ensemble.members[0].log_det(0.3), windet.factorize(field, 0.25).log_det(0.3))
