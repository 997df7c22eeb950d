"""Small writers that follow each format site by site, and share no code with windet's."""

import io
import itertools
import struct
import zlib
from functools import cache

import h5py
import numpy as np

from windet.gauge.field import GaugeField
from windet.gauge.links import dagger, shift

DIMS = (2, 4, 6, 8)  # all different, so that no two axes can be confused


@cache
def warm(dims=DIMS, spreads=(0.4, 0.4, 0.4, 0.4), seed=1, fixed=False):
    """Links near 1, with a spread for each direction. Unless `fixed`, in a random gauge."""
    noise = np.random.default_rng(seed).normal(size=(*dims[::-1], 4, 3, 3, 2)) @ [1, 1j]
    hermitian = (noise + noise.conj().swapaxes(-1, -2)) * np.reshape(spreads, (4, 1, 1)) / 2
    values, vectors = np.linalg.eigh(hermitian)
    phases = np.exp(1j * (values - values.mean(axis=-1, keepdims=True)))
    field = GaugeField(vectors * phases[..., None, :] @ vectors.conj().swapaxes(-1, -2))
    return field if fixed else field.gauge_transformed(seed)


def transformed(u, g):
    return np.stack([g @ u[..., mu, :, :] @ dagger(shift(g, mu)) for mu in range(4)], axis=4)


def in_landau_gauge(u, steps=60):
    parity = np.indices(u.shape[:4]).sum(axis=0) % 2
    for step in range(steps):
        star = sum(u[..., mu, :, :] + dagger(shift(u[..., mu, :, :], mu, -1)) for mu in range(4))
        left, _, right = np.linalg.svd(star)
        g = dagger(left @ right)
        g /= np.linalg.det(g)[..., None, None] ** (1 / 3)
        g[parity == step % 2] = np.eye(3)
        u = transformed(u, g)
    return u


def in_temporal_gauge(u):
    start = np.broadcast_to(np.eye(3), (*u.shape[1:4], 3, 3))
    return transformed(u, np.array(list(itertools.accumulate(u[:-1, ..., 3, :, :], np.matmul, initial=start))))


def changed(field, index, factor):
    links = field.links.copy()
    links[index] *= factor
    return GaugeField(links)


def signed(field):
    return changed(field, np.s_[-1, :, :, :, 3], -1)


def opened(field):
    return changed(field, np.s_[-1, :, :, :, 3], 0)


def _words(body, order):
    return struct.unpack(f"{order}{len(body) // 4}I", body)


def _rotated(words, period):
    total = 0
    for i, word in enumerate(words):
        doubled = word << i % period
        total ^= doubled % 2**32 + doubled // 2**32
    return total


def nersc_parts(field, dtype=">c16", rows=3, body=None, **changes):
    """Header and body. A change to None leaves the key out."""
    body = body or field.links[..., :rows, :].astype(dtype).tobytes()
    keys = {f"DIMENSION_{i + 1}": n for i, n in enumerate(field.dims)} | {
        "DATATYPE": "4D_SU3_GAUGE" + "_3x3" * (rows == 3),
        "FLOATING_POINT": f"IEEE{np.dtype(dtype).itemsize * 4}{'BIG' if dtype[0] == '>' else 'LITTLE'}",
        "CHECKSUM": f"{sum(_words(body, dtype[0])) % 2**32:x}",
        "PLAQUETTE": f"{field.plaquette:.9f}",
        "LINK_TRACE": f"{np.trace(field.links, axis1=-2, axis2=-1).real.mean() / 3:.9e}",
    }
    lines = [f"{key} = {value}\n" for key, value in (keys | changes).items() if value is not None]
    return f"BEGIN_HEADER\n{''.join(lines)}END_HEADER\n", body


def nersc(field, *arguments, **changes):
    header, body = nersc_parts(field, *arguments, **changes)
    return header.encode() + body


def lime(records):
    content = b""
    for name, payload in records.items():
        if payload is not None:
            payload = payload.encode() if isinstance(payload, str) else payload
            content += bytes.fromhex("456789ab00010000") + len(payload).to_bytes(8, "big")
            content += name.encode().ljust(128, b"\0") + payload + bytes(-len(payload) % 8)
    return content


def _scidac_checksum(field, dtype, rows=3):
    crcs = [zlib.crc32(site[:, :rows].astype(dtype).tobytes()) for site in field.links.reshape(-1, 4, 3, 3)]
    return f"<scidacChecksum><suma>{_rotated(crcs, 29):x}</suma><sumb>{_rotated(crcs, 31):x}</sumb>"


