"""HDF5, with the links in one dataset. Nothing outside the file is ever opened."""

import io
import math
import zlib
from typing import Any

import numpy as np

from windet.basics.packages import require
from windet.gauge.formats import stored
from windet.gauge.formats.errors import FormatError
from windet.gauge.formats.hints import Hints
from windet.gauge.formats.layout_checks import arrays
from windet.gauge.formats.source import require_within

_MAGIC = b"\x89HDF\r\n\x1a\n"
_DEFLATE, _SHUFFLE, _FLETCHER, _LZF = 1, 2, 3, 32000
_LZF_RATIO = 90  # the most that it can reach
_CHUNK_COST = 4000  # bytes that the library takes for each chunk of a read


def recognises(head: bytes) -> bool:
    """MATLAB and Julia put a block of their own first."""
    return any(head.startswith(_MAGIC, at) for at in (0, 512, 1024, 2048, 4096, 8192))


def parse(data: bytearray, hints: Hints, max_bytes: int | None) -> stored.Stored:
    require("Reading HDF5", "h5py")
    import h5py

    try:
        with io.BytesIO(data) as buffer, h5py.File(buffer, "r") as file:
            del data
            dataset = file[_name_of_links(file)]
            _require_safe_to_read(dataset, max_bytes)
            array = dataset[...]
    except FormatError:
        raise
    except (OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError, zlib.error) as error:
        raise FormatError(f"The HDF5 file is truncated or corrupted ({str(error)[:120]}).") from None
    return arrays.from_array("hdf5", array, hints)


def _name_of_links(file: Any) -> str:
    import h5py

    shapes_and_types, external_links = {}, []

    def visit(name: str, item: object) -> None:
        if isinstance(item, h5py.Dataset):
            try:
                shapes_and_types[name] = (*(item.shape or ()), *item.dtype.shape), item.dtype.base
            except TypeError:  # a type that NumPy lacks
                shapes_and_types[name] = item.shape or (), np.dtype(object)

    file.visititems(visit)  # follows hard links only
    file.id.links.visit(
        lambda name, link: external_links.append(name) if link.type == h5py.h5l.TYPE_EXTERNAL else None, info=True
    )
    if external_links and not any(arrays.could_be_links(*kind) for kind in shapes_and_types.values()):
        raise FormatError("The HDF5 file holds no links itself, and its external links are not followed.")
    return arrays.only_links(shapes_and_types, "HDF5")


def _require_safe_to_read(dataset: Any, max_bytes: int | None) -> None:
    """Raise if reading would open another file, load a plugin, give nothing but fill values or pass the bound."""
    if dataset.is_virtual or dataset.external:
        raise FormatError("The HDF5 dataset keeps its data in external storage, which is not followed.")
    if dataset.size and not dataset.id.get_storage_size():
        raise FormatError(f"The HDF5 dataset {dataset.name[:40]!r} was created, but its links were never written.")
    arrays.require_shape((*dataset.shape, *dataset.dtype.shape), dataset.dtype.base, max_bytes)
    if not dataset.chunks:
        return
    chunk_bytes = math.prod(dataset.chunks) * dataset.dtype.itemsize
    chunks = math.prod(-(-size // chunk) for size, chunk in zip(dataset.shape, dataset.chunks, strict=True))
    require_within(chunks * max(chunk_bytes, _CHUNK_COST), max_bytes, compressed=True)

    properties = dataset.id.get_create_plist()
    filters = [properties.get_filter(index)[0] for index in range(properties.get_nfilters())]
    codecs = [code for code in filters if code != _FLETCHER]
    if codecs not in ([], [_SHUFFLE], [_DEFLATE], [_LZF], [_SHUFFLE, _DEFLATE], [_SHUFFLE, _LZF]):
        raise FormatError("The HDF5 dataset is compressed with neither gzip nor LZF. Repack it with h5repack.")

    def check(chunk: Any) -> None:
        # The library would let a chunk grow beyond its stated size.
        if _LZF in filters:
            require_within(_LZF_RATIO * chunk.size if chunk.size < chunk_bytes / 2 else chunk_bytes, max_bytes, True)
        elif not chunk.filter_mask >> filters.index(_DEFLATE) & 1:
            packed = dataset.id.read_direct_chunk(chunk.chunk_offset)[1]
            if len(zlib.decompressobj().decompress(packed, chunk_bytes + 65)) > chunk_bytes + 64:
                raise FormatError("The HDF5 file is corrupted: a chunk decompresses to more than its size.")

    if _DEFLATE in filters or _LZF in filters:
        dataset.id.chunk_iter(check)
