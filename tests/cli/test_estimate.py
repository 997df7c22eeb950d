"""`windet estimate`, and the check and report that fall back on it. One run of workers serves them all."""

import shutil

import holoviews as hv
import numpy as np
import pytest

import windet
from cli.checks import assert_refused, numbers, saved
from oracles import smooth
from windet.basics.logarithms import relative_error
from windet.compute.problem import Problem
from windet.factorization.cost import Cost

FIELD, FEW = smooth((2, 2, 2, 4), spread=0.8), ("--probes", 64)


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WINDET_CACHE", str(tmp_path_factory.mktemp("exact")))
        det = windet.factorize(FIELD, 0.1)
        patch.setenv("WINDET_CACHE", str(folder := tmp_path_factory.mktemp("estimated")))
        return det, windet.estimate(FIELD, 0.1, probes=64, workers=1), folder


@pytest.fixture
def file(prepared, tmp_path, cache_folder):
    shutil.copytree(prepared[2], cache_folder)
    return saved(FIELD, tmp_path)


@pytest.fixture
def too_large(monkeypatch):
    monkeypatch.setattr(Problem, "cost", lambda *_: Cost(0, 1e15))


@pytest.mark.slow
def test_the_json_covers_the_exact_values(cli, file, prepared):
    det, found = prepared[0], cli("estimate", file, "--mu", "0:1.5:0.25", *FEW, "--json").json
    mu, truncated = np.array(found["mu"]), det.truncated(1, 6).log_winding(found["mu"])
    assert (found["probes"], found["sha256"], found["notes"], len(found["T"])) == (64, FIELD.digest, [], 14)
    assert found["mu_convergence"] == pytest.approx(det.mu_convergence, abs=0.01)
    assert all(abs(numbers(t["value"]) - det.winding_trace(t["n"], t["q"])) < 3 * t["error"] for t in found["T"])
    assert (abs(numbers(found["log_W_truncated"]) - truncated) < 3 * np.array(found["W_error"]))[:5].all()
    ratios = np.array(found["truncation_error"], float) / relative_error(truncated, det.log_winding(mu))
    assert (np.isnan(ratios) == np.array([bool(reason) for reason in found["truncation_error_reason"]])).all()
    assert np.isnan(ratios[-1])
    assert 0.5 < np.nanmin(ratios) <= np.nanmax(ratios) < 2


def test_the_tables_give_errors_and_reasons(cli, file):
    out = cli("estimate", file, "--mu", "0:3:1.5", *FEW, "--seed", 0).out
    for words in "64 probes, seed 0", " ± ", "cannot tell (", "diverges beyond μ_c", "lost in the noise":
        assert words in out
    assert len(cli("estimate", file, "--mu", "0.1+0.2i", *FEW, "--json").json["mu"][0]) == 2
    assert "overflow" in cli("estimate", file, "--mu", "1000", *FEW).out


@pytest.mark.parametrize("command", ["estimate", "check"])
def test_bad_flags_are_refused(cli, file, command):
    assert_refused(cli(command, file, "--probes", 0), "number of probes")
    assert_refused(cli(command, file, "--seed", -1), "The seed")
    assert_refused(cli(command, file, "--workers", 1, "--scheduler", ""), "not both")


@pytest.mark.slow
def test_a_solve_that_cannot_converge_ends_in_a_message(cli, tmp_path):
    outcome = cli("estimate", saved(windet.GaugeField.free((1, 1, 1, 2)), tmp_path), "--mass", -1, "--workers", 1)
    assert (outcome.code, outcome.out) == (1, "")
    assert "Error: The solver does not converge for Wilson, m = -1" in outcome.err


def test_complete_windings_have_their_own_keys(cli, file, prepared):
    det, flags = prepared[0], ("--delta", "inf", "--mu", "0:0.6:0.2", *FEW)
    found, exact = cli("estimate", file, *flags, "--json").json, det.truncated(np.inf, 6)
    assert (found["delta"], found["T"], found["log_W_truncated"], found["W_error"]) == ("inf", [], None, None)
    assert [each["q"] for each in found["T_complete"]] == [1, 2, 3, 4, 5, 6]
    assert all(abs(numbers(t["value"]) - exact.winding_sums[t["q"]]) < 3 * t["error"] for t in found["T_complete"])
    assert (abs(numbers(found["log_ratio"]) - exact.log_ratio(found["mu"])) <= 3 * np.array(found["ratio_error"])).all()
    assert "ln |det D(μ)/det D(0)|" in cli("estimate", file, *flags).out


