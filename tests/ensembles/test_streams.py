"""Which files are members, how often each counts, and in which order."""

import random
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import windet
from cli.checks import assert_refused
from ensembles.chains import DIMS, MASS, QUENCHED, fields, files, of, small, start, synthetic
from ensembles.test_slow_chains import drifting
from oracles import smooth
from windet import GaugeField, WindetError, WindetWarning
from windet.ensembles import Settings, load, save, summarise, to_csv, to_netcdf
from windet.ensembles.statistics.blocks import Blocks
from windet.ensembles.statistics.streams import streams_of
from windet.jobs.runner import Runner
from windet.store.cache import Cache

DYNAMICAL = Settings(2, dynamical=True)


@pytest.fixture(autouse=True)
def in_the_cache():
    for det in small().members:
        Cache.default().store(det)


@pytest.mark.parametrize(
    ("names", "streams"),
    [
        ("c10 c9 c100", "c9 c10 c100"),
        ("run.2.b run.1.a run.1.b run.2.a", "run.1.a run.2.a | run.1.b run.2.b"),
        ("c.5.1 c.5.2 c.6.1 c.6.2 c.7.1 c.7.2", "c.5.1 c.6.1 c.7.1 | c.5.2 c.6.2 c.7.2"),
        ("r1/c5 r2/c5 r3/c5 r1/c6 r2/c6 r3/c6", "r1/c5 r1/c6 | r2/c5 r2/c6 | r3/c5 r3/c6"),
        ("b7.6_s1_01 b7.6_s2_00 b7.6_s1_00 b7.6_s2_01", "b7.6_s1_00 b7.6_s1_01 | b7.6_s2_00 b7.6_s2_01"),
        ("t20/links t10/links", "t10/links t20/links"),
        ("c2_at1700 c3_at1900 c1_at1650", "c1_at1650 c2_at1700 c3_at1900"),
        ("j1/c1 j2/c3 j1/c2 j2/c4 j3/c1 j3/c2", "j1/c1 j1/c2 j2/c3 j2/c4 | j3/c1 j3/c2"),
        ("c.5.03-29 c.10.03-29 c.15.04-01 c.20.04-01", "c.5.03-29 c.10.03-29 c.15.04-01 c.20.04-01"),
        ("c3 c1.gz c2.xz", "c1.gz c2.xz c3"),
        ("z c2 a c1 m7", "c1 c2 | z a m7"),
    ],
)
def test_names_that_differ_in_one_running_number_are_a_stream(names, streams):
    names = names.split()
    assert " | ".join(" ".join(names[row] for row in stream) for stream in streams_of(names)) == streams


def test_no_block_reaches_across_two_streams():
    blocks = Blocks([range(50, 120), range(49), [49]])
    assert set(blocks.stream_starts) == {0, 70, 119} <= set(blocks.starts)
    assert len(blocks) == 6 + 4 + 1
    assert Blocks([range(25), range(25, 30)], 10).starts.tolist() == [0, 12, 25]


def test_errors_depend_neither_on_the_order_of_a_list_nor_on_how_streams_sort():
    x = drifting(15, (150, 2), np.random.default_rng(0))
    chains = [[synthetic(0, np.full(6, 0.05 + 0.01 * each)) for each in stream] for stream in x.T]
    values, rows = x.T.ravel(), random.Random(0).sample(range(300), 300)

    def averaged(pattern, streams, rows):
        names = [pattern.format(stream=stream, n=5 * n) for stream in streams for n in range(150)]
        ensemble = windet.Ensemble([(chains[0] + chains[1])[row] for row in rows], [names[row] for row in rows])
        assert ensemble.names == tuple(names[row] for row in rows)
        found = ensemble.reweighted(values[rows], 0, DYNAMICAL), ensemble.density(0.2, DYNAMICAL)
        assert all(each.autocorrelated for each in found)
        return np.ravel([[each.value, each.error, each.autocorrelation_time] for each in found])

    expected = averaged("{stream}/conf.{n}", "ab", list(range(300)))
    means = np.concatenate([np.array_split(stream, 8) for stream in x.T.reshape(2, 150)[:, :144]]).mean(axis=1)
    assert_allclose(expected[:2], [values.mean(), means.std(ddof=1) / 4], rtol=0.15)
    assert expected[2] > 8
    for pattern, streams in ("run.{n}.{stream}", "ab"), ("run.{n}.{stream}", "ba"), ("run.{n}.{stream}", "21"):
        assert_allclose(averaged(pattern, streams, rows), expected, rtol=1e-9)


