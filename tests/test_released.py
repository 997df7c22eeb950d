"""A program written against the release keeps working, and what it stored opens whole.

The releases wrote tests/version1. The folder 64032ff is from its write.py, and from tests/surface.py. Commit 0543cbf
wrote cache/ by `windet.factorize` on `FIELD`, and ensemble.npz by `windet.ensembles.save`. Commit 8927361 wrote
solver-cache/ by the two calls in the test of that folder. Commit 774778e wrote complete-cache/ by the call in its test,
and smeared.nersc and smeared-ensemble.npz from `FIELD` after two stout steps at ρ = 0.1.
"""

import csv
import io
import json
import math
import shutil
from pathlib import Path

import h5netcdf
import numpy as np
import pytest

import windet
from surface import surface
from windet import reference
from windet.ensembles import Settings, load, summarise, to_csv, to_netcdf

FOLDER = Path(__file__).parent / "version1"
FIELD = windet.read(FOLDER / "field.nersc")


LAST = FOLDER / "64032ff"
# Each is in CHANGELOG.md.
CHANGED = {"flavors=1", "dynamical=False", "centre_average=False", "rho=0.15", "seed=0", "average=0", "dynamical=0"}
CHANGED |= {"settings=…", "truncated=False"}
REMOVED = "windet.ensembles.Estimate", "windet.ensembles.Summary.estimates"


@pytest.mark.slow
def test_the_released_surface_is_still_there():
    released, now = json.loads((LAST / "surface.json").read_text()), surface()
    released = {name: entries for name, entries in released.items() if not name.startswith(REMOVED)}
    released["windet.ensembles.Summary"].remove("2:estimates")
    released["URL"].remove("truncate=0")
    assert [name for name in released if name not in now] == []
    for name, entries in released.items():
        without_defaults = {entry.partition("=")[0] for entry in now[name]}
        for entry in set(entries) - set(now[name]):
            assert entry.rpartition(":")[2] in CHANGED, (name, entry)
            assert entry.partition("=")[0] in without_defaults, (name, entry)


@pytest.mark.parametrize("name", ["clover", "staggered", "estimated"])
def test_the_last_releases_archives_give_the_numbers_that_they_gave(name):
    then = json.loads((LAST / "numbers.json").read_text())[name]
    ensemble, settings = load(LAST / f"{name}.npz"), dict(then["settings"])
    count = ensemble.fermion.counted(settings.pop("flavors"))
    now = summarise(ensemble, [0, 0.2], Settings(**settings, **count), quarks=3, theta=[1])
    for quantity, expected in then["averages"].items():
        np.testing.assert_allclose(now.averages[quantity].value, expected[0], rtol=1e-10)
        if name == "estimated":  # their errors now hold the probes' noise and the solver's bound at the least
            assert (now.averages[quantity].error >= (1 - 1e-10) * np.array(expected[1])).all()
        else:
            np.testing.assert_allclose(now.averages[quantity].error, expected[1], rtol=1e-10)


def test_the_last_releases_exports_have_lost_no_row_and_no_variable():
    settings = Settings(**json.loads((LAST / "numbers.json").read_text())["estimated"]["settings"])
    summary = summarise(load(LAST / "estimated.npz"), [0, 0.2], settings, quarks=3, theta=[1])
    now, then = (
        list(csv.reader(text.decode().splitlines()))
        for text in (to_csv(summary), (LAST / "estimated.csv").read_bytes())
    )
    assert {row[0] for row in then} <= {row[0] for row in now}
    assert next(row for row in then if row[0] == "quantity") in now
    with h5netcdf.File(io.BytesIO(to_netcdf(summary)), "r") as new, h5netcdf.File(LAST / "estimated.nc", "r") as old:
        assert {*old.variables, *old.attrs} <= {*new.variables, *new.attrs}
        np.testing.assert_allclose(new["density"][:], old["density"][:])


def test_the_last_releases_cache_is_used_as_it_is(cache_folder):
    shutil.copytree(LAST / "cache", cache_folder)
    stored, field = set(cache_folder.glob("*.npz")), windet.GaugeField.random((2, 2, 2, 4), 0)
    det = windet.factorize(field, 0.2, fermion="staggered", progress=lambda *_: pytest.fail("it works"))
    np.testing.assert_allclose(np.exp(det.log_det(0.3) - reference.log_det(field, det.fermion, 0.3)), 1, rtol=1e-12)
    assert windet.estimate(field, 0.2, delta=0, q_max=1, probes=32, seed=0).probes == 32
    assert set(cache_folder.glob("*.npz")) == stored


@pytest.mark.parametrize("suffix", ["nersc", "ildg"])
def test_the_last_releases_long_header_lines_are_read_whole(suffix):
    with pytest.warns(windet.WindetWarning):
        origin = windet.read(LAST / f"long-lines.{suffix}").origin
    assert origin.roughened.endswith("take a smaller ρ or fewer steps.")
    assert origin.doubts[0].endswith("other layouts, and were read in the default one.")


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
    result = windet.estimate(FIELD, 0.25, delta=0, q_max=1, probes=128, seed=0)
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
    result = windet.estimate(smeared, 0.25, delta=math.inf, q_max=3, probes=128, seed=0)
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
