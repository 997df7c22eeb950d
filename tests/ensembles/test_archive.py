from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from ensembles.chains import small
from windet import Recipe, WindetError
from windet.ensembles import load, save
from windet.ensembles.files import archive
from windet.fermions import KINDS, Fermion
from windet.store import result_files

SHIPPED = Path(__file__).parents[2] / "assets" / "ensembles"


def test_round_trip(tmp_path):
    first, *rest = small().members
    unpaired = replace(first, spectrum=replace(first.spectrum, backward=first.spectrum.forward / 2))
    before = replace(
        small(),
        members=[unpaired, *rest],
        names=[*"abcdë", "\udcff"],
        omitted=[("x", "Empty.")],
        duplicates=[("y", "a")],
        polyakov=np.arange(6) * 0.1j,
        recipe=Recipe((2, 2, 2, 4), seed=3),
        streams=[[5, 0, 2], [1, 3, 4]],
        assumed=["csw"],
        ignore_header=True,
    )
    save(before, tmp_path / "e.npz")
    after = load(tmp_path / "e.npz")
    for name in "names", "omitted", "duplicates", "polyakov", "recipe", "streams", "assumed", "ignore_header":
        assert getattr(after, name) == getattr(before, name)
    for old, new in zip(before.members, after.members, strict=True):
        np.testing.assert_equal(result_files.pack(new), result_files.pack(old))


def test_faults_are_named(tmp_path, monkeypatch):
    with pytest.raises(WindetError, match="does not exist"):
        load(path := tmp_path / "e.npz")
    with pytest.raises(WindetError, match="Cannot write"):
        save(small(), tmp_path / "nowhere" / "e.npz")
    result_files.save(path, result_files.pack(small().members[0]))
    with pytest.raises(WindetError, match="is no ensemble archive"):
        load(path)
    for content in b"BEGIN_HEADER", b"# format,windet ensemble", b"":
        path.write_bytes(content)
        with pytest.raises(WindetError, match="is no ensemble archive"):
            load(path)
    save(small(), path)
    monkeypatch.setattr(archive, "VERSION", 2)
    with pytest.raises(WindetError, match="format version 1"):
        load(path)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(WindetError, match="damaged"):
        load(path)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("phase", ["confined", "deconfined"])
def test_the_shipped_ensembles_are_what_their_names_say(phase, kind):
    ensemble = load(SHIPPED / f"{phase}-{kind}.npz")
    assert (ensemble.dims, ensemble.fermion) == ((4, 4, 4, 4), Fermion.of(0.1, kind))
    assert len({det.digest for det in ensemble.members}) == (500 if kind == "wilson" else 100)
    assert ensemble.can_truncate(1, 12)
    loops = np.array(ensemble.polyakov)
    # A loop that winds once is mostly the Polyakov loop, so this ties each loop to its member.
    winding = np.array([det.winding_trace(1, 1) for det in ensemble.members])
    assert abs(np.corrcoef(winding, loops)[0, 1]) > 0.8
    for series in abs(loops), [det.log_bulk_factor.real for det in ensemble.members]:
        assert abs(np.corrcoef(series[1:], series[:-1])[0, 1]) < 0.3  # three standard deviations


def test_the_polyakov_loop_tells_the_shipped_phases_apart():
    cold, hot = (load(SHIPPED / f"{phase}-wilson.npz") for phase in ("confined", "deconfined"))
    assert (cold.recipe.beta, hot.recipe.beta) == (7.2, 9.0)
    low, high = np.abs(cold.polyakov), np.abs(hot.polyakov)
    assert high.mean() - low.mean() > 5 * np.sqrt((low.var() + high.var()) / 100)


def test_the_assets_are_small():
    assert sum(path.stat().st_size for path in SHIPPED.parent.rglob("*")) < 21.6e6
