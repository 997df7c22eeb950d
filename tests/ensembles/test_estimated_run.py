import math
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import h5netcdf
import numpy as np
import pytest
from numpy.testing import assert_allclose

import windet
from ensembles.chains import DIMS, MASS, fields, files, noisy, of, small, start
from windet import EstimatedDeterminant, GaugeField, WindetError, WindetWarning
from windet.basics.errors import NotConverged
from windet.compute import estimation
from windet.compute.problem import Problem
from windet.ensembles import Settings, load, save, summarise, to_csv
from windet.ensembles.files import archive
from windet.ensembles.running.member_jobs import MemberProbes
from windet.factorization.cost import Cost
from windet.fermions import Fermion
from windet.jobs.runner import Runner
from windet.results.batches import Radius
from windet.store.cache import Cache, memory

DYNAMICAL = Settings(flavors=2, dynamical=True)


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    """The runners that a command or the library opens."""
    runners = []

    def local(*args, **options):
        runners.append(Runner(ThreadPoolExecutor(1), 1, memory=1e9))
        return runners[-1]

    monkeypatch.setattr(Runner, "local", local)
    return runners


@pytest.fixture
def too_large(monkeypatch):
    monkeypatch.setattr(Problem, "cost", lambda *_: Cost(1e15, 170e9))


def estimated(sources, **options):
    return windet.ensemble(sources, MASS, estimate=True, **options)


def bits(ensemble):
    return to_csv(summarise(ensemble, [0, 0.5], DYNAMICAL, quarks=3, theta=[1]))


def test_the_members_agree_with_exact_ones_and_each_has_probes_of_its_own():
    found, exact = estimated(fields(6)), small()
    for det, truth in zip(found.members, exact.members, strict=True):
        assert isinstance(det, EstimatedDeterminant)
        assert (det.probes, det.can_truncate(1, 6)) == (32, True)
        assert abs(det.log_ratio(0.5) - truth.log_ratio(0.5)) < 4 * det.log_ratio_error(0.5)
    assert_allclose(found.mu_convergence, exact.mu_convergence, atol=0.01)
    assert found.polyakov == tuple(field.polyakov for field in fields(6))
    seeds = [det.seed for det in found.members]
    assert [det.seed for det in estimated(fields(6)[::-2]).members] == seeds[::-2]
    other = estimated(fields(1), seed=1, probes=33, truncated=False)
    assert len({*seeds, other.members[0].seed}) == 7
    assert (other.seed, other.members[0].probes, other.members[0].traces.terms) == (1, 64, ())


def test_the_windings_follow_the_range_of_mu_the_truncation_and_the_cumulants():
    def highest(radius, **options):
        plan = MemberProbes(**options).estimation(Problem(fields(1)[0], Fermion.of(MASS)))
        return len(plan.pieces(Radius(radius))[-1].terms)

    assert highest(0.3, mu_max=0.1) < highest(0.3, mu_max=0.25) <= highest(0.3, mu_max=0.29) == highest(0.3, mu_max=9)
    assert highest(0.9, mu_max=0, cut=(math.inf, 30)) >= 32
    for radius in 0.1, 0.2, 0.9:
        q = np.arange(highest(radius, mu_max=0) + 1, 1000)
        assert (q**5.0 * np.exp(-4 * radius * q)).sum() < 1e-4


def test_a_finite_delta_is_estimated_where_it_is_asked_for():
    settings = replace(DYNAMICAL, truncated=True, delta=0, q_max=2)
    found = estimated(fields(6), delta=0, q_max=2, truncated=True)
    result, exact = (each.susceptibility(0.6, settings) for each in (found, small()))
    assert abs(result.value - exact.value) < 3 * result.error * np.sqrt(result.probe_share)
    assert summarise(found, 0.6, replace(settings, truncated=False), quarks=0).about["delta"] == 0


def test_what_does_not_fit_is_estimated_unless_all_of_it_is_stored(too_large):
    Cache.default().store(small().members[0])
    assert not windet.ensemble(fields(1), MASS).estimated
    with pytest.warns(WindetWarning, match="needs about 170 GB.* the members are estimates"):
        assert all(isinstance(det, EstimatedDeterminant) for det in windet.ensemble(fields(2), MASS).members)


@pytest.mark.parametrize(("flags", "start"), [(["--estimate"], "Estimates serve"), ([], "The exact determinant on")])
def test_quenched_fields_are_refused_before_any_job(cli, tmp_path, too_large, in_this_process, flags, start):
    result = cli("ensemble", *files(tmp_path / "fields", 2), "--quenched", *flags)
    assert (result.code, result.out) == (1, "")
    for text in start, "det D(0)", "only dynamical":
        assert text in result.err
    assert not any(runner.started for runner in in_this_process)


