"""The file in `version1` is never made again. It is the `.result.npz` that this command leaves:

WINDET_CACHE=tests/version1 python -c \
    "import windet; windet.factorize(windet.GaugeField.free((2, 1, 1, 4)), 0.1)"
"""

from pathlib import Path

import numpy as np
import pytest

from oracles import CLOVER, WILSON, free_log_det, smooth, solve, worst
from windet import GaugeField, reference, storage
from windet.cache import Cache
from windet.fermions import Fermion
from windet.problem import Problem
from windet.traces import truncation_terms


def test_a_version_1_file_is_still_found_and_read(cache_folder):
    field, cache = GaugeField.free((2, 1, 1, 4)), Cache(cache_folder, 0, Path(__file__).parent / "version1")
    det, dense = (Problem(field, WILSON, cache).stored(truncation_terms(1, 6)), reference.factorize(field, WILSON))
    assert (det.dims, det.fermion, det.digest) == (field.dims, WILSON, field.digest)
    assert worst(det.log_det([0, 0.5]), free_log_det(field.dims, 0.1, [0, 0.5])) < 1e-12
    assert worst(det.log_bulk_factor, dense.log_bulk_factor) < 1e-12
    assert det.winding_trace(3, 2) == pytest.approx(dense.winding_trace(3, 2), rel=1e-12)


@pytest.mark.parametrize("fermion", [CLOVER, Fermion.of(0.1, "clover", 8)], ids=["paired", "unpaired"])
def test_a_result_returns_bit_for_bit(fermion, tmp_path):
    det, mu = solve(smooth((2, 2, 2, 2)), fermion), [0, 0.4 + 0.1j, 2]
    storage.save(tmp_path / "result.npz", storage.pack(det))
    back = storage.unpack(storage.load(tmp_path / "result.npz"))
    assert (back.fermion, back.log_bulk_factor, back.traces) == (fermion, det.log_bulk_factor, det.traces)
    assert np.array_equal(back.log_det(mu), det.log_det(mu))
    assert np.array_equal(back.log_det_error(mu), det.log_det_error(mu))


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(tmp_path):
    storage.save(tmp_path / "a.npz", {"x": np.arange(3)})
    with pytest.raises(ValueError, match="allow_pickle"):
        storage.save(tmp_path / "a.npz", {"x": np.array([None])})
    assert [path.name for path in tmp_path.iterdir()] == ["a.npz"]
    assert storage.load(tmp_path / "a.npz")["x"].tolist() == [0, 1, 2]