def ildg_records(field, dtype=">c16", rows=3):
    nx, ny, nz, nt = field.dims
    return {
        "xlf-info": f"plaquette = {field.plaquette:.6f}\n trajectory nr = 7",
        "ildg-format": f"<ildgFormat><field>su3gauge</field><precision>{np.dtype(dtype).itemsize * 4}"
        f"</precision>{'<rows>2</rows>' * (rows == 2)}"
        f"<lx>{nx}</lx><ly>{ny}</ly><lz>{nz}</lz><lt>{nt}</lt></ildgFormat>",
        "ildg-binary-data": field.links[..., :rows, :].astype(dtype).tobytes(),
        "scidac-checksum": _scidac_checksum(field, dtype, rows),
    }


def ildg(field, dtype=">c16"):
    return lime(ildg_records(field, dtype))


def bare_ildg(field, dtype=">c16"):
    return lime({"ildg-binary-data": field.links.astype(dtype).tobytes()})


def scidac_records(field, dtype=">c16"):
    return {
        "scidac-private-file-xml": f"<dims>{' '.join(map(str, field.dims))} </dims><volfmt>0</volfmt>\0",
        "scidac-file-xml": "not XML",
        "scidac-private-record-xml": f"<precision>{'F' if dtype == '>c8' else 'D'}</precision>"
        "<colors>3</colors><datacount>4</datacount>\0",
        "scidac-binary-data": field.links.astype(dtype).tobytes(),
        "scidac-checksum": _scidac_checksum(field, dtype),
    }


def scidac(field, dtype=">c16"):
    return lime(scidac_records(field, dtype))


def milc(field, order="<", sites=()):
    links = field.links.reshape(-1, 36)
    body = (links[sites] if len(sites) else links).astype(f"{order}c8").tobytes()
    words = _words(body, order)
    header = struct.pack(f"{order}5i64si{len(sites)}i", 20103, *field.dims, b"Monday", len(sites) > 0, *sites)
    return header + struct.pack(f"{order}2I", _rotated(words, 29), _rotated(words, 31)) + body


def old_milc(field):
    return struct.pack(">5i2f", 59354, *field.dims, 5.6, 0.01) + field.links.astype(">c8").tobytes()


def openqcd(field):
    nx, ny, nz, nt = field.dims
    u, matrices = field.links, []
    for t, x, y, z in itertools.product(range(nt), range(nx), range(ny), range(nz)):
        if (t + x + y + z) % 2:
            matrices += u[t, z, y, x, 3], u[t - 1, z, y, x, 3], u[t, z, y, x, 0], u[t, z, y, x - 1, 0]
            matrices += u[t, z, y, x, 1], u[t, z, y - 1, x, 1], u[t, z, y, x, 2], u[t, z - 1, y, x, 2]
    return struct.pack("<4id", nt, nx, ny, nz, 3 * field.plaquette) + np.array(matrices, "<c16").tobytes()


def ddalphaamg(field, order="<"):
    body = field.links.take([3, 2, 1, 0], axis=4).astype(f"{order}c16").tobytes()
    return struct.pack(f"{order}4id", *field.dims[::-1], 3 * field.plaquette) + body


def hirep(field, plaquette=None):
    nx, ny, nz, nt = field.dims
    sites = itertools.product(range(nt), range(nx), range(ny), range(nz), (3, 0, 1, 2))
    body = np.array([field.links[t, z, y, x, mu] for t, x, y, z, mu in sites], ">c16").tobytes()
    return struct.pack(">5id", 3, nt, nx, ny, nz, plaquette or field.plaquette) + body


def bare(field, dtype=">c16"):
    return field.links.astype(dtype).tobytes()


def milc_ascii(field, stamp='"Mon Jan  1 12:00:00 2024"'):
    lines = (f"{number.real!r}\t{number.imag!r}\n" for number in field.links.ravel().tolist())
    return (f"20103\n{stamp}\n" + "\t".join(map(str, field.dims)) + "\n" + "".join(lines)).encode()


def text(field, spelling="{!r}\n"):
    return "".join(map(spelling.format, field.links.view(float).ravel().tolist()))


def bridge(field):
    return text(field).encode()


def saved(array, **options):
    buffer = io.BytesIO()
    np.lib.format.write_array(buffer, array, **options)
    return buffer.getvalue()


def npy(field):
    return saved(field.links)


def archive(save=np.savez, **arrays):
    save(buffer := io.BytesIO(), **arrays)
    return buffer.getvalue()


def npz(field):
    return archive(beta=5.7, links=field.links)


def hdf5_with(fill, **options):
    with h5py.File(buffer := io.BytesIO(), "w", **options) as file:
        fill(file)
    return buffer.getvalue()


def hdf5(field):
    return hdf5_with(lambda file: file.create_dataset("run/links", data=field.links))


_ALL = nersc, ildg, scidac, milc, milc_ascii, openqcd, ddalphaamg, hirep, bridge, bare, npy, npz, hdf5
WRITERS = {writer.__name__.replace("_", "-"): writer for writer in _ALL}
