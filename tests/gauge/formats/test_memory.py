import pytest

from benchmarks.reading import CASES, peak_ratio, write_case


@pytest.mark.parametrize("case", CASES)
def test_reading_peaks_below_five_times_the_links(case, tmp_path):
    dims = (4, 4, 4, 8)
    assert peak_ratio(write_case(case, dims, tmp_path), dims) < 5