@pytest.mark.parametrize(
    "name", [lambda k: f"r{k // 10}n{k % 10}", lambda k: f"t{k / 4:.2f}", lambda k: f"c.{k}.{'x' * k}"]
)
def test_names_that_can_be_read_in_several_ways_do_not_hide_a_slow_chain(name):
    history = drifting(5, (200, 1), np.random.default_rng(0))[:, 0]
    rows = random.Random(0).sample(range(200), 200)
    (stream,) = streams_of([name(k) for k in rows], [*history[rows]])
    assert [rows[row] for row in stream] == list(range(200))


def test_independent_fields_keep_the_streams_of_their_names():
    names = [f"r{k // 20}n{k % 20}" for k in range(100)]
    histories = np.random.default_rng(0).normal(size=(20, 100))
    assert {len(streams_of(names, [*history])) for history in histories} == {5}


@pytest.mark.parametrize("name", [lambda k: f"job{k // 2}/c.{k}", lambda k: f"c.{k}" + ".gz" * (k < 4)])
def test_a_rejected_update_counts_across_jobs_and_compression(name):
    selection = start([(name(k), fields(6)[pick]) for k, pick in enumerate([0, 1, 1, 2, 2, 3, 3, 4])]).chain.select()
    assert (len(selection.entries), len(selection.streams)) == (8, 1)


def test_a_field_in_another_gauge_is_a_copy():
    turn = GaugeField.random(DIMS, 99).links[..., 0, :, :]
    ends = np.stack([np.roll(turn, -1, axis=3 - mu) for mu in range(4)], axis=4).conj().swapaxes(-1, -2)
    given = [(f"c.{k}", field) for k, field in enumerate(fields(3))]
    given += [(f"{name}.coul", GaugeField(turn[..., None, :, :] @ field.links @ ends)) for name, field in given]
    assert start(given).chain.select().duplicates == [(f"c.{k}.coul", f"c.{k}") for k in range(3)]


@pytest.mark.parametrize("given", [list, iter])
def test_a_rejected_update_counts_every_time(given):
    picks = [0, 0, 0, 1, 2, 2, 3]
    with Runner(ThreadPoolExecutor(1), 1) as runner:
        found = start(given([(f"conf.{k}", fields(6)[pick]) for k, pick in enumerate(picks)][::-1])).finish(runner)
    assert (len(found), found.duplicates, found.notes()) == (7, (), [])
    weights = np.exp([2 * small().members[pick].log_ratio(0.4) for pick in picks])
    assert_allclose(found.average_phase(0.4, DYNAMICAL).value, weights.real.sum() / abs(weights).sum())


def test_a_repeated_field_is_computed_once():
    (field,) = fields(1, (2, 1, 1, 4))
    with Runner(ThreadPoolExecutor(1), 1) as runner:
        assert (len(start([field] * 4).finish(runner)), runner.started) == (4, 1)


@pytest.mark.parametrize("order", [1, -1])
def test_copies_count_once(tmp_path, order):
    paths = files(tmp_path / "chain", 6)
    windet.write(fields(6)[5], rejected := tmp_path / "chain" / "conf6.nersc")
    copies = [paths[2], (f"{paths[3]}.bak", paths[3].read_bytes()), (str(paths[4]).replace("f4", "f04"), fields(6)[4])]
    copies += [(f"backup/{path.name}", path) for path in paths[:4]]
    for path in *paths, rejected:
        copies.append((f"{path}.f32", GaugeField(windet.read(path).links.astype(np.complex64))))
    with pytest.warns(WindetWarning, match="Copies count once") as caught:
        found = windet.ensemble([*paths, rejected, *copies][::order], MASS)
    assert (len(found), len(found.duplicates), len(found.streams), len(caught)) == (7, len(copies), 1, 1)
    alone = of([*small().members, small().members[5]])
    for name, expected in summarise(alone, 0.3, QUENCHED).averages.items():
        average = summarise(found, 0.3, QUENCHED).averages[name]
        assert_allclose([average.value, average.error], [expected.value, expected.error], rtol=1e-9, atol=1e-14)


def test_fields_that_differ_in_one_link_or_by_a_shift_are_no_copies():
    (field,) = fields(1)
    links = field.links.copy()
    links[1, 0, 1, 0, 2] = links[0, 0, 0, 0, 0]
    others = [GaugeField(links), GaugeField(np.roll(field.links, 1, axis=0)), field.centre_rotated(1)]
    assert start(list(zip("abcd", [field, *others], strict=True))).chain.select().duplicates == []


