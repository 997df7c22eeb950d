"""Files of other codes."""

import itertools

import numpy as np
import pytest

from samples import EXPECTED, FOLDER, needs_samples
from windet.errors import WindetWarning
from windet.gauge.field import GaugeField, dagger, shift
from windet.gauge.formats import FormatError, MissingExtents, read
from windet.gauge.formats.extents import doubt

pytestmark = needs_samples
FORMATS = {"ddamg": "ddalphaamg", "txt": "bridge"}
NOTES = {"quda_8x8x8x4.scidac": "antiperiodic sign", "hirep_open_8x8x8x8.openqcd": "boundary is open"}


@pytest.mark.parametrize("name", EXPECTED)
def test_values(name):
    expected, dims = EXPECTED[name], None
    if name.startswith("latticeqcdjl"):
        with pytest.raises(MissingExtents):
            read(FOLDER / name)
        dims = tuple(expected["dims"])
    if name in NOTES:
        with pytest.warns(WindetWarning, match=NOTES[name]):
            field = read(FOLDER / name)
    else:
        field = read(FOLDER / name, dims)
    suffix = name.rpartition(".")[2]
    sign = -1 if name.startswith("quda") else 1
    assert field.origin.format == FORMATS.get(suffix, suffix)
    assert list(field.dims) == expected["dims"]
    assert field.plaquette == pytest.approx(expected["plaquette"], abs=1e-14)
    assert field.polyakov == pytest.approx(sign * complex(*expected["polyakov_as_stored"]), abs=1e-14)
    unsummed = name.startswith(("latticeqcdjl", "hirep", "ddalphaamg", "milc_foreign"))
    assert ("checksum" in field.origin.checks) != unsummed


def test_one_field_in_three_formats():
    assert len({read(FOLDER / f"milc_4x4x4x4.{suffix}").digest for suffix in ("milc", "ildg", "scidac")}) == 1


def test_every_wrong_shape_of_a_thermalised_field_is_corrected():
    content = (FOLDER / "latticeqcdjl_4x4x4x4.ildg").read_bytes()
    for dims in itertools.product((2, 4, 8, 16, 32), repeat=4):
        if dims[0] * dims[1] * dims[2] * dims[3] == 256 and dims != (4, 4, 4, 4):
            with pytest.raises(FormatError, match="with the extents 4×4×4×4"):
                read(content, dims)


def in_landau_gauge(u):
    parity = np.indices(u.shape[:4]).sum(axis=0) % 2
    for step in range(60):
        star = sum(u[..., mu, :, :] + dagger(shift(u[..., mu, :, :], mu, -1)) for mu in range(4))
        left, _, right = np.linalg.svd(star)
        g = dagger(left @ right)
        g /= np.linalg.det(g)[..., None, None] ** (1 / 3)
        g[parity == step % 2] = np.eye(3)
        u = np.stack([g @ u[..., mu, :, :] @ dagger(shift(g, mu)) for mu in range(4)], axis=4)
    return u


def test_extents_in_a_smooth_gauge():
    links = in_landau_gauge(read(FOLDER / "milc_foreign_4x4x4x8.ildg").links)
    assert doubt(GaugeField(links)) is None
    assert "with the extents 4×4×4×8" in doubt(GaugeField(links.reshape(4, 4, 4, 8, 4, 3, 3)))
