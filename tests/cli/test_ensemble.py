import math
import re
from contextlib import ExitStack
from subprocess import PIPE, Popen

import h5netcdf
import numpy as np
import pytest
from numpy.testing import assert_allclose

from cli.checks import assert_refused
from ensembles.chains import files, small
from windet import GaugeField, read, write
from windet.ensembles import Settings, summarise
from windet.ensembles.averaging.names import with_error
from windet.store.cache import Cache


@pytest.fixture
def paths(tmp_path):
    """Six files whose Wilson determinants are in the cache."""
    for det in small().members:
        Cache.default().store(det)
    return files(tmp_path / "fields", 6)


@pytest.fixture
def cli(cli):
    """These files have no header to say that they are quenched."""
    return lambda *arguments: cli(*arguments, *([] if "--dynamical" in arguments else ["--quenched"]))


def pairs(average):
    return np.column_stack([average.value, average.error])


@pytest.mark.slow
def test_json(cli, paths):
    options = "--mu 0:0.5:0.25 --tastes 8 --fermion staggered --quarks 4 --workers 1"
    result = cli("ensemble", *paths, *options.split(), "--json").json
    ensemble, settings = small("staggered"), Settings(tastes=8, dynamical=False)
    phase = ensemble.average_phase(result["mu"], settings)
    assert (result["mu"], result["Q"]) == ([0, 0.25, 0.5], [0, 1, 2, 3, 4])
    assert_allclose(result["average_phase"], pairs(phase), rtol=1e-9)
    assert_allclose(result["effective_sample_size"], phase.effective_sample_size, rtol=1e-9)
    assert_allclose(result["canonical"], pairs(ensemble.canonical(4, settings)), rtol=1e-9)
    summary = summarise(ensemble, result["mu"], settings, quarks=4)
    assert_allclose(np.array(result["lee_yang_zero"], float), pairs(ensemble.lee_yang_zero(settings)), rtol=1e-6)
    assert_allclose(result["shifts"]["density"], pairs(summary.shifts["density"]), rtol=1e-6)
    assert result["verdict"] == summary.verdict
    assert result["unreliable"]["average_phase"] == phase.unreliable.tolist()
    assert [entry["sha256"] for entry in result["configurations"]] == [d.digest for d in ensemble.members]


def test_the_settings_reach_the_averages(cli, paths):
    options = "--mu 0.7 --truncated --delta 0 --qmax 2 --dynamical --flavors 1 --mass 0.1 --block 2 --json"
    result = cli("ensemble", *paths, *options.split()).json
    settings = Settings(1, truncated=True, delta=0, q_max=2, dynamical=True, block=2)
    assert_allclose(result["density"], pairs(small().density(0.7, settings)), rtol=1e-12)
    assert (result["jackknife_blocks"], result["truncation_error"]["resolved"]) == (3, [True])


def test_one_file_has_no_error_bar(cli, paths):
    assert cli("ensemble", paths[0], "--mu", "0", "--json").json["average_phase"] == [[1, None]]
    assert "1 jackknife block; error bars need 3" in cli("ensemble", paths[0], "--mu", "0").out


def test_the_last_mu_is_on_the_screen(cli, paths):
    assert re.search(r"^ *0\.55 ", cli("ensemble", *paths, "--mu", "0:0.55:0.05").out, re.MULTILINE)


def test_tables_state_what_is_left_out(cli, paths):
    paths[2].write_bytes(b"")
    result = cli("ensemble", paths[0].parent, paths[0], "--mu", "0:200:100", "--skip-failed", "--all")
    assert result.code == 0
    for text in f"Left out: {paths[2]}. The file is empty.", "duplicate of", "±", "lost to rounding", "μ_c":
        assert text in result.out
    assert f"Warning: {paths[2]} is left out" in result.err


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (math.log(1.000012), math.log(3.4e-6), "1.0000120 ± 0.0000034"),
        (math.log(1.2e-5), math.log(3.4e-6), "1.20e-05 ± 3.4e-06"),
        (complex(-2000 * math.log(10) + 1, math.pi), -2001 * math.log(10) + 1, "-2.72e-2000 ± 2.7e-2001"),
        (complex(math.log(3.4212), math.pi), math.log(0.0523), "-3.421 ± 0.052"),
        (math.log(123.4), math.log(45.6), "123 ± 46"),
        (complex(math.log(21), math.pi), math.log(314), "-20 ± 310"),
        (math.log(9.99999e7), math.nan, "1.000e+08"),
        (math.log(0.123456), math.nan, "0.1235"),
        (-math.inf, -math.inf, "0"),
    ],
)
def test_numbers_are_written_as_far_as_their_errors(value, error, text):
    assert with_error(complex(value), error) == text


def test_exports(cli, paths, tmp_path):
    result = cli("ensemble", *paths, "--mu", "0.5", "--out", tmp_path / "a.nc", "--json").json
    with h5netcdf.File(tmp_path / "a.nc", "r") as file:
        assert file["density"][0] == result["density"][0][0]
    assert cli("ensemble", *paths, "--mu", "0.5", "--out", tmp_path / "a.csv").code == 0
    assert f"density,mu,0.5,{result['density'][0][0]}," in (tmp_path / "a.csv").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--mu 0.1i", "real number"),
        ("--flavors 5", "flavours"),
        ("--quarks 49", "from 0 to 48"),
        ("--out a.txt", ".csv, .nc or .npz"),
        ("--out no/such/a.csv", "folder is missing"),
        ("--dims 4x4x4x4", "not those given"),
        ("--scheduler=", "is empty"),
    ],
)
def test_mistakes_get_one_message(cli, paths, options, message):
    result = cli("ensemble", *paths, *options.split())
    assert (result.code, result.out) == (1, "")
    assert message in result.err.splitlines()[-1]


