"""Arrays and bare links in the layouts of other codes."""

import re
import warnings
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gauge.formats.writers import in_landau_gauge, in_temporal_gauge, nersc, opened, saved, signed, transformed, warm
from windet.basics.errors import WindetWarning
from windet.gauge.field import GaugeField
from windet.gauge.formats import FormatError, read

DIMS = (4, 4, 4, 2)  # with three axes that could be the direction
LETTERS = {"mu": "m", "row": "i", "col": "j"}
CODES = {
    "PyQUDA": ("mu,t,z,y,x", "x,y,z,t"),
    "qcd_ml": ("mu,x,y,z,t", "x,y,z,t"),
    "pyQCD": ("t,x,y,z,mu", "t,x,y,z"),
    "Julia through HDF5": ("mu,t,z,y,x,col,row", "x,y,z,t"),
    "Julia through NPZ": ("row,col,x,y,z,t,mu", "x,y,z,t"),
}


def arranged(links, axes, directions):
    letters = "".join(LETTERS.get(name, name) for name in axes.split(","))
    ordered = links[..., ["xyzt".index(name) for name in directions.split(",")], :, :]
    return np.einsum(f"tzyxmij->{letters.ljust(6, 'i').ljust(7, 'j')}", ordered)


def pasted(error):
    """The keywords for the first flags that a message names."""
    return re.search(r"--axes (?P<axes>\S+) --directions (?P<directions>\S+) ", str(error.value)).groupdict()


def flux(dims):
    """A constant field strength, which in another layout is a pure gauge."""
    links, (_, _, y, x) = GaugeField.free(dims).links.copy(), np.indices(dims[::-1])
    for mu, steps in enumerate([-dims[0] * y * (x == dims[0] - 1), x]):
        links[..., mu, :, :] *= np.exp(2j * np.pi / dims[0] / dims[1] * steps[..., None, None] * [1, -1, 0])
    return links


@cache
def links_of(kind, dims=DIMS):
    weak, hot = warm(dims, (0.15,) * 4, fixed=True).links, GaugeField.random(dims, 1).links
    return {
        "rough": lambda: warm(dims, (0.3,) * 4).links,
        "smooth": lambda: transformed(weak, warm(dims, (0.25,) * 4, 5, True).links[..., 0, :, :]),
        "temporal": lambda: in_temporal_gauge(links_of("rough", dims)),
        "landau": lambda: in_landau_gauge(weak, 12),
        "weak": lambda: weak,
        "random": lambda: hot,
        "random, landau": lambda: in_landau_gauge(hot, 30),
        "random, temporal": lambda: in_temporal_gauge(hot),
        "random, both": lambda: in_temporal_gauge(links_of("random, landau", dims)),
        "flux": lambda: flux(dims),
        "unit": lambda: GaugeField.free(dims).links,
    }[kind]()


@settings(max_examples=10)
@given(
    axes=st.permutations(["t", "z", "y", "x", "mu", "row", "col"]).map(",".join),
    directions=st.permutations("xyzt").map(",".join),
)
def test_any_layout_can_be_given(axes, directions):
    field = warm((2, 3, 4, 5))
    array = arranged(field.links, axes, directions)
    assert read(saved(array), axes=axes, directions=directions).digest == field.digest
    assert read(array.tobytes(), field.dims, axes=axes.split(","), directions=directions).digest == field.digest


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize("kind", ["rough", "smooth", "temporal"])
def test_another_layout_is_refused_with_flags_that_work(code, kind):
    content = saved(arranged(links_of(kind), *CODES[code]))
    with pytest.raises(FormatError) as error:
        read(content)
    assert np.array_equal(read(content, **pasted(error)).links, links_of(kind))


@pytest.mark.parametrize("dims", [(4, 4, 4, 4), (3, 3, 3, 4), (3, 3, 3, 3)])
@pytest.mark.parametrize("code", ["qcd_ml", "pyQCD", "Julia through NPZ"])
def test_extents_that_look_like_other_axes(dims, code):
    content = saved(arranged(links_of("rough", dims), *CODES[code]))
    with pytest.raises(FormatError) as error:
        read(content)
    assert np.array_equal(read(content, **pasted(error)).links, links_of("rough", dims))


@pytest.mark.parametrize("code", ["PyQUDA", "qcd_ml", "pyQCD", "Julia through HDF5"])
@pytest.mark.parametrize("dtype", [">c8", "<c16"])
def test_bare_links_in_another_layout(code, dtype):
    links = links_of("rough", (2, 2, 2, 6)).astype(dtype)
    content = arranged(links, *CODES[code]).tobytes()
    with pytest.raises(FormatError) as error:
        read(content, (2, 2, 2, 6))
    assert np.array_equal(read(content, (2, 2, 2, 6), **pasted(error)).links, links)


def test_landau_gauge_shows_the_layout():
    with pytest.raises(FormatError, match="gauge condition") as error:
        read(saved(arranged(links_of("landau"), *CODES["pyQCD"])))
    assert tuple(pasted(error).values()) == CODES["pyQCD"]


@pytest.mark.parametrize(("change", "note"), [(signed, "antiperiodic"), (opened, "is open")])
def test_a_time_boundary_does_not_hide_the_layout(change, note):
    content = saved(arranged(change(warm((4, 4, 4, 6))).links, *CODES["PyQUDA"]))
    with pytest.raises(FormatError) as error:
        read(content)
    with pytest.warns(WindetWarning, match=note):
        assert read(content, **pasted(error)).dims == (4, 4, 4, 6)


@pytest.mark.parametrize(
    "kind", ["rough", "smooth", "temporal", "landau", "random, landau", "random, temporal", "random, both", "unit"]
)
def test_the_default_layout_always_reads(kind):
    with warnings.catch_warnings(action="ignore", category=WindetWarning):
        field = read(saved(links := links_of(kind, (4, 4, 4, 4))))
    assert np.array_equal(field.links, links)
    if kind in ("rough", "smooth", "temporal", "unit"):
        assert field.origin.notes == ()


@pytest.mark.parametrize("kind", ["weak", "random", "flux"])
def test_links_that_cannot_tell_are_read_with_a_warning(kind):
    content = saved(links_of(kind))
    with pytest.warns(WindetWarning, match="cannot rule out other layouts.*--axes"):
        assert np.array_equal(read(content).links, links_of(kind))
    assert read(content, axes="t,z,y,x,mu").origin.notes == ()


def test_time_is_doubted_where_a_spatial_extent_stands_out():
    with pytest.warns(WindetWarning, match="extents 2×4×4×4, but time may be another axis"):
        read(saved(arranged(links_of("rough"), "x,y,z,t,mu", "t,z,y,x")))


def test_only_a_layout_given_in_full_overrules_the_links():
    content = saved(arranged(links_of("rough"), *CODES["pyQCD"]))
    with pytest.raises(FormatError, match="in the given layout"):
        read(content, axes="t,x,y,z,mu")
    with pytest.warns(WindetWarning, match="read in the given layout, but the plaquette"):
        read(content, axes="t,x,y,z,mu", directions="x,y,z,t")


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"axes": "t,z,y,x"}, "--axes must name"),
        ({"axes": "t,t,y,x,mu"}, "--axes must name"),
        ({"directions": "0,1,2,3"}, "--directions must name"),
        ({"axes": "mu,t,z,y,x"}, "nersc has its own layout"),
    ],
)
def test_wrong_flags(keywords, cause):
    with pytest.raises(FormatError, match=cause):
        read(nersc(warm()), **keywords)
