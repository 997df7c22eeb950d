"""NumPy's `.npz`: a zip archive of `.npy` files, of which one holds the links."""

import io
import zipfile
import zlib

from windet.gauge.formats import stored
from windet.gauge.formats.errors import FormatError, NotAGaugeFile
from windet.gauge.formats.filetypes import npy
from windet.gauge.formats.hints import Hints
from windet.gauge.formats.layout_checks import arrays
from windet.gauge.formats.source import PIECE, concatenated, require_within

MAGIC = b"PK\x03\x04"


def parse(data: bytearray, hints: Hints, max_bytes: int | None) -> stored.Stored:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            del data
            content = _links(archive, max_bytes)
    except FormatError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OverflowError) as error:
        raise FormatError(f"The zip or .npz file is truncated or corrupted ({str(error)[:80]}).") from None
    del archive
    return arrays.from_array("npz", npy.array(content, max_bytes), hints)


def _links(archive: zipfile.ZipFile, max_bytes: int | None) -> bytearray:
    members = {member.filename[:-4]: member for member in archive.infolist() if member.filename.endswith(".npy")}
    if not members:
        raise NotAGaugeFile("The file is a zip archive with no NumPy array. Unpack it first.")
    shapes_and_types = {}
    for name, member in members.items():
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # zipfile bounds no others
            raise FormatError("The zip archive is not compressed as NumPy does it. Unpack it first.")
        with archive.open(member) as stream:
            header = npy.header(stream.read(PIECE))
        shapes_and_types[name] = header.shape, header.dtype
    name = arrays.only_links(shapes_and_types, ".npz")
    arrays.require_shape(*shapes_and_types[name], max_bytes)
    require_within(members[name].file_size, max_bytes, compressed=True)
    with archive.open(members[name]) as stream:
        return concatenated(iter(lambda: stream.read(PIECE), b""))
