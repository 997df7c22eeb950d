import pytest

from windet.gauge.formats.stored import as_text


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
@pytest.mark.parametrize("text", ["", " é\n", "°±§", "4×4×4×8", "a\0\x01\x93é", '<?xml encoding="koi8-r"?>é'])
def test_a_header_is_utf_8_or_latin_1_however_odd_its_words(text, encoding, caplog):
    assert as_text(bytearray(text, encoding)) == text
    assert not caplog.records


def test_a_byte_order_mark_alone_is_no_text(caplog):
    assert as_text("\ufeff".encode()) == ""
    assert not caplog.records
