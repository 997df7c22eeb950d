import itertools

import numpy as np
import pytest

from gauge.formats.writers import DIMS, bare_ildg, nersc, saved, warm
from windet.basics.errors import WindetWarning
from windet.gauge.field import GaugeField
from windet.gauge.formats import FormatError, read
from windet.gauge.formats.layout_checks.arrays import doubt_about_header
from windet.gauge.links import shift

WRONG = [
    *list(itertools.permutations(DIMS))[1::2],
    (4, 4, 4, 6),
    (2, 2, 2, 48),
    (2, 4, 12, 4),
    (1, 8, 6, 8),
    (384, 1, 1, 1),
]
FIELDS = {
    "warm": warm(),
    "rough": warm(spreads=(0.55,) * 4),
    "nearly free": warm(spreads=(0.001,) * 4),
    "anisotropic": warm(spreads=(0.6, 0.6, 0.6, 0.05)),
    "free in a random gauge": GaugeField.free(DIMS).gauge_transformed(0),
}


@pytest.mark.parametrize("name", FIELDS)
@pytest.mark.slow
def test_wrong_extents_are_refused_and_the_right_ones_named(name):
    content = bare_ildg(FIELDS[name])
    assert read(content, DIMS).origin.notes == ()
    for dims in WRONG:
        with pytest.raises(FormatError, match="with the extents 2×4×6×8"):
            read(content, dims)


@pytest.mark.parametrize("dims", [(2, 2, 2, 2), (1, 1, 4, 8), (3, 5, 2, 7), (4, 4, 4, 4), (1, 1, 1, 1), (17, 1, 1, 1)])
def test_no_false_alarm(dims):
    assert doubt_about_header(GaugeField.free(dims).links) is None
    assert doubt_about_header(GaugeField.free(dims).centre_rotated(1).links) is None
    for seed in range(2):
        assert doubt_about_header(GaugeField.random(dims, seed).links) is None
        assert doubt_about_header(warm(dims, (0.1, 0.1, 0.1, 0.01), seed, fixed=True).links) is None


def test_a_files_own_extents_are_doubted_but_kept():
    with pytest.raises(FormatError, match=r"with the extents 2×4×6×8.*give --axes"):
        read(misshapen := saved(warm().links.reshape(*DIMS, 4, 3, 3)))
    with pytest.warns(WindetWarning) as caught:
        assert read(misshapen, axes="t,z,y,x,mu").dims == DIMS[::-1]
    assert "with the extents 2×4×6×8" in str(caught[0].message)
    with pytest.warns(WindetWarning) as caught:
        read(nersc(warm(), DIMENSION_1=8, DIMENSION_4=2))
    assert "with the extents 2×4×6×8" in str(caught[-1].message)


@pytest.mark.parametrize(
    ("rearrange", "reading"),
    [
        (lambda u: u.transpose(4, 0, 1, 2, 3, 5, 6).reshape(u.shape), "--axes mu,t,z,y,x --directions x,y,z,t "),
        (lambda u: u[..., ::-1, :, :], "--axes t,z,y,x,mu --directions t,z,y,x "),
        (lambda u: u.swapaxes(-1, -2), "--axes t,z,y,x,mu,col,row "),
    ],
)
def test_other_layouts_are_named(rearrange, reading):
    with pytest.raises(FormatError, match=reading):
        read(bare_ildg(GaugeField(rearrange(warm().links))), DIMS)
    with pytest.warns(WindetWarning, match="do not fit together in the layout of this format"):
        read(nersc(GaugeField(rearrange(warm().links)), PLAQUETTE=None))


def test_extents_that_are_only_less_wrong_are_not_named():
    links = warm((4, 4, 4, 6)).links.copy()
    links[..., [2, 3], :, :] = GaugeField.random((4, 4, 4, 6), 0).links[..., :2, :, :]  # only one plane closes
    with pytest.raises(FormatError, match=r"joined otherwise. Check --dims") as caught:
        read(links.tobytes(), (2, 2, 8, 12))
    assert "with the extents" not in str(caught.value)


def test_extents_in_a_smooth_gauge():
    links = GaugeField.free(DIMS).links.copy()
    angles = np.indices(DIMS[::-1]) * 2 * np.pi / np.reshape(DIMS[::-1], (4, 1, 1, 1, 1))
    wave = 0.15 * np.cos(angles).sum(axis=0)
    for mu in range(4):  # a pure gauge
        links[..., mu, :, :] *= np.exp(1j * (wave - shift(wave, mu))[..., None, None] * [1, -1, 0])
    assert doubt_about_header(links) is None
    assert "with the extents 2×4×6×8" in doubt_about_header(links.reshape(8, 4, 6, 2, 4, 3, 3))
