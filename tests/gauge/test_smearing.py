import itertools

import numpy as np
import pytest
from scipy.linalg import expm

import windet
from samples import FOLDER, needs_samples
from windet import GaugeField, WindetError, WindetWarning
from windet.gauge.links import dagger

FIELD = GaugeField.random((3, 2, 1, 4), 5)


@needs_samples
@pytest.mark.parametrize(
    ("name", "factor", "plaquettes", "digits"),
    [
        ("../cases/milc_instanton_4x4x4x4.milc", 3, [2.973028, 2.975931, 2.977070], 6),
        ("cl2qcd_4x4x4x4.ildg", 1, [0.5710771117, 0.8756499713, 0.9560864804], 10),
    ],
)
def test_the_plaquettes_of_other_codes(name, factor, plaquettes, digits):
    field = windet.read(FOLDER / name)
    assert [round(factor * field.stout(steps).plaquette, digits) for steps in range(3)] == plaquettes


def test_a_step_follows_the_gradient_of_the_plaquette():
    """Q = ρ Σ_a T_a ∂_a Σ_p Re Tr U_p with Tr T_a T_b = δ_ab, here by differences and with no staple."""
    rho, h, field = 0.12, 1e-5, GaugeField.random((3, 2, 2, 3), 5)
    unit, generators = np.eye(3), [np.diag([1, -1, 0]) / 2**0.5, np.diag([1, 1, -2]) / 6**0.5]
    for (i, j), phase in itertools.product(itertools.combinations(range(3), 2), (1, 1j)):
        upper = phase * np.outer(unit[i], unit[j])
        generators.append((upper + dagger(upper)) / 2**0.5)

    def plaquette_sum(link, turn):
        links = field.links.copy()
        links[link] = expm(1j * turn) @ links[link]
        return 18 * np.prod(field.dims) * GaugeField(links).plaquette

    for link in [(2, 1, 0, 2, 0), (0, 0, 1, 1, 1), (1, 1, 1, 0, 2), (2, 0, 0, 0, 3)]:
        q = rho * sum(t * (plaquette_sum(link, h * t) - plaquette_sum(link, -h * t)) / (2 * h) for t in generators)
        np.testing.assert_allclose(field.stout(1, rho).links[link], expm(1j * q) @ field.links[link], atol=1e-8)


def test_it_is_covariant_and_stays_in_su3():
    smeared = FIELD.stout(3)
    np.testing.assert_allclose(
        FIELD.gauge_transformed(1).stout(3).links, smeared.gauge_transformed(1).links, atol=1e-13
    )
    np.testing.assert_allclose(FIELD.centre_rotated(1).stout(3).links, smeared.centre_rotated(1).links, atol=1e-13)
    np.testing.assert_allclose(smeared.links @ dagger(smeared.links) - np.eye(3), 0, atol=1e-13)
    np.testing.assert_allclose(np.linalg.det(smeared.links), 1, atol=1e-13)
    assert FIELD.stout(1).stout(2).digest == smeared.digest != FIELD.stout(0).digest == FIELD.digest


@pytest.mark.parametrize("name", ["a.nersc", "a.ildg"])
def test_a_file_says_that_it_is_smeared(tmp_path, name):
    windet.write(GaugeField.random((2, 2, 2, 4), 1).stout(2, 0.1), tmp_path / name, header={"BETA": "6"})
    with pytest.warns(WindetWarning, match="already smeared, by 2 stout steps at ρ = 0.1"):
        field = windet.read(tmp_path / name)
    assert field.stout(1).origin.smearing == "2 stout steps at ρ = 0.1, then 1 stout step at ρ = 0.15"


@pytest.mark.parametrize(
    ("steps", "rho", "cause"),
    [(steps, 0.1, "stout steps") for steps in (-1, 1.5, 10**9)] + [(1, rho, "ρ") for rho in (0, np.nan, np.inf, "a")],
)
def test_bad_values_are_named(steps, rho, cause):
    with pytest.raises(WindetError, match=cause):
        FIELD.stout(steps, rho)


def test_open_boundaries_are_refused():
    links = FIELD.links.copy()
    links[-1, ..., 3, :, :] = 0
    with pytest.raises(WindetError, match="open boundaries"):
        GaugeField(links).stout(1)


@needs_samples
def test_the_default_weight_turns_unstable_on_a_real_field_and_says_so():
    field = windet.read(FOLDER / "milc_4x4x4x4.milc")
    assert (round(field.stout(4).plaquette, 3), round(field.stout(20, 0.12).plaquette, 3)) == (0.991, 1)
    with pytest.warns(WindetWarning, match=r"20 stout steps at ρ = 0.15\), step \d+ lowers .* it ends at 0.7155"):
        field.stout(20, 0.15)
    with pytest.raises(windet.WindetError, match=r"ends at 0.7155.*ρ = 0.1 is stable"):
        field.stout(20)


@pytest.mark.parametrize(("rho", "is_stable"), [(0.124, True), (0.126, False)])
def test_the_roughest_mode_grows_from_an_eighth_on_and_a_note_says_so(rho, is_stable, recwarn):
    """A transverse wave with momentum π in every direction, which a step multiplies by 1 − 16ρ."""
    signs, links = (-1.0) ** np.indices((2, 2, 2, 2)).sum(axis=0), GaugeField.free((2, 2, 2, 2)).links.copy()
    for direction, amplitude in (0, 0.01), (1, -0.01):
        links[..., direction, [0, 1], [0, 1]] = np.exp(1j * amplitude * signs[..., None] * np.array([1, -1]))
    field = GaugeField(links)
    after = field.stout(1, rho)
    assert (1 - after.plaquette) / (1 - field.plaquette) == pytest.approx((1 - 16 * rho) ** 2, rel=2e-3)
    assert [str(each.message) for each in recwarn] == list(after.origin.notes)
    assert ["stable only up to ρ = 1/8" in note for note in after.origin.notes] == [True] * (not is_stable)
