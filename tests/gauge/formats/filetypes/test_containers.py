"""An array in .npz or HDF5."""

import io
import zipfile
import zlib

import h5py
import numpy as np
import pytest

from gauge.formats.writers import archive, hdf5, hdf5_with, npy, saved, warm
from windet.gauge.formats import FormatError, read

FIELD = warm((2, 2, 2, 4))
LINKS = FIELD.links
HUGE = (64, 64, 64, 64, 4, 3, 3)


def dataset(data=LINKS, **options):
    return hdf5_with(lambda file: file.create_dataset("u", data=data, **options))


def zipped(content, compression=zipfile.ZIP_DEFLATED, name="u.npy"):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", compression) as file:
        file.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize("save", [saved, dataset, lambda array: archive(np.savez_compressed, u=array)])
@pytest.mark.parametrize("names", [("re", "im"), ("Imag", "Real"), None])
@pytest.mark.parametrize("part", ["<f8", ">f4"])
def test_real_and_imaginary_parts(save, names, part):
    array = np.stack([LINKS.real, LINKS.imag], axis=-1).astype(part)
    if names:
        array = np.ascontiguousarray(array[..., :: 1 if names[0] == "re" else -1])
        array = array.view([(name, part) for name in names])[..., 0]
    assert np.array_equal(read(save(array)).links, LINKS.astype("c16" if part == "<f8" else "c8"))


def among_others(file):
    file["run/7/links"], file["run/history"], file["note"] = LINKS, np.arange(5.0), "text"
    file["again"], file["shortcut"] = file["run/7/links"], h5py.SoftLink("/run/7/links")
    file["nothing"], file["run/loop"] = h5py.Empty("f"), file["run"]
    file["elsewhere"] = h5py.ExternalLink("absent.h5", "/")


def of_matrices(file):
    file.create_dataset("u", LINKS.shape[:5], np.dtype(("c16", (3, 3))))[...] = LINKS


VARIATIONS = {
    "other arrays": archive(u=LINKS, name="run", history=np.ones((9, 2)), pickled=np.array([{}])),
    "groups and links": hdf5_with(among_others),
    "a type of matrices": hdf5_with(of_matrices),
    "a user block": hdf5_with(among_others, userblock_size=512),
    "gzip": dataset(compression="gzip", shuffle=True, fletcher32=True, chunks=(1, 2, 2, 2, 4, 3, 3)),
    "lzf": dataset(compression="lzf"),
    "big-endian": dataset(LINKS.astype(">c16")),
}


@pytest.mark.parametrize("name", VARIATIONS)
def test_variations(name):
    assert read(VARIATIONS[name]).digest == FIELD.digest


def test_other_files_are_not_opened(tmp_path):
    (other := tmp_path / "other.h5").write_bytes(hdf5(FIELD))
    LINKS.tofile(raw := tmp_path / "raw")
    layout = h5py.VirtualLayout(LINKS.shape, complex)
    layout[...] = h5py.VirtualSource(other, "run/links", LINKS.shape)
    for fill in (
        lambda file: file.update(u=h5py.ExternalLink(other, "run/links")),
        lambda file: file.create_dataset("u", LINKS.shape, complex, external=[(raw, 0, LINKS.nbytes)]),
        lambda file: file.create_virtual_dataset("u", layout),
    ):
        with h5py.File(tmp_path / "pointer.h5", "w") as file:
            fill(file)
        with pytest.raises(FormatError, match=r"external .* not followed"):
            read(tmp_path / "pointer.h5")


def with_a_swollen_chunk(file):
    links = file.create_dataset("u", LINKS.shape, complex, chunks=LINKS.shape, compression="gzip")
    links.id.write_direct_chunk((0,) * 7, zlib.compress(bytes(5_000_000)))


def with_one_site_of_many(file):
    file.create_dataset("u", HUGE, complex, chunks=(1, 1, 1, 1, 4, 3, 3))[0, 0, 0, 0] = LINKS[0, 0, 0, 0]


FAULTS = {
    r"\.npz file holds several fields.*'a'.*'b'": archive(a=LINKS, b=LINKS),
    "HDF5 file holds several fields": hdf5_with(lambda file: file.update(a=LINKS, b=LINKS)),
    r"no array of numbers.*'u' \(3,\)": archive(u=np.array([{}, {}, {}])),
    r"no array of numbers.*'u' \(4, 2, 2, 2, 4, 2, 2\)": dataset(LINKS[..., :2, :2]),
    "zip archive with no NumPy array": zipped(b"text", name="conf.nersc"),
    "not compressed as NumPy does": zipped(npy(FIELD), zipfile.ZIP_BZIP2),
    "decompresses to more than 1.0 MB": zipped(npy(FIELD) + bytes(2_000_000)),
    "truncated: the shape": zipped(npy(FIELD).replace(b"(4, 2, 2, 2,", b"(4, 4, 4, 4,", 1)),
    "too large: the links of its 72,899,271 sites": zipped(npy(FIELD).replace(b"(4, 2, 2, 2,", b"(99999,9,9,9,", 1)),
    "too large: the links of its 16,777,216 sites": hdf5_with(with_one_site_of_many),
    "too large: it": dataset(maxshape=HUGE, chunks=(8, 8, 8, 8, 4, 3, 3), compression="gzip"),
    "'/u' was created, but its links were never written": dataset(None, shape=(54, 40, 40, 40, 4, 3, 3), dtype="i1"),
    "never written": dataset(None, shape=LINKS.shape, dtype=complex, compression="gzip"),
    "a chunk decompresses to more than its size": hdf5_with(with_a_swollen_chunk),
    "neither gzip nor LZF": dataset(LINKS.real, scaleoffset=3),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_faults(cause):
    with pytest.raises(FormatError, match=cause):
        read(FAULTS[cause], max_bytes=1_000_000)
