import io
import json
from dataclasses import replace

import h5netcdf
import numpy as np
import pytest

import windet
from ensembles.chains import fields, small
from windet import Recipe, WindetWarning
from windet.ensembles import Settings, load, save, summarise, to_csv, to_netcdf
from windet.ensembles.averaging.sampling import Sampling
from windet.gauge.field import Origin
from windet.store import result_files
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


def test_dynamical_fields_are_held_against_the_kappa_of_their_headers(cli, tmp_path):
    def notes(headers, *options):
        return cli("ensemble", *made_with(tmp_path, *headers), "--mu", 0, "--json", *options).json["notes"]

    right, wrong, dynamical = {"KAPPA": "0.121951"}, {"KAPPA": "0.150000"}, ["--dynamical", "--mass", 0.1]
    assert notes([right, right | {"TWISTED_MASS": "0.000000"}], *dynamical) == []
    assert notes([{"KAPPA": "0.000000"}, {"KAPPA": "nan"}], *dynamical) == []
    assert notes([wrong, wrong], "--mass", 0.1) == []
    (note,) = notes([wrong, wrong], *dynamical)
    assert "κ = 0.1219512 (m = 0.1), but the headers give κ = 0.15 (m = -0.666667)" in note
    (note,) = notes([right | {"TWISTED_MASS": "0.500000"}] * 2, *dynamical)
    assert "twisted mass (mu = 0.5)" in note
    mixed, other = notes([wrong, {"KAPPA": "0.16"}], *dynamical)
    assert "(1 with κ = 0.15, 1 with κ = 0.16)" in mixed
    assert "κ = 0.16 (m = -0.875)" in other


def test_an_archive_keeps_what_the_headers_say_and_opens_without_kappa(tmp_path):
    before = windet.ensemble(made_with(tmp_path, {"BETA": "5.6", "KAPPA": "0.15", "TWISTED_MASS": "0.5"}), 0.1)
    save(before, path := tmp_path / "e.npz")
    assert load(path).sampling == (Sampling(beta="5.6", kappa=0.15, twisted_mass=0.5),)
    arrays = dict(result_files.load(path))
    about = json.loads(arrays["ensemble"].item())
    del about["sea_quarks"]
    result_files.save(path, arrays | {"ensemble": np.array(json.dumps(about).encode())})
    assert load(path).sampling == (Sampling(beta="5.6"),)


@pytest.mark.parametrize("command", ["compute", "canonical", "condensate", "ensemble", "check", "estimate"])
@pytest.mark.slow
def test_the_default_mass_names_the_kappa_of_the_file(cli, tmp_path, command):
    (path,) = made_with(tmp_path, {"KAPPA": "0.150000"})
    result = cli(command, path, "--json")
    assert "give --kappa 0.15." in result.json["notes"][0]
    assert result.err.count("give --kappa 0.15.") == 1
    result = cli(command, path, "--mass", 0.1, "--json")
    assert (result.json["notes"], "κ" in result.err) == ([], False)