@pytest.mark.slow
def test_an_estimate_can_be_asked_for_and_gives_a_verdict_at_a_light_mass(cli, file):
    det = windet.factorize(FIELD, 0.1, fermion="staggered")
    mu = np.linspace(0, det.mu_convergence / 2, 21)
    found = cli("check", file, "--fermion", "staggered", "--mu-max", mu[-1], "--estimate", *FEW, "--json").json
    assert (found["estimated"], found["delta"], "can be trusted" in found["message"]) == (True, None, True)
    assert windet.truncation_error(det, mu, np.inf, found["complete"]["qmax"]).total.max() < found["complete"]["error"]
    assert found["complete"]["error"] <= 0.01


@pytest.mark.usefixtures("too_large")
@pytest.mark.parametrize("command", ["compute", "canonical", "condensate"])
def test_a_refusal_names_the_estimate(cli, file, command):
    assert_refused(cli(command, file), "windet estimate")


@pytest.mark.usefixtures("too_large")
def test_a_check_too_large_for_matrices_is_an_honest_estimate(cli, file, prepared):
    det, mu = prepared[0], np.linspace(0, 0.4, 41)

    def check(mu_max, tolerance):
        outcome = cli("check", file, "--mu-max", mu_max, "--tolerance", tolerance, *FEW, "--json")
        assert "this check is an estimate" in outcome.err
        return outcome.json

    def worst(delta, q_max):
        return relative_error(det.truncated(delta, q_max).log_det(mu), det.log_det(mu)).max()

    yes = check(0.4, 1e-3)
    assert (yes["estimated"], yes["probes"]) == (True, 64)
    assert worst(yes["delta"], yes["qmax"]) < yes["error"] <= 1e-3
    for mu_max, tolerance, words in [
        (3, 0.01, "no truncation can be trusted"),
        (0.4, worst(1, 6) / 100, "no truncation with Δ ≤ 1"),
        (0.4, worst(1, 6), "cannot tell"),
    ]:
        answer = check(mu_max, tolerance)
        assert words in answer["message"]
        assert answer["delta"] is answer["qmax"] is answer["error"] is None


@pytest.mark.usefixtures("too_large")
@pytest.mark.slow
def test_so_is_its_report(cli, file, tmp_path):
    found = cli("report", file, "--out", tmp_path / "a.html", *FEW, "--json").json
    page = (tmp_path / "a.html").read_text("utf-8")
    assert found["message"] in page.replace("\N{NO-BREAK SPACE}", " ")
    assert "in an estimate from 64 probes" in page
    assert page.count("<figure>") == 6
    assert "exact" not in "".join(part.split("</figcaption>")[0] for part in page.split("<figcaption>")[1:])


def test_an_estimate_has_an_error_budget_like_an_exact_result(prepared):
    exact, estimated = (windet.truncation_error(result, [0.3, 0.6], 0, 1) for result in prepared[:2])
    assert "estimated" in estimated.label
    for part in "total", "from_n", "from_q":
        assert not (abs(np.log2(getattr(estimated, part) / getattr(exact, part))) > 1).any()
    assert np.isfinite(estimated.from_q).all()


def test_an_estimate_says_that_its_canonical_sum_is_w(prepared):
    series, cut = prepared[1].canonical(quarks=2), prepared[1].truncated()
    assert series.log_winding(0.1) == pytest.approx(cut.log_winding(0.1), abs=1e-5)
    with pytest.raises(windet.WindetError, match="no A₀"):
        series.log_det(0.1)


@pytest.mark.slow
def test_its_plots_show_its_numbers_and_errors(prepared):
    result, mu = prepared[1], np.linspace(0, 0.8, 9)
    plots = result.plot(mu)
    by_group = {each.group: each for each in plots[0]}
    np.testing.assert_allclose(
        10 ** by_group["truncated"].dimension_values(1), abs(np.exp(result.truncated().log_winding(mu)))
    )
    assert "band" in by_group
    hv.render(plots * result.plot(mu, 0, 2), backend="bokeh")
    assert "errors" in [each.group for each in result.canonical(quarks=4).plot()[0]]
