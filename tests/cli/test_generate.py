import os

import pytest

from windet.gauge import formats, heatbath
from windet.gauge.generate import Recipe, generate

OPTIONS = "--dims", "2x3x2x3", "--beta", 8, "--seed", 4, "--thermalise", 3, "--separation", 2
NAMES = [f"luscher-weisz_2x3x2x3_b8.0_s4_000{index}.nersc" for index in range(4)]


@pytest.fixture
def out(tmp_path):
    return tmp_path / "new" / "földer [1]"


@pytest.fixture
def run(cli, out):
    return lambda *more: cli("generate", *OPTIONS, "--out", out, *more)


@pytest.fixture
def forbid_work(monkeypatch):
    return lambda: monkeypatch.setattr(heatbath, "update", lambda *_: pytest.fail("the heat bath ran"))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def assert_refused(outcome, cause):
    assert (outcome.code, outcome.out) == (1, "")
    assert outcome.err.startswith("Error: ")
    assert outcome.err.count("\n") == 1
    assert cause in outcome.err


def test_the_files_hold_the_fields_of_the_library(run, out):
    outcome = run("--count", 2, "--json")
    assert sorted(contents(out)) == NAMES[:2]
    assert "sweep 7 of 7" in outcome.err
    fields = generate(Recipe((2, 3, 2, 3), beta=8, seed=4, thermalise=3, separation=2), 2)
    for row, field in zip(outcome.json["configurations"], fields, strict=True):
        stored = formats.read(row["file"])
        assert (stored.digest, stored.origin.header) == (field.digest, field.origin.header)
        assert (row["plaquette"], complex(*row["polyakov"])) == (field.plaquette, field.polyakov)


def test_people_get_a_table(run, out):
    outcome = run("--action", "wilson", "--start", "cold")
    (path,) = out.iterdir()
    field = formats.read(path)
    assert (field.origin.header["ACTION"], field.origin.header["START"]) == ("wilson", "cold")
    assert str(path) in outcome.out
    assert f"{field.plaquette:.6f}" in outcome.out


def test_running_again_makes_only_what_is_missing(run, out, forbid_work):
    run("--count", 4)
    whole = contents(out)
    for name in NAMES[1::2]:
        (out / name).unlink()
    outcome = run("--count", 4, "--json")
    assert [row["new"] for row in outcome.json["configurations"]] == [False, True, False, True]
    assert "sweep 1 of" not in outcome.err
    assert contents(out) == whole
    forbid_work()
    assert run("--count", 4).out.count("kept") == 4


def test_a_file_of_other_settings_stops_the_command_before_the_work(run, out, forbid_work):
    run("--count", 2, "--start", "cold")
    (out / NAMES[0]).unlink()
    before = contents(out)
    forbid_work()
    assert_refused(run("--count", 2), f"{NAMES[1]} was made with other settings")
    assert contents(out) == before


def test_an_unreadable_file_is_not_overwritten(run, out, forbid_work):
    out.mkdir(parents=True)
    (out / NAMES[0]).write_bytes(b"my notes")
    forbid_work()
    assert_refused(run(), "Remove it, or choose another --out")
    assert contents(out) == {NAMES[0]: b"my notes"}


@pytest.mark.parametrize("name", ["file", "file/below"])
def test_a_file_in_place_of_the_folder_fails_before_the_work(cli, tmp_path, forbid_work, name):
    (tmp_path / "file").touch()
    forbid_work()
    assert_refused(cli("generate", "--out", tmp_path / name), "cannot be written in")


def test_a_read_only_folder_fails_before_the_work(run, out, forbid_work):
    out.mkdir(0o555, parents=True)
    if os.access(out, os.W_OK):
        pytest.skip("this user can write in any folder")
    forbid_work()
    assert_refused(run(), "Permission denied")


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("--beta", "nan", "β must"),
        ("--count", 0, "--count"),
        ("--seed", -1, "seed"),
        ("--dims", "4x4x4", "Extents"),
        ("--dims", "999x999x999x999", "of memory"),
    ],
)
def test_bad_input_gets_one_message_and_no_folder(run, out, option, value, cause):
    assert_refused(run(option, value), cause)
    assert not out.exists()


def test_a_count_that_no_disk_holds_is_refused_at_once(cli, tmp_path):
    outcome = cli("generate", "--out", tmp_path / "new", "--count", 10**12)
    assert (outcome.code, list(tmp_path.iterdir())) == (1, [])
    assert "not 1,000,000,000,000. Lower --count" in outcome.err