def test_a_field_without_a_radius_and_one_whose_solve_fails_are_named(monkeypatch):
    run, sources = estimation._run, fields(4)

    def failing(field, fermion, seed, piece, progress):
        if field is sources[1]:
            return Radius(None, "A quark grows in time.")
        if field is sources[2] and piece != estimation.RADIUS:
            raise NotConverged("The solve stalls.")
        return run(field, fermion, seed, piece, progress)

    monkeypatch.setattr(estimation, "_run", failing)
    for options in {"probes": 64}, {"truncated": True, "q_max": 1}:
        with pytest.warns(WindetWarning) as caught:
            result = estimated(sources, skip_failed=True, **options)
        assert result.names == ("field 0", "field 3")
        (first, why), second = result.omitted
        assert (first, second) == ("field 1", ("field 2", "The solve stalls."))
        assert "μ_c" in why
        assert why.endswith("A quark grows in time.")
        for text in str(caught[-1].message), result.notes()[0]:
            assert "Leaving out 2 of the fields can bias the averages" in text


def test_an_interrupted_run_resumes_with_the_same_bits(tmp_path, monkeypatch, in_this_process):
    def interrupt(stage, fraction):
        if fraction >= 0.5:
            raise KeyboardInterrupt

    whole = bits(estimated(fields(4)))
    monkeypatch.setenv("WINDET_CACHE", str(tmp_path / "other"))
    with pytest.raises(KeyboardInterrupt):
        estimated(fields(4), progress=interrupt)
    memory.clear()
    assert bits(estimated(fields(4))) == bits(estimated(fields(4))) == whole
    first, _, resumed, again = (runner.started for runner in in_this_process)
    assert 0 == again < resumed <= first / 2


def test_several_fields_are_worked_on_at_once_and_few_are_in_memory():
    alive, counts = weakref.WeakSet(), []

    def chain():
        for seed in range(12):
            alive.add(field := GaugeField.random(DIMS, seed))
            counts.append(len(alive))
            yield field

    assert len(estimated(chain())) == 12
    assert 2 <= max(counts) <= 6


@pytest.mark.parametrize("estimate", [False, True])
def test_the_cost_of_the_fields_that_are_left_is_announced_once(estimate):
    def announced(count):
        costs, run = [], start(fields(count)[::-1], probes=MemberProbes(forced=estimate))  # the new fields come first
        with Runner.local() as runner:
            run.finish(runner, announce=lambda *said: costs.append(said))
        return costs

    ((one, first, route),), ((three, rest, _),) = announced(1), announced(4)
    assert (first, rest, route, announced(4)) == (1, 3, estimate, [])
    assert three.flops == pytest.approx(3 * one.flops, rel=0.5)


def test_estimates_are_saved_whole_and_alone_raise_the_version(tmp_path, monkeypatch):
    before = estimated(fields(3), seed=7, truncated=True, q_max=1)
    mixed = of([small().members[0], *noisy(small().members[1:3], 1), small().members[3]])
    for ensemble in before, mixed:
        save(ensemble, path := tmp_path / "e.npz")
        after = load(path)
        assert [type(det) for det in after.members] == [type(det) for det in ensemble.members]
        settings = replace(DYNAMICAL, q_max=1)
        assert to_csv(summarise(after, 0.3, settings, quarks=3)) == to_csv(summarise(ensemble, 0.3, settings, quarks=3))
    save(small(), tmp_path / "exact.npz")
    monkeypatch.setattr(archive, "WITH_ESTIMATES", 1)  # as in earlier releases
    assert len(load(tmp_path / "exact.npz")) == 6
    with pytest.raises(WindetError, match="format version 2"):
        load(path)


def test_the_command(cli, tmp_path):
    paths, out = files(tmp_path / "fields", 4), tmp_path / "a.nc"
    command = (
        "ensemble",
        *paths,
        *["--estimate", "--dynamical", "--mass", "0.1", "--flavors", "2", "--seed", "3", "--mu", "0:2:0.5"],
    )
    result, text = cli(*command, "--json", "--out", out).json, cli(*command).out
    ensemble = estimated(paths, seed=3, mu_max=2)
    cumulants, kurtosis = ensemble.cumulants(DYNAMICAL), ensemble.kurtosis(DYNAMICAL)
    assert [result[key] for key in ("estimated", "probes", "seed", "order")] == [True, 32, 3, [2, 4, 6]]
    assert result["cumulants"] == np.column_stack([cumulants.value, cumulants.error]).tolist()
    assert result["kurtosis"] == [*kurtosis.value, *kurtosis.error]
    assert result["probe_share"]["cumulants"] == cumulants.probe_share.tolist()
    assert result["density"][-1] == [None, None]
    assert not any(result["truncation_error"]["resolved"][-2:]), "beyond μ_c"
    with h5netcdf.File(out, "r") as file:
        assert file["cumulants_probe_share"][:].tolist() == cumulants.probe_share.tolist()
        assert (file.attrs["estimated"], file.attrs["seed"]) == (1, 3)
    for words in "32 probes for each field, seed 3", f"({cumulants.probe_share[0]:.0%})", "probes' share", "no value":
        assert words in text


@pytest.mark.parametrize(
    ("options", "message"),
    [({"probes": 0}, "probes"), ({"seed": -1}, "seed"), ({"mu_max": math.nan}, "mu_max"), ({"mu_max": "1"}, "mu_max")],
)
def test_mistakes_are_named_on_either_route(options, message):
    with pytest.raises(WindetError, match=message):
        windet.ensemble(fields(1), MASS, **options)
