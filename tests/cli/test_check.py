import numpy as np
import pytest

from cli.checks import assert_refused, numbers, saved
from oracles import WILSON, dense_log_det, smooth, solve, worst
from windet import mass_from_kappa, reference, write

FIELD = smooth((2, 1, 1, 4), spread=0.6)


@pytest.fixture
def file(tmp_path):
    return saved(FIELD, tmp_path)


def test_the_advice_holds_when_it_is_followed(cli, file):
    advice = cli("check", file, "--mu-max", 0.4, "--tolerance", 1e-6, "--json").json
    truncation = "--delta", advice["delta"], "--qmax", advice["qmax"]
    result = cli("compute", file, "--mu", "0:0.4:0.05", *truncation, "--json").json
    error = worst(numbers(result["log_det_truncated"]), dense_log_det(FIELD, WILSON, result["mu"]))
    assert error == pytest.approx(advice["error"], rel=0.01)
    assert error < 1e-6
    assert cli("check", file, "--mu-max", 0.4, "--tolerance", 1e-6).out.startswith(advice["message"])


def test_no_truncation_is_an_answer_too(cli, file):
    advice = cli("check", file, "--mu-max", 5, "--json").json
    assert advice["delta"] is advice["qmax"] is advice["error"] is None
    assert f"diverges beyond μ_c = {advice['mu_convergence']:.3f}" in advice["message"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--mu-max -1", "reversed"),
        ("--mu-max nan", "finite"),
        ("--mu-max 1e300", "at most a million"),
        ("--kappa 0", "positive"),
        ("--kappa 0.13 --mass 0.1", "not both"),
        ("--kappa 0.13 --fermion staggered", "no hopping parameter"),
        ("--tolerance 0", "positive"),
        ("--tolerance inf", "positive"),
    ],
)
def test_bad_input(cli, file, options, cause):
    assert_refused(cli("check", file, *options.split()), cause)


@pytest.mark.parametrize(
    "command", ["check", "check --json", "compute --mu 0.3 --delta 0", "canonical --method series"]
)
def test_no_output_depends_on_what_was_computed_before(cli, file, command):
    name, *options = command.split()
    first = cli(name, file, *options).out
    assert cli("compute", file, "--delta", 9, "--qmax", 14).code == 0
    assert cli(name, file, *options).out == first


def test_the_decay_factor_is_that_of_the_papers_own_sums(cli, file):
    paper = reference.factorize(FIELD, WILSON)
    first = max(abs(paper.winding_trace(1, q)) for q in (0, 1))
    circle = np.exp(2j * np.pi * np.arange(17) / 17)
    powers = [np.linalg.matrix_power(paper.h[0] + z * paper.h[1] + paper.h[-1] / z, 8).trace() for z in circle]
    last = abs(np.fft.fft(powers)).max() / 17 / 8
    assert cli("check", file, "--json").json["decay_factor"] == pytest.approx((first / last) ** (1 / 7))


def test_kappa_is_the_usual_hopping_parameter(cli, file):
    assert cli("check", file, "--kappa", 0.15, "--json").json["mass"] == pytest.approx(1 / 0.3 - 4)
    assert "the usual κ = 0.15; the paper's is twice that" in cli("compute", file, "--kappa", 0.15, "--mu", 0).out
    assert mass_from_kappa(0.125) == 0


def test_one_truncation_serves_a_folder_and_the_worst_field_is_named(cli, tmp_path):
    fields = {f"conf{k}": smooth((2, 1, 1, 4), seed=k, spread=spread) for k, spread in enumerate([1, 0.4, 0.6])}
    (folder := tmp_path / "chain").mkdir()
    for name, field in fields.items():
        write(field, folder / name, format="nersc")
    flags, mu = ("--mu-max", 0.3, "--tolerance", 1e-4), np.linspace(0, 0.3, 31)
    found = cli("check", folder, *flags, "--json").json
    errors = {
        name: worst(solve(field).truncated(found["delta"], found["qmax"]).log_det(mu), dense_log_det(field, WILSON, mu))
        for name, field in fields.items()
    }
    assert max(errors.values()) == pytest.approx(found["error"], rel=0.01)
    assert found["error"] < 1e-4
    assert found["worst"] == str(folder / max(errors, key=errors.get))
    assert found["complete"]["qmax"] == max(each["complete"]["qmax"] for each in found["files"])
    assert found["files"][0]["message"] == cli("check", folder / "conf0", *flags, "--json").json["message"]
    answer = cli("check", *sorted(folder.iterdir()), *flags).out.splitlines()[0]
    assert answer.endswith(f"The worst field is {found['worst']}.")

    (folder / "notes.txt").write_text("no field")
    outcome = cli("check", folder, *flags)
    assert (outcome.code, outcome.out, "notes.txt" in outcome.err.splitlines()[-1]) == (1, "", True)
