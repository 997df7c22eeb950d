import numpy as np
import pytest

import windet
from cli.checks import assert_refused, numbers, saved
from oracles import smooth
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
    flags = [*FLAGS, "--quenched"] if command == "ensemble" else FLAGS
    result = cli(command, path, *flags, "--json").json
    assert (result["stout"], result["rho"]) == (2, 0.1)
    assert NAME in cli(command, path, *flags).out


@pytest.mark.parametrize("command", [["compute"], ["ensemble", "--quenched", "--skip-failed"]], ids=str)
def test_the_default_weight_is_refused_where_it_roughens_and_the_named_one_does_not(cli, tmp_path, command):
    path = saved(smooth((2, 2, 2, 4), spread=0.1), tmp_path)
    outcome = cli(*command, path, "--stout", 10, "--mu", 0)
    assert_refused(outcome, "(--rho 0.1)")
    for rho, warns in (0.1, False), (0.15, True):
        outcome = cli(*command, path, "--stout", 10, "--rho", rho, "--mu", 0)
        assert (outcome.code, "lowers the plaquette" in outcome.out + outcome.err) == (0, warns)


def test_an_ensemble_keeps_it_in_every_file(tmp_path):
    dets = [windet.factorize(field.stout(2, 0.1), 0.1) for field in FIELDS]
    ensembles.save(windet.ensemble(FIELDS, 0.1, stout=2, rho=0.1), tmp_path / "saved.npz")
    loaded = ensembles.load(tmp_path / "saved.npz")
    assert [det.digest for det in loaded.members] == [det.digest for det in dets]
    summary = ensembles.summarise(loaded, [0, 0.1], ensembles.Settings(dynamical=False))
    assert NAME in repr(loaded)
    assert f"# smearing,{NAME}" in ensembles.to_csv(summary).decode()
    assert NAME.encode() in ensembles.to_netcdf(summary)
    windet.factorize(FIELDS[1], 0.1)
    with pytest.raises(windet.WindetError, match="different smearings"):
        windet.ensemble([FIELDS[0].stout(2, 0.1), FIELDS[1]], 0.1)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("--rho 0.1", "Give --stout"), ("--stout -1", "stout steps"), ("--stout 1 --rho nan", "ρ must be above 0")],
)
def test_bad_flags_are_named(cli, tmp_path, flags, cause):
    assert_refused(cli("compute", saved(FIELDS[0], tmp_path), *flags.split()), cause)


@pytest.mark.filterwarnings("ignore::windet.WindetWarning")
def test_a_step_that_roughens_the_field_is_named_wherever_notes_go(cli, tmp_path):
    field, flags, words = smooth((2, 2, 2, 4), spread=0.3), ("--stout", 1, "--rho", 0.5), "lowers the plaquette"
    windet.write(field, path := tmp_path / "conf.nersc")
    outcome = cli("compute", path, *flags, "--json")
    assert words in outcome.err
    assert words in outcome.json["notes"][0]
    assert cli("report", path, *flags, "--out", tmp_path / "a.html").code == 0
    assert words in (tmp_path / "a.html").read_text().partition("<section>")[0]
    for suffix in "nersc", "ildg":
        windet.write(field.stout(1, 0.5), copy := tmp_path / f"smeared.{suffix}")
        assert words in windet.read(copy).origin.notes[-1]
    ensembles.save(windet.ensemble([field], 0.1, stout=1, rho=0.5), tmp_path / "a.npz")
    assert f"In 1 of 1 fields, a step of the smearing {words}" in ensembles.load(tmp_path / "a.npz").notes()[0]


@pytest.mark.slow
def test_the_legend_of_a_single_plot_names_it():
    field = smooth((2, 2, 2, 4), spread=0.3).stout(1, 0.1)
    results = field, *(make(field, 0.5) for make in (windet.factorize, windet.condensate, windet.propagator))
    for result in *results, windet.estimate(field, 0.5, probes=32), results[1].canonical():
        assert any("1 stout step at ρ = 0.1" in label for label in result.plot().traverse(lambda part: part.label))
