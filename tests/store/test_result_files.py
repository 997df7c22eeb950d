"""The file in `version1` is never made again. It is the `.result.npz` that this command leaves:

WINDET_CACHE=tests/version1 python -c \
    "import windet; windet.factorize(windet.GaugeField.free((2, 1, 1, 4)), 0.1)"
"""

import os
from pathlib import Path

import numpy as np
import pytest

from oracles import CLOVER, WILSON, free_log_det, smooth, solve, worst
from windet import GaugeField, reference
from windet.compute.problem import Problem
from windet.fermions import Fermion
from windet.results.traces import truncation_terms
from windet.store import result_files
from windet.store.cache import Cache


def test_a_version_1_file_is_still_found_and_read(cache_folder):
    field, cache = GaugeField.free((2, 1, 1, 4)), Cache(cache_folder, 0, Path(__file__).parents[1] / "version1")
    det, dense = (Problem(field, WILSON, cache).stored(truncation_terms(1, 6)), reference.factorize(field, WILSON))
    assert (det.dims, det.fermion, det.digest) == (field.dims, WILSON, field.digest)
    assert worst(det.log_det([0, 0.5]), free_log_det(field.dims, 0.1, [0, 0.5])) < 1e-12
    assert worst(det.log_bulk_factor, dense.log_bulk_factor) < 1e-12
    assert det.winding_trace(3, 2) == pytest.approx(dense.winding_trace(3, 2), rel=1e-12)


@pytest.mark.parametrize("fermion", [CLOVER, Fermion.of(0.1, "clover", 8)], ids=["paired", "unpaired"])
def test_a_result_returns_bit_for_bit(fermion, tmp_path):
    det, mu = solve(smooth((2, 2, 2, 2)), fermion), [0, 0.4 + 0.1j, 2]
    result_files.save(tmp_path / "result.npz", result_files.pack(det))
    back = result_files.unpack(result_files.load(tmp_path / "result.npz"))
    assert (back.fermion, back.log_bulk_factor, back.traces) == (fermion, det.log_bulk_factor, det.traces)
    assert np.array_equal(back.log_det(mu), det.log_det(mu))
    assert np.array_equal(back.log_det_error(mu), det.log_det_error(mu))


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(tmp_path):
    result_files.save(tmp_path / "a.npz", {"x": np.arange(3)})
    with pytest.raises(ValueError, match="allow_pickle"):
        result_files.save(tmp_path / "a.npz", {"x": np.array([None])})
    assert [path.name for path in tmp_path.iterdir()] == ["a.npz"]
    assert result_files.load(tmp_path / "a.npz")["x"].tolist() == [0, 1, 2]


def put(path, content):
    with result_files.atomic(path) as temporary:
        temporary.write_bytes(content)


def test_a_write_goes_through_links_and_keeps_the_permissions(tmp_path, monkeypatch):
    link, target, synced = tmp_path / "link", tmp_path / ("é" * 127), []
    link.symlink_to(target.name)
    put(link, b"first")
    target.chmod(0o640)
    monkeypatch.setattr(os, "fsync", lambda file: synced.append((os.fstat(file).st_size, target.read_bytes())))
    put(link, b"second")
    assert (link.is_symlink(), target.read_bytes(), target.stat().st_mode & 0o777) == (True, b"second", 0o640)
    assert synced == [(6, b"first")]
    assert set(tmp_path.iterdir()) == {link, target}


def test_a_pipe_gets_a_whole_file_and_stays_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        with pytest.raises(ValueError, match="allow_pickle"):
            result_files.save(pipe, {"x": np.array([None])})
        put(pipe, b"whole")
        assert (reader.read(), pipe.is_fifo()) == (b"whole", True)


def test_an_open_descriptor_is_continued(tmp_path, capfd):
    os.write(1, b"before ")
    (tmp_path / "out.csv").symlink_to("/dev/stdout")
    put(tmp_path / "out.csv", b"table")
    os.write(1, b" after")
    assert capfd.readouterr().out == "before table after"


def test_a_folder_or_a_loop_of_links_is_an_error(tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    for path, reason in (tmp_path, "directory"), (tmp_path / "loop", "symbolic links"):
        with pytest.raises(OSError, match=reason):
            put(path, b"")
