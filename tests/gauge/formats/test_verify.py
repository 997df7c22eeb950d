import itertools

import numpy as np
import pytest

from gauge.formats.writers import changed, milc, nersc, npy, saved, warm
from windet.basics.errors import WindetWarning
from windet.gauge.formats import FormatError, read


@pytest.mark.parametrize(
    ("index", "factor", "cause"),
    [
        (np.s_[4, 3, 2, 1, 1], 1.001, "not unitary.*1 of 1,536 links, first the y link at .* = 1, 2, 3, 4"),
        (np.s_[0, 0, 0, 0, 0], 1e200, "not unitary"),
        (np.s_[-1, 0, 0, 0, 3], 0, "not unitary"),
        (np.s_[:], 0, "not unitary"),
        (np.s_[-1, :, :, :, 3], np.exp(0.3j), r"gauge group U\(3\)"),
        (np.s_[:, :, :, 1::2, 1], -1, "staggered phases"),
        (np.s_[:, :, :, -1, 0], -1, "space direction"),
        (np.s_[:2, :, :, :, 3], -1, "determinant is −1"),
    ],
)
def test_links_outside_su3(index, factor, cause):
    with pytest.raises(FormatError, match=cause):
        read(npy(changed(warm(), index, factor)))


def test_a_sign_on_any_one_slice_is_removed():
    with pytest.warns(WindetWarning, match="t = 0"):
        assert read(npy(changed(warm(), np.s_[0, :, :, :, 3], -1))).digest == warm().digest


def test_a_centre_element_is_no_sign():
    assert read(npy(warm().centre_rotated(1))).digest == warm().centre_rotated(1).digest


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_checksum_and_links_are_judged_apart(value):
    links = warm().links.astype(">c16")
    links[1, 1, 1, 1, 1, 1, 1] = value
    with pytest.raises(FormatError, match="not finite"):
        read(saved(links))
    with pytest.raises(FormatError, match=r"not finite.*checksum is right"):
        read(nersc(warm(), body=links.tobytes()))
    with pytest.raises(FormatError, match=r"corrupted: its checksum.*not finite"):
        read(nersc(warm(), body=links.tobytes(), CHECKSUM="1"))
    with pytest.raises(FormatError, match=r"its checksum is 00000001, but its data give \w{8}\..*--ignore-checksum"):
        read(nersc(warm(), CHECKSUM="1"))


@pytest.mark.parametrize(("key", "name"), [("PLAQUETTE", "plaquette"), ("LINK_TRACE", "link trace")])
def test_a_wrong_header_value_needs_the_checksum(key, name):
    with pytest.warns(WindetWarning, match=f"gives the {name} 0.9,.*checksum is right"):
        assert name not in read(nersc(warm(), **{key: 0.9})).origin.checks
    with pytest.raises(FormatError, match=f"gives the {name} 0.9,.*no checksum"):
        read(nersc(warm(), CHECKSUM=None, **{key: 0.9}))


def test_an_ignored_checksum_is_noted_and_vouches_for_nothing():
    assert read(nersc(warm()), ignore_checksum=True).origin == read(nersc(warm())).origin
    content = milc(warm())
    with pytest.warns(WindetWarning, match="wrong checksum was ignored"):
        field = read(content[:88] + bytes(8) + content[96:], ignore_checksum=True)
    assert (field.digest, field.origin.checks) == (read(content).digest, ("unitarity",))
    faults = {
        "no checksum vouches": nersc(warm(), CHECKSUM="1", PLAQUETTE=0.9),
        "not unitary": nersc(changed(warm(), np.s_[1, 1, 1, 1, 1], 1.01), CHECKSUM="1"),
    }
    for (cause, content), ignore in itertools.product(faults.items(), (False, True)):
        with pytest.raises(FormatError, match=cause) as caught:
            read(content, ignore_checksum=ignore)
        assert "--ignore-checksum" not in str(caught.value)
