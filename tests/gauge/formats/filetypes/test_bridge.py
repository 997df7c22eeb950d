import numpy as np
import pytest

from gauge.formats.writers import text, warm
from windet.gauge.field import GaugeField
from windet.gauge.formats import FormatError, MissingExtents, read

DIMS = (2, 2, 3, 4)  # several pieces of text
FIELD = warm(DIMS)
TEXT = text(FIELD)

VARIATIONS = {
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "blank lines": "\n" + TEXT.replace("\n", " \n\n\t"),
    "no final line end": TEXT.rstrip(),
    "one line": TEXT.replace("\n", " "),
    "commas": TEXT.replace("\n", ", "),
    "decimal commas": TEXT.replace(".", ","),
    "fortran": text(FIELD, "{:+26.17E}\n").replace("E", "D"),
    "fortran without a letter": text(FIELD, "{:.17e}\n").replace("e-", "-0"),
    "typeset minus": TEXT.replace("-", "−"),
    "comments": "# β = 5.7, 100 sweeps\n" + TEXT.replace("\n", " # 1 2 3\n"),
    "end-of-file mark": TEXT + "\x1a",
}


@pytest.mark.parametrize("name", VARIATIONS)
def test_variations(name):
    assert read(VARIATIONS[name].encode(), DIMS).digest == FIELD.digest


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_byte_order_marks(encoding):
    assert read(f"\ufeff{TEXT}".encode(encoding), DIMS).digest == FIELD.digest


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-be", "utf-32-le"])
def test_a_message_leaves_out_the_byte_order_mark(encoding):
    with pytest.raises(FormatError, match="Line 1 is not a number: 'Gauge field'"):
        read(f"\ufeffGauge field\n{TEXT}".encode(encoding), DIMS)


def test_few_digits():
    assert abs(read(text(FIELD, "{:.6f}\n").encode(), DIMS).links.real - FIELD.links.real).max() <= 5e-7
    free = GaugeField.free(DIMS)
    assert np.array_equal(read(text(free, "{:g}\n").encode(), DIMS).links, free.links)


def test_missing_extents():
    with pytest.raises(MissingExtents, match=r"48 sites.*--dims"):
        read(TEXT.encode())


FAULTS = {
    "Line 1 is not a number: 'Gauge field'": "Gauge field\n" + TEXT,
    "Line 3,457 is not a number: 'the end'": (TEXT + "the end\n").replace("\n", "\r\n"),
    "3,457 numbers": TEXT + "1\n",
    "make 48 sites, but the file holds 96": TEXT * 2,
    "not finite": "NaN\n" + TEXT.partition("\n")[2],
    "within its last number": TEXT[:-9],
    "too long": TEXT + "1" * 40_000,
}


@pytest.mark.parametrize("cause", FAULTS)
def test_faults(cause):
    with pytest.raises(FormatError, match=cause):
        read(FAULTS[cause].encode(), DIMS)