def test_an_archive_stands_for_its_fields_and_skip_drops_the_same_ones(cli, paths):
    folder, archive = paths[0].parent, paths[0].with_name("members.npz")
    whole = cli("ensemble", folder, "--mu", 0.3, "--out", archive, "--json").json
    assert cli("ensemble", archive, "--mu", 0.3, "--json").json == whole
    paths[0].unlink()  # so that the folder with the archive in it has one field less
    part = cli("ensemble", folder, "--mu", 0.3, "--skip", 1, "--json").json
    assert cli("ensemble", archive, "--mu", 0.3, "--skip", 2, "--json").json == part
    assert_allclose(part["pressure"], pairs(small()[2:].pressure(0.3, Settings(dynamical=False))), rtol=1e-9)
    assert_refused(cli("ensemble", archive, "--mass", 0.2), "Leave out --mass")
    assert_refused(cli("ensemble", archive, paths[1]), "not both")
    assert_refused(cli("ensemble", archive, "--delta", 3), "Give the gauge fields, or --delta inf")


def test_mixed_extents(cli, paths):
    write(GaugeField.random((2, 2, 2, 2), 0), paths[5])
    result = cli("ensemble", *paths)
    assert result.code == 1
    assert f"{paths[5]} is 2×2×2×2" in result.err


def test_piped_inputs_are_read_once(cli, paths):
    with ExitStack() as stack:
        feeders = [stack.enter_context(Popen(["cat", path], stdout=PIPE)) for path in paths[:3]]
        pipes = [f"/dev/fd/{feeder.stdout.fileno()}" for feeder in feeders]
        result = cli("ensemble", *pipes, "--mu", "0", "--json").json
    assert [entry["sha256"] for entry in result["configurations"]] == [det.digest for det in small().members[:3]]


def test_too_many_quarks_are_refused_before_the_work(cli, tmp_path, cache_folder):
    assert "from 0 to 48" in cli("ensemble", *files(tmp_path / "new", 2), "--quarks", 49).err
    assert not list(cache_folder.glob("*.npz"))


def test_a_folder_as_the_target_is_refused_before_the_work(cli, tmp_path, cache_folder):
    (folder := tmp_path / "averages.csv").mkdir()
    assert "is a folder" in cli("ensemble", *files(tmp_path / "new", 2), "--out", folder).err
    assert not list(cache_folder.glob("*.npz"))


def test_out_replaces_a_file_only_with_force_and_never_an_input(cli, paths, tmp_path):
    (out := tmp_path / "a.csv").write_text("mine")
    assert_refused(cli("ensemble", *paths, "--out", out), "--force")
    assert out.read_text() == "mine"
    assert cli("ensemble", *paths, "--mu", 0, "--out", out, "--force").code == 0
    assert out.read_text().startswith("# format")
    field = paths[0].rename(tmp_path / "field.nc")
    assert_refused(cli("ensemble", field, "--out", field, "--force"), "is the input file")


def test_flags_for_probes_are_not_ignored_in_silence(cli, paths):
    for flags in [], ["--probes", 32], ["--seed", 0]:
        assert ("did nothing" in cli("ensemble", *paths, "--mu", 0, *flags).err) == bool(flags)


def test_out_writes_through_a_link(cli, paths, tmp_path):
    (tmp_path / "link.csv").symlink_to("real.csv")
    assert cli("ensemble", *paths, "--mu", "0", "--out", tmp_path / "link.csv").code == 0
    assert (tmp_path / "link.csv").is_symlink()
    assert (tmp_path / "real.csv").read_text().startswith("# format")


def test_the_flags_for_reading_reach_every_file(cli, paths, tmp_path):
    np.save(tmp_path / "turned.npy", np.moveaxis(read(paths[0]).links, 4, 0))
    result = cli("ensemble", tmp_path / "turned.npy", "--axes", "mu,t,z,y,x", "--mu", "0", "--json").json
    assert result["configurations"][0]["sha256"] == small().members[0].digest
    paths[0].write_bytes(re.sub(rb"CHECKSUM = \w+", b"CHECKSUM = 1", paths[0].read_bytes()))
    (note,) = cli("ensemble", *paths, "--ignore-checksum", "--mu", "0", "--json").json["notes"]
    assert note.startswith(str(paths[0]))
    assert "checksum" in note


def test_one_screen_has_the_cumulants_first_and_only_the_marks_in_use(cli, paths):
    one, many, everything = (cli("ensemble", *paths, *flags).out for flags in (["--mu", 0.2], [], ["--all"]))
    cumulants = small().cumulants(Settings(dynamical=False))
    assert len(one.splitlines()) <= 32
    assert len(many.splitlines()) <= 44
    assert not re.search(" $", everything, re.MULTILINE), "a narrow terminal would wrap those spaces"
    assert " ".join(one.split()).startswith(summarise(small(), 0.2, Settings(dynamical=False)).verdict)
    assert with_error(cumulants.log_value[0], cumulants.log_error[0]) in one
    assert one.index("χ₂") < one.index("χ₄/χ₂") < one.index("Z^(3)") < one.index("density")
    assert "beyond μ_c" not in many
    assert "beyond μ_c" in cli("ensemble", *paths, "--truncated", "--mu", 5).out
    assert len(everything.splitlines()) > 2 * 101 + 31 + 73
    assert cli("ensemble", *paths, "--mu", 0, "--json").json["estimated"] is False
