import numpy as np
import pytest

import windet
from cli.checks import assert_refused, numbers, saved
from windet import ensembles, reference
from windet.fermions import Fermion

FIELDS = [windet.GaugeField.random((2, 2, 2, 4), seed) for seed in range(3)]
FLAGS, NAME = ("--stout", 2, "--rho", 0.1), "2 stout steps at ρ = 0.1"


def test_the_clover_determinant_is_that_of_the_smeared_links(cli, tmp_path):
    result = cli("compute", saved(FIELDS[0], tmp_path), *FLAGS, "--fermion", "clover", "--mu", 0.2, "--json").json
    dense = reference.log_det(FIELDS[0].stout(2, 0.1), Fermion.of(0.1, "clover"), 0.2)
    np.testing.assert_allclose(np.exp(numbers(result["log_det"]) - dense), 1, rtol=1e-10)


@pytest.mark.parametrize("command", ["compute", "canonical", "condensate", "check", "ensemble"])
def test_every_command_names_it(cli, tmp_path, command):
    path = saved(FIELDS[0], tmp_path)
    windet.factorize(FIELDS[0].stout(2, 0.1), 0.1)  # so that the ensemble needs no worker
    result = cli(command, path, *FLAGS, "--json").json
    assert (result["stout"], result["rho"]) == (2, 0.1)
    assert NAME in cli(command, path, *FLAGS).out


def test_an_ensemble_keeps_it_in_every_file(tmp_path):
    dets = [windet.factorize(field.stout(2, 0.1), 0.1) for field in FIELDS]
    ensembles.save(windet.ensemble(FIELDS, 0.1, stout=2, rho=0.1), tmp_path / "saved.npz")
    loaded = ensembles.load(tmp_path / "saved.npz")
    assert [det.digest for det in loaded.members] == [det.digest for det in dets]
    summary = ensembles.summarise(loaded, [0, 0.1])
    assert NAME in repr(loaded)
    assert f"# smearing,{NAME}" in ensembles.to_csv(summary).decode()
    assert NAME.encode() in ensembles.to_netcdf(summary)
    windet.factorize(FIELDS[1], 0.1)
    with pytest.warns(windet.WindetWarning, match="different smearings"):
        windet.ensemble([FIELDS[0].stout(2, 0.1), FIELDS[1]], 0.1)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("--rho 0.1", "Give --stout"), ("--stout -1", "stout steps"), ("--stout 1 --rho nan", "ρ must be above 0")],
)
def test_bad_flags_are_named(cli, tmp_path, flags, cause):
    assert_refused(cli("compute", saved(FIELDS[0], tmp_path), *flags.split()), cause)
