import io
from dataclasses import replace

import h5netcdf
import pytest

import windet
from ensembles.chains import fields, small
from windet import Recipe, WindetWarning
from windet.ensembles import Settings, load, save, summarise, to_csv, to_netcdf
from windet.gauge.field import Origin
from windet.store.cache import Cache


def made_with(folder, *headers):
    for index, (field, det, header) in enumerate(zip(fields(6), small().members, headers, strict=False)):
        Cache.default().store(det)
        windet.write(replace(field, origin=Origin(header=header)), folder / f"conf{index}.nersc")
    return sorted(folder.glob("*.nersc"))


def header(**options):
    return Recipe((2, 2, 2, 4), **options).header(0)


def test_mixed_couplings_are_named_in_every_output(cli, tmp_path):
    paths, note = made_with(tmp_path, header(), header(), header(beta=9), {}), "(2 with β = 7.6, 1 with β = 9)"
    with pytest.warns(WindetWarning, match="different couplings"):
        save(windet.ensemble(paths, 0.1), tmp_path / "e.npz")
    summary = summarise(load(tmp_path / "e.npz"), [0.1])
    assert note in to_csv(summary).decode()
    with h5netcdf.File(io.BytesIO(to_netcdf(summary)), "r") as file:
        assert note in file["note_text"][0].decode()
    assert note in cli("ensemble", *paths, "--mu", 0).out
    assert note in cli("ensemble", *paths, "--mu", 0, "--json").json["notes"][0]


def test_mixed_actions_are_named_and_spellings_are_not(tmp_path):
    assert windet.ensemble(made_with(tmp_path, {"BETA": "7.60"}, header(), {}), 0.1).notes() == []
    with pytest.warns(WindetWarning, match="1 with luscher-weisz, 1 with wilson"):
        windet.ensemble(made_with(tmp_path, header(), header(action="wilson")), 0.1)


def test_quenched_fields_are_not_taken_as_dynamical_in_silence(cli, tmp_path):
    paths = made_with(tmp_path, header(), header(), {})
    with pytest.warns(WindetWarning, match="2 of them are quenched"):
        windet.ensemble(paths, 0.1).density(0.1, Settings(dynamical=True))
    result = cli("ensemble", *paths, "--mu", 0, "--dynamical", "--json")
    assert "2 of them are quenched" in result.json["notes"][0]
    assert result.err.count("2 of them are quenched") == 1


def test_staggered_quarks_are_counted_in_tastes(cli, tmp_path):
    for det in small("staggered").members:
        Cache.default().store(det)
    paths, options = made_with(tmp_path, {}, {}, {}), ["--fermion", "staggered", "--flavors", 4]
    for text in cli("ensemble", *paths, *options, "--mu", 0).out, cli("canonical", paths[0], *options).out:
        assert "16 tastes" in text
        assert "lavour" not in text
    result = cli("ensemble", *paths, *options, "--mu", 0, "--dynamical", "--json").json
    assert (result["flavors"], result["tastes"]) == (4, 16)
    assert "rooted" in result["notes"][0]
