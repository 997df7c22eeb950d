"""How a chain was made is known from its headers, said by the user, or asked for: never guessed."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import windet
from cli.checks import assert_refused
from ensembles.chains import DIMS, QUENCHED, fields, noisy, of, small, synthetic
from gauge.formats import writers
from windet import Recipe, WindetError, reference
from windet.ensembles import Settings, load, save
from windet.fermions import Fermion
from windet.gauge.field import Origin
from windet.results.sampling import Sampling
from windet.store import result_files
from windet.store.cache import Cache

GENERATED, KAPPA = Recipe(DIMS).header(0), {"KAPPA": "0.121951"}  # that is m = 0.1
MILC = {"quark.description": '"Single link action"', "quark.flavors": "2", "quark.mass": "0.100000"}
TWO_PLUS_ONE = {"quark.description": '"KS fermions"', "quark.flavors1": "1", "quark.mass1": "0.3"}
TWO_PLUS_ONE |= {"quark.flavors2": "2", "quark.mass2": "0.1"}
LISTED = {"quark.description": "KS fermions", "quark.dyn_flavors": "[2] 2 1", "quark.dyn_mass": "[2] 0.1 0.3"}
WILSON, STAGGERED = "--dynamical --mass 0.1 --flavors 2", "--fermion staggered --mass 0.1 --tastes 2 --dynamical"


@pytest.fixture
def made_with(tmp_path):
    """Files with these headers, whose Wilson and staggered determinants are in the cache."""

    def write(*headers):
        for det in *small().members, *small("staggered").members:
            Cache.default().store(det)
        paths = [tmp_path / f"conf{index}.nersc" for index in range(len(headers))]
        for field, header, path in zip(fields(len(headers)), headers, paths, strict=True):
            windet.write(replace(field, origin=Origin(header=header)), path)
        return paths

    return write


@pytest.fixture
def no_job(monkeypatch):
    monkeypatch.setattr("windet.cli.ensemble.open_runner", lambda *_: pytest.fail("a job could start"))


@pytest.mark.parametrize(
    ("headers", "flags", "message"),
    [
        ([{}] * 3, "", "Give --quenched if there were no sea quarks, and otherwise --dynamical"),
        ([GENERATED, {}], "", "Say how the fields were sampled"),
        ([{"action.description": '"Pure gauge"'}], "", "suggest: --quenched\n"),
        ([{}], "--quenched --dynamical", "not both"),
        ([{}], "--dynamical", "Give --mass M --flavors N."),
        ([{}], "--dynamical --flavors 2 --kappa 0.125 --fermion clover", "Give --csw C."),
        ([{}], "--dynamical --mass 0.1 --fermion staggered", "Give --tastes N."),
        ([{}], "--quenched --fermion staggered --flavors 2", "Give --tastes N."),
        ([{}], "--quenched --tastes 2", "Give --flavors N."),
        ([{}], "--quenched --fermion staggered --tastes 17", "from 1 to 16"),
        ([GENERATED] * 2 + [{}], WILSON, "2 of them are quenched. If the headers are wrong, give --ignore-header"),
        ([{"KAPPA": "0.15"}], WILSON, "suggest: --kappa 0.15 --flavors N --dynamical\n"),
        ([{"KAPPA": "0.15"}], "--quenched", "taken as quenched, but the headers give sea quarks: κ = 0.15"),
        ([KAPPA], STAGGERED, "suggest: --fermion TYPE --kappa 0.121951 --flavors N --dynamical\n"),
        ([KAPPA | {"TWISTED_MASS": "0.5"}], WILSON, "twisted mass (mu = 0.5)"),
        ([KAPPA | {"CSW": "1.5"}], WILSON, "suggest: --fermion clover --csw 1.5 --kappa 0.121951"),
        ([MILC], "", f"suggest: {STAGGERED}\n"),
        ([MILC], "--fermion staggered --flavors 2 --dynamical", f"suggest: {STAGGERED}\n"),
        ([MILC], "--quenched", f"suggest: {STAGGERED}\n"),
        ([MILC], WILSON, f"suggest: {STAGGERED}\n"),
        ([MILC], STAGGERED.replace("2", "4"), "4 tastes, but the headers give “Single link action”, 2 tastes"),
        ([MILC], STAGGERED.replace("0.1", "0.1001"), f"suggest: {STAGGERED}\n"),
        ([MILC], f"{STAGGERED} --stout 1", "1 stout step"),
        ([MILC | {"quark.description": '"Asqtad action"'}], STAGGERED, "“Asqtad action”, which windet cannot"),
        ([MILC | {"gauge.aniso.xi": "3.5"}], STAGGERED, "anisotropy 3.5"),
        ([LISTED], STAGGERED.replace("2", "8"), f"suggest: {STAGGERED}\n"),
        ([{"action.description": '"Gauge plus fermion"'}], "--quenched", "sea quarks: of no stated kind"),
        ([KAPPA | {"CSW": "0"}], f"{WILSON} --fermion clover --csw 1.5", "suggest: --fermion wilson --kappa"),
        ([TWO_PLUS_ONE], "", f"suggest: {STAGGERED}\n"),
        ([TWO_PLUS_ONE], f"{STAGGERED} --centre-average", "centre average is wrong"),
        ([GENERATED] * 2 + [GENERATED | {"BETA": "9"}], "", "(2 with β = 7.6, 1 with β = 9)"),
        ([GENERATED, GENERATED | {"ACTION": "wilson"}], "", "(1 with luscher-weisz, 1 with wilson)"),
        ([KAPPA, {"KAPPA": "0.16"}], WILSON, "(1 with κ = 0.121951, 1 with κ = 0.16)"),
        ([MILC, MILC | {"quark.flavors": "3"}], STAGGERED, "different sea quarks"),
        ([MILC | {"gauge.beta11": beta} for beta in ("5.3", "5.4")], STAGGERED, "different couplings"),
        ([{"gauge.tadpole.u0": u0} for u0 in ("0.8", "0.87")], "--quenched", "different tadpole factors"),
        ([{}, {"gauge.smear.description": "APE"}], "--quenched", "different smearings"),
        ([GENERATED, KAPPA], "--quenched", "different sea quarks"),
        ([{}], "--dynamical --flavors 3 --mass 0 --fermion clover --csw 4 --estimate", "--positive-determinant"),
    ],
)
def test_what_is_open_or_contradicted_is_refused_before_any_job(cli, made_with, no_job, headers, flags, message):
    assert_refused(cli("ensemble", *made_with(*headers), *flags.split()), message)


@pytest.mark.parametrize(
    ("headers", "flags", "settings"),
    [
        ([GENERATED] * 3, "", Settings(1, dynamical=False, centre_average=True)),
        ([GENERATED] * 3, "--no-centre-average", QUENCHED),
        ([GENERATED, {"BETA": "7.60"}, {}], "--quenched", Settings(dynamical=False, centre_average=True)),
        ([GENERATED] * 3, "--fermion staggered", Settings(tastes=4, dynamical=False, centre_average=True)),
        ([KAPPA, KAPPA | {"TWISTED_MASS": "0.0"}, {}], WILSON, Settings(2, dynamical=True, centre_average=False)),
        ([{"KAPPA": "0.000000"}, {"KAPPA": "nan"}, {}], WILSON, Settings(2, dynamical=True, centre_average=False)),
        ([MILC] * 3, STAGGERED, Settings(tastes=2, dynamical=True, centre_average=False)),
        ([TWO_PLUS_ONE] * 3, STAGGERED, Settings(tastes=2, dynamical=True, centre_average=False)),
    ],
)
def test_what_fits_is_averaged_with_the_right_defaults(cli, made_with, headers, flags, settings):
    result = cli("ensemble", *made_with(*headers), *flags.split(), "--mu", 0.2, "--json").json
    expected = small("staggered" if settings.tastes else "wilson", 3).density(0.2, settings)
    assert_allclose(result["density"], [[*expected.value, *expected.error]], rtol=1e-10)
    assert [note for note in result["notes"] if "Centre symmetry" not in note] == []


def test_a_wrong_header_can_be_overruled_and_every_output_says_so(cli, made_with, tmp_path):
    paths, settings = made_with({"KAPPA": "0.15"}, {"KAPPA": "0.16"}, {}), Settings(2, dynamical=True)
    expected = small("wilson", 3).density(0.2, settings).value
    result = cli("ensemble", *paths, *WILSON.split(), "--ignore-header", "--mu", 0.2, "--json").json
    assert_allclose(result["density"][0][0], expected)
    assert "(1 with κ = 0.15, 1 with κ = 0.16)" in result["notes"][0]
    with pytest.raises(WindetError, match="ignore_header=True"):
        windet.ensemble(paths, 0.1)
    save(windet.ensemble(paths, 0.1, ignore_header=True), path := tmp_path / "e.npz")
    assert_allclose(load(path).density(0.2, settings).value, expected)
    assert load(path).notes(settings)[:2] == result["notes"][:2]

    save(windet.ensemble(paths[:1], 0.1), path)
    with pytest.raises(WindetError, match=r"mass=windet.mass_from_kappa\(0.15\)"):
        load(path).density(0.2, settings)
    assert np.isfinite(load(path, ignore_header=True).density(0.2, settings).value)


def test_python_asks_by_the_first_average_in_its_own_words(made_with, tmp_path):
    unknown, rooted = windet.ensemble(made_with({}, {}), 0.1), windet.ensemble(made_with(MILC), 0.1)
    for average in unknown.cumulants, unknown.canonical, unknown.plot, lambda: unknown.reweighted([1, 2], 0):
        with pytest.raises(WindetError, match=r"Give Settings\(dynamical=False\) if"):
            average()
    with pytest.raises(WindetError, match=r"Give Settings\(flavors=N\)"):
        unknown.density(0, Settings(dynamical=True))
    words = "windet.ensemble(…, fermion='staggered', mass=0.1) and Settings(tastes=2, dynamical=True)"
    with pytest.raises(WindetError, match=re.escape(words)):
        rooted.cumulants()
    save(windet.ensemble(fields(1), 0.1, fermion="clover"), path := tmp_path / "e.npz")
    with pytest.raises(WindetError, match="csw=C"):
        load(path).cumulants(Settings(2, dynamical=True))
    assert windet.ensemble(fields(1), 0.1, fermion="clover", csw=1).settled(Settings(2, dynamical=True)).dynamical


def test_members_that_are_gathered_by_hand_keep_their_headers(made_with):
    paths = made_with(GENERATED, GENERATED, KAPPA)
    members = [windet.factorize(path, 0.1) for path in paths]
    assert windet.Ensemble(members[:2], paths[:2]).settled().dynamical is False
    with pytest.raises(WindetError, match="different sea quarks"):
        windet.Ensemble(members, paths).cumulants(QUENCHED)


def test_a_slice_of_an_ensemble_knows_how_it_was_sampled(made_with, tmp_path):
    save(whole := windet.ensemble(made_with(*[MILC] * 3), 0.1, fermion="staggered"), tmp_path / "e.npz")
    for each in whole, load(tmp_path / "e.npz"):
        with pytest.raises(WindetError, match="8 tastes, but the headers give"):
            windet.Ensemble(each.members[1:], each.names[1:]).cumulants(Settings(tastes=8, dynamical=True))


@pytest.mark.parametrize("line", ["kappa = 0.13", 'KAPPA = "0.13"', "KAPPA = 1.3D-01", "KAPPA = 0,13", "Kappa='.13'"])
def test_a_coupling_is_read_in_any_spelling(line):
    content = windet.gauge.formats.encode(fields(1)[0], "nersc").replace(b"END_HEADER", f"{line}\nEND_HEADER".encode())
    field = windet.read(content)
    converted = windet.read(windet.gauge.formats.encode(field, "ildg").replace(b"windet-header", b"unknown-thing"))
    assert Sampling.of(field.origin) == Sampling.of(converted.origin) == Sampling(kappa=0.13)


def test_milcs_lines_are_read_from_a_record_and_from_the_info_file(tmp_path):
    (field,), lines = fields(1), "".join(f"{key} = {value}\n" for key, value in MILC.items())
    (tmp_path / "lat.5").write_bytes(writers.milc(field))
    assert Sampling.of(windet.read(tmp_path / "lat.5").origin) == Sampling()
    (tmp_path / "lat.5.info").write_text(f"magic_number = 20103\n{lines}")
    record = writers.lime({"scidac-record-xml": f"<info>{lines}</info>\0".encode()})
    for source in tmp_path / "lat.5", record + windet.gauge.formats.encode(field, "ildg"):
        assert Sampling.of(windet.read(source).origin) == Sampling(
            quark_action="Single link action", quarks=((2, 0.1),)
        )


def test_an_archive_keeps_what_the_headers_say_and_opens_without_the_later_keys(made_with, tmp_path):
    header = {"BETA": "5.6", "KAPPA": "0.15", "TWISTED_MASS": "0.5", "CSW": "1.5"} | TWO_PLUS_ONE
    save(before := windet.ensemble(made_with(header), 0.1), path := tmp_path / "e.npz")
    assert load(path).sampling == before.sampling
    assert (before.sampling[0].quarks, before.sampling[0].twisted_mass) == (((1, 0.3), (2, 0.1)), 0.5)
    arrays = dict(result_files.load(path))
    about = json.loads(arrays["ensemble"].item())
    del about["sea_quarks"], about["quarks"]
    result_files.save(path, arrays | {"ensemble": np.array(json.dumps(about).encode())})
    assert load(path).sampling == (Sampling(beta="5.6"),)


@pytest.mark.parametrize("command", ["compute", "canonical", "condensate", "check", "estimate", "report"])
def test_the_default_mass_does_not_stand_in_for_a_recorded_one(cli, made_with, tmp_path, command):
    out = ["--out", tmp_path / "a.html"] if command == "report" else []
    assert_refused(cli(command, *made_with({"KAPPA": "0.150000"}), *out), "suggests: --kappa 0.15\n")
    assert_refused(cli(command, *made_with(MILC), *out), "suggests: --fermion staggered --mass 0.1\n")


def test_one_field_takes_any_mass_that_is_given(cli, made_with):
    (path,) = made_with({"KAPPA": "0.150000"})
    for flags in ["--mass", 0.1], ["--ignore-header"]:
        result = cli("compute", path, *flags, "--mu", 0, "--json").json
        assert (result["mass"], result["notes"]) == (0.1, [])


def test_one_field_counts_staggered_quarks_in_tastes_too(cli, made_with):
    command = "canonical", *made_with({}), "--fermion", "staggered"
    result, det = cli(*command, "--tastes", 8, "--json").json, small("staggered").members[0]
    assert (result["flavors"], result["tastes"]) == (2, 8)
    assert_allclose(np.exp(det.canonical(tastes=8).log_det(0.2) - 2 * det.log_det(0.2)), 1)
    assert_allclose(result["log_D"][0][0], det.canonical(tastes=8).log_coefficient(0).real)
    assert "16 tastes" in cli(*command, "--tastes", 16).out
    assert_refused(cli(*command, "--flavors", 2), "--tastes N")
    assert_refused(cli(*command, "--tastes", 2), "4, 8, 12 or 16")
    with pytest.raises(WindetError, match="tastes=N"):
        det.canonical(flavors=2)


def test_an_odd_number_of_flavours_needs_the_sign_that_estimates_lack():
    def estimates(*operator):
        return of([replace(det, fermion=Fermion.of(*operator)) for det in noisy(small().members, 0.1)])

    signs = [np.cos(reference.log_det(field, Fermion.of(0, "clover", 4), 0).imag) for field in fields(12)]
    assert min(signs) < 0, "so the mass alone proves nothing"
    for operator in (0, "clover", 4), (0.1, "clover", -1), (-0.01,):
        for flavors in 1, 3:
            with pytest.raises(WindetError, match=r"sign of det D\(0\).*positive_determinant=True"):
                estimates(*operator).average_phase(0, Settings(flavors, dynamical=True))
        for settings in Settings(2, dynamical=True), Settings(1, dynamical=True, positive_determinant=True):
            assert estimates(*operator).average_phase(0, settings).value == pytest.approx(1)
    for operator, count in ((0,), "flavors"), ((3, "clover", 1), "flavors"), ((-0.1, "staggered"), "tastes"):
        assert estimates(*operator).average_phase(0, Settings(dynamical=True, **{count: 3})).value == pytest.approx(1)


def in_sectors(*sectors, size=0.1):
    sizes = size * np.random.default_rng(0).uniform(0.95, 1, (60, 6))
    return of([synthetic(0, each * np.exp(2j * np.pi * sectors[k % len(sectors)] / 3)) for k, each in enumerate(sizes)])


def test_a_quenched_chain_in_one_sector_has_the_density_of_all_three():
    stuck, whole = in_sectors(1), in_sectors(0, 1, 2)
    found = stuck.density(0.3, Settings(dynamical=False))
    assert abs(found.value - whole.density(0.3, QUENCHED).value) < 3 * whole.density(0.3, QUENCHED).error
    images = of(
        [synthetic(0, det.spectrum.forward * np.exp(2j * np.pi * k / 3)) for det in stuck.members for k in range(3)]
    )
    assert_allclose(found.value, images.density(0.3, QUENCHED).value, rtol=1e-10)
    assert (found.one_sector, stuck.density(0.3, QUENCHED).one_sector) == (False, True)


def test_a_dynamical_chain_in_one_sector_is_marked_wherever_the_others_would_count():
    stuck, settings, theta = in_sectors(0, size=0.4), Settings(2, dynamical=True), np.linspace(-np.pi, np.pi, 49)
    for average in (lambda each: stuck.canonical(9, each)), lambda each: stuck.imaginary(theta, each):
        found, right = average(settings), average(replace(settings, centre_average=True))
        assert found.one_sector[abs(found.value - right.value) > found.error + 1e-3 * abs(found.value)].all()
        assert found.unreliable[found.one_sector].all()
        assert not right.one_sector.any()
    assert not found.one_sector[abs(theta) < 0.4].any()
    assert stuck.canonical(6, settings).one_sector.tolist() == [False, True, True] * 2 + [False]
    assert not stuck.cumulants(settings).one_sector.any()
    assert in_sectors(2).cumulants(settings).one_sector.all(), "sea quarks do not favour that sector"
    assert not in_sectors(0, 0, 1, 2).canonical(6, settings).one_sector.any()


def test_an_observable_gets_the_centre_average_only_on_request():
    values, quenched = np.arange(60.0), Settings(dynamical=False)
    with pytest.raises(WindetError, match=r"one centre sector.*centre_average=True"):
        in_sectors(0).reweighted(values, 0.2, quenched)
    assert np.isfinite(in_sectors(0).reweighted(values, 0.2, replace(quenched, centre_average=True)).value)
    weights = np.exp([det.log_det(0.2) for det in in_sectors(0, 1, 2).members]).real
    assert_allclose(in_sectors(0, 1, 2).reweighted(values, 0.2, quenched).value, np.average(values, weights=weights))


def test_masked_values_are_refused_and_labelled_ones_are_aligned():
    pandas = pytest.importorskip("pandas")
    ensemble, values = small(), np.arange(6.0) ** 2
    expected = ensemble.reweighted(values, 0.2, QUENCHED).value
    series = pandas.Series(values, ensemble.names)
    for given in series[::-1], dict(series[::-1]), pandas.Series(values), np.ma.array(values):
        assert ensemble.reweighted(given, 0.2, QUENCHED).value == expected
    masked = np.ma.masked_equal(values, 4)
    for given, message in [
        (masked, "masked"),
        (list(masked), "masked"),
        (pandas.Series(values)[::-1], "none is conf0"),
        (series.rename({"conf3": "other"}), "none is conf3"),
        (pandas.concat([series, series]), "twice"),
    ]:
        with pytest.raises(WindetError, match=message):
            ensemble.reweighted(given, 0.2, QUENCHED)


def test_paths_and_numpy_values_can_be_written(tmp_path):
    ensemble = windet.Ensemble(small().members, [tmp_path / f"conf{k}" for k in range(6)])
    settings = Settings(np.int64(2), dynamical=np.False_, centre_average=np.True_, q_max=np.int64(6))
    save(ensemble, tmp_path / "e.npz")
    assert load(tmp_path / "e.npz").names == tuple(str(tmp_path / f"conf{k}") for k in range(6))
    assert windet.ensembles.to_netcdf(windet.ensembles.summarise(ensemble, 0, settings, quarks=0, theta=0))
    with pytest.raises(WindetError, match="True or False for dynamical"):
        Settings(dynamical="no")


def test_masses_that_differ_by_rounding_are_one_and_others_are_told_apart():
    def with_masses(*masses):
        return of([replace(det, fermion=Fermion.of(mass)) for det, mass in zip(small().members, masses, strict=False)])

    assert len(with_masses(0.3, 0.1 + 0.2)) == 2
    with pytest.raises(WindetError, match=r"m = 0.1,.*m = 0.100000001,"):
        with_masses(0.1, 0.100000001)
