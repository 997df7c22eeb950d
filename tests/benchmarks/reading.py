"""Reading: is the time linear in the file's size, and how much memory does it take?"""

import gzip
import math
import tempfile
import timeit
import tracemalloc
from pathlib import Path

from gauge.formats.writers import WRITERS, nersc, warm
from windet.gauge.formats import read

SMALL, LARGE = (8, 8, 8, 4), (8, 8, 16, 16)
CASES = WRITERS | {
    "nersc, two rows, single": lambda field: nersc(field, ">c8", 2),
    "nersc, gzip": lambda field: gzip.compress(nersc(field), 1),
    "bridge, gzip": lambda field: gzip.compress(WRITERS["bridge"](field), 1),
}


def write_case(case, dims, folder):
    path = Path(folder) / "conf"
    path.write_bytes(CASES[case](warm(dims)))
    return path


def peak_ratio(path, dims):
    """Peak memory of one read, the result included, over the size of the links."""
    read(path, dims)  # imports do not count
    tracemalloc.start()
    try:
        read(path, dims)
        return tracemalloc.get_traced_memory()[1] / (576 * math.prod(dims))
    finally:
        tracemalloc.stop()


def _seconds_per_byte(path, dims):
    return min(timeit.repeat(lambda: read(path, dims), number=1, repeat=3)) / path.stat().st_size


def measure() -> dict[str, str]:
    figures = {}
    growth = math.prod(LARGE) // math.prod(SMALL)
    with tempfile.TemporaryDirectory() as folder:
        for case in CASES:
            small = _seconds_per_byte(write_case(case, SMALL, folder), SMALL)
            path = write_case(case, LARGE, folder)
            large = _seconds_per_byte(path, LARGE)
            figures[f"{case}: time per byte, file {growth}× larger (1 is linear)"] = f"{large / small:.2f}×"
            figures[f"{case}: peak memory over the links"] = f"{peak_ratio(path, LARGE):.1f}×"
    return figures