def test_streams_whose_plaquettes_do_not_overlap_are_refused_and_named(cli, tmp_path, cache_folder):
    stored = set(cache_folder.iterdir())
    for number, field in enumerate(fields(4), 100):
        windet.write(field, tmp_path / f"ckpoint_lat.{number}", "nersc")
        windet.write(GaugeField(field.stout(3, 0.1).links), tmp_path / f"ckpoint_lat_smr.{number}", "nersc")
    outcome = cli("ensemble", tmp_path, "--quenched")
    assert_refused(outcome, "not one ensemble")
    assert all(f"{name}.100 … {tmp_path / name}.103" in outcome.err for name in ("ckpoint_lat", "ckpoint_lat_smr"))
    assert set(cache_folder.iterdir()) == stored

    with pytest.raises(WindetError, match="not one ensemble"):
        windet.ensemble([*fields(4), *(GaugeField(field.stout(3, 0.1).links) for field in fields(4))], MASS)

    alike = [(f"{'ab'[seed % 2]}.{seed}", GaugeField.random(DIMS, seed)) for seed in range(40)]
    unthermalised = ("a.100", smooth(DIMS, spread=0.1))
    assert len(start([*alike, unthermalised]).chain.select().streams) == 2


@pytest.mark.parametrize("damage", [lambda content: content[:-8], lambda content: b"", lambda content: b"\0" * 500])
def test_a_damaged_member_gives_no_averages_unless_it_is_skipped(cli, tmp_path, monkeypatch, damage):
    monkeypatch.setenv("WINDET_CACHE", str(empty := tmp_path / "empty"))
    paths = [path.rename(path.with_suffix("")) for path in files(tmp_path / "chain", 4)]
    paths[1].write_bytes(damage(paths[1].read_bytes()))
    outcome = cli("ensemble", tmp_path / "chain", "--quenched", "--out", tmp_path / "a.csv")
    assert (outcome.code, outcome.out, (tmp_path / "a.csv").exists()) == (1, "", False)
    assert all(words in outcome.err.splitlines()[-1] for words in (f"{paths[1]}: The file", "--skip-failed"))
    assert len(list(empty.glob("*.result.npz"))) == 3
    result = cli("ensemble", tmp_path / "chain", "--quenched", "--skip-failed", "--mu", 0, "--json").json
    assert ([each["name"] for each in result["omitted"]], len(result["configurations"])) == ([str(paths[1])], 3)
    assert "can bias" in result["notes"][0]


def test_a_failed_compression_is_a_damaged_member(cli, tmp_path):
    paths = [path.rename(path.with_suffix("")) for path in files(tmp_path / "chain", 4)]
    paths[1].rename(f"{paths[1]}.gz").write_bytes(b"")
    assert "--skip-failed" in cli("ensemble", tmp_path / "chain", "--quenched").err


def test_side_files_are_no_members_and_get_one_line(cli, tmp_path):
    paths = files(folder := tmp_path / "chain", 6)
    for number, path in enumerate(paths):
        Path(f"{path}.info").write_text('magic_number = 20103\ntime_stamp = "today"\n')
        rng = path.read_bytes().replace(b"4D_SU3_GAUGE_3x3", b"SITMO")
        (folder / f"ckpoint_rng.{number}").write_bytes(rng)
    summary = summarise(small(), 0, QUENCHED)
    others = {"a.csv": to_csv(summary), "a.nc": to_netcdf(summary), "job.err": b"", "plaquette.dat": b"1 0.5\n2 0.6\n"}
    others |= {"report.html": b"<!DOCTYPE html>", "logs.tar": bytes(257) + b"ustar" + bytes(250)}
    for name, content in (others | {"state.bin": np.random.default_rng(0).bytes(4000)}).items():
        (folder / name).write_bytes(content)
    save(small(), folder / "members.npz")
    outcome = cli("ensemble", folder, "--quenched", "--mu", 0, "--json")
    assert (len(outcome.json["configurations"]), outcome.json["omitted"], outcome.json["notes"]) == (6, [], [])
    (line,) = (line for line in outcome.err.splitlines() if "configurations" not in line)
    assert line.endswith("and 16 more.")
    assert "bias" not in line


def test_an_archive_keeps_its_streams(tmp_path):
    names = ["b2", "a1", "b1", "a2", "x", "a3"]
    save(before := windet.Ensemble(small().members, names), path := tmp_path / "e.npz")
    assert load(path).streams == before.streams == ((1, 3, 5), (2, 0), (4,))
    with pytest.raises(WindetError, match="each of its rows once"):
        windet.Ensemble(small().members, names, streams=[[0, 1]])
