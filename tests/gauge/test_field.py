import itertools

import numpy as np
import pytest

from windet.basics.errors import WindetError
from windet.gauge.field import TIME, GaugeField, format_dims, parse_dims, random_su3
from windet.gauge.links import dagger

DIMS = (2, 3, 4, 5)
FIELD = GaugeField.random(DIMS, 1)


def link(x, mu):
    return FIELD.links[(*(x % DIMS)[::-1], mu)]


def test_the_free_field_has_unit_loops():
    field = GaugeField.free(DIMS)
    assert (field.dims, field.links.shape) == (DIMS, (5, 4, 3, 2, 4, 3, 3))
    assert (field.plaquette, field.polyakov) == (1, 1)


def test_plaquette_against_a_sum_over_sites():
    e = np.eye(4, dtype=int)
    traces = [
        np.trace(link(x, m) @ link(x + e[m], n) @ dagger(link(x + e[n], m)) @ dagger(link(x, n))).real / 3
        for x in map(np.array, np.ndindex(DIMS))
        for m, n in itertools.combinations(range(4), 2)
    ]
    assert FIELD.plaquette == pytest.approx(np.mean(traces), abs=1e-15)


def test_polyakov_loops_run_forward_in_time():
    loop = np.linalg.multi_dot([link(np.array([1, 2, 3, t]), TIME) for t in range(5)])
    assert FIELD.local_polyakov[3, 2, 1] == pytest.approx(np.trace(loop) / 3, abs=1e-15)
    assert FIELD.polyakov == FIELD.local_polyakov.mean()


def test_a_gauge_transformation_changes_the_links_and_no_loop():
    other = FIELD.gauge_transformed(2)
    assert abs(other.links - FIELD.links).mean() > 0.5
    assert other.plaquette == pytest.approx(FIELD.plaquette, abs=1e-15)
    assert other.local_polyakov == pytest.approx(FIELD.local_polyakov, abs=1e-14)


@pytest.mark.parametrize("steps", [-1, 0, 1, 2, 3])
def test_a_centre_rotation_turns_only_the_polyakov_loop(steps):
    other = FIELD.centre_rotated(steps)
    assert other.plaquette == pytest.approx(FIELD.plaquette, abs=1e-15)
    assert other.polyakov == pytest.approx(FIELD.polyakov * np.exp(2j * np.pi * steps / 3), abs=1e-15)
    assert (other.links[:-1] == FIELD.links[:-1]).all()


def test_random_matrices_have_the_haar_moments_of_su3():
    u = random_su3((20_000,), np.random.default_rng(3))
    assert abs(u @ dagger(u) - np.eye(3)).max() < 1e-14
    assert abs(np.linalg.det(u) - 1).max() < 1e-14
    trace = np.trace(u, axis1=1, axis2=2)
    for values, expected in (trace, 0), (abs(trace) ** 2, 1), (trace**3, 1):
        assert abs(values.mean() - expected) < 4 * values.std() / np.sqrt(len(values))


def test_the_digest_follows_values_and_extents_only():
    free = GaugeField.free(DIMS)
    assert GaugeField(free.links.conj().astype(">c8")).digest == free.digest  # holds −0
    assert len({free.digest, FIELD.digest, GaugeField.free(DIMS[::-1]).digest}) == 3


def test_open_time_boundaries_need_a_whole_slice_of_zeros():
    links = FIELD.links.copy()
    links[2, 1:, ..., TIME, :, :] = 0
    assert not GaugeField(links).open_in_time
    links[2, ..., TIME, :, :] = 0
    assert GaugeField(links).open_in_time


def test_links_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        FIELD.links[0] = 0


@pytest.mark.parametrize(
    ("links", "cause"),
    [
        (np.ones((2, 2, 2, 2, 4, 2, 2)), "shape"),
        (np.ones((0, 2, 2, 2, 4, 3, 3)), "shape"),
        (np.full((2, 2, 2, 2, 4, 3, 3), np.nan), "not finite"),
    ],
)
def test_bad_links_are_refused(links, cause):
    with pytest.raises(WindetError, match=cause):
        GaugeField(links)


@pytest.mark.parametrize("text", ["2x3x4x5", " 2 X 3,4*05 ", "2 3 4 5", format_dims(DIMS)])
def test_extents_are_read_as_people_write_them(text):
    assert parse_dims(text) == DIMS


@pytest.mark.parametrize("text", ["", "4x4x4", "4x4x4x4x4", "4x4x4x0", "4x4x4x-4", "4x4x4x4.5"])
def test_bad_extents_are_refused(text):
    with pytest.raises(WindetError, match="four positive whole numbers"):
        parse_dims(text)
