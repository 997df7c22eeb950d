"""Machine code is kept while it is right, and nothing that happens to its files stops a run."""

import errno
import importlib
import os
import sys
import time
from pathlib import Path

import pytest
from numba.core import caching, config

import windet
from windet.basics import sources
from windet.basics.compiling import compiled


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Writes a kernel that multiplies by a factor, and compiles it as a new process would."""
    monkeypatch.setattr(config, "CACHE_DIR", "")

    def start(factor=2, edited_at=0):
        (file := tmp_path / "kernel.py").write_text(f"FACTOR = {factor}\ndef times(x):\n    return FACTOR * x\n")
        os.utime(file, (edited_at, edited_at))
        sources.module_digest.cache_clear()
        monkeypatch.syspath_prepend(tmp_path)
        monkeypatch.setattr("sys.dont_write_bytecode", True)
        return compiled(importlib.reload(importlib.import_module("kernel")).times)

    return start


def refuse(*_):
    raise OSError(errno.EROFS, "no")


def test_the_code_is_kept_until_its_source_changes(start, tmp_path):
    assert start()(2) == (again := start())(2) == 4
    assert again.stats.cache_hits.total() == 1
    assert start(3)(2) == 6
    assert len(list(tmp_path.rglob("*.nbc"))) == 1


@pytest.mark.parametrize(("owner", "name"), [(sys.implementation, "cache_tag"), (sys, "abiflags")])
def test_each_python_keeps_code_of_its_own(owner, name, start, monkeypatch):
    start()(2)
    with monkeypatch.context() as patch:
        patch.setattr(owner, name, "other", raising=False)
        assert (other := start())(2) == 4
    assert (again := start())(2) == 4
    assert (other.stats.cache_hits.total(), again.stats.cache_hits.total()) == (0, 1)


def test_a_failed_write_leaves_no_old_code_in_use(start, monkeypatch):
    start()(2)
    with monkeypatch.context() as patch:
        patch.setattr(caching.IndexDataCacheFile, "_save_data", refuse)
        assert start(3)(2) == 6
    assert start(3)(2) == 6


def test_it_runs_without_a_folder(start, monkeypatch):
    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    assert start()(2) == 4


@pytest.mark.parametrize(("suffix", "length"), [("nbi", 0), ("nbi", 40), ("nbc", 0), ("nbc", 500)])
def test_a_damaged_file_is_compiled_again_and_mended(suffix, length, start, tmp_path):
    start()(2)
    os.truncate(next(tmp_path.rglob(f"*.{suffix}")), length)
    assert start()(2) == (again := start())(2) == 4
    assert again.stats.cache_hits.total() == 1


def test_nothing_is_kept_of_a_source_that_changed_under_the_process(start, tmp_path):
    assert start(edited_at=time.time())(2) == 4
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.parametrize(
    ("kernel", "other", "matters"),
    [
        ("solver/stencil.py", "solver/simd.py", True),
        ("solver/stencil.py", "solver/hopping.py", True),
        ("solver/stencil.py", "fermions/gamma.py", True),
        ("solver/blocks.py", "solver/simd.py", True),
        ("gauge/heatbath.py", "gauge/action.py", True),
        ("solver/blocks.py", "cli/check.py", False),
    ],
)
def test_a_kernel_depends_on_all_that_it_imports(kernel, other, matters, monkeypatch):
    package, read, digest = Path(windet.__file__).parent, Path.read_bytes, sources.module_digest.__wrapped__
    before = digest(package / kernel)
    monkeypatch.setattr(Path, "read_bytes", lambda file: read(file) + b"#" * (file == package / other))
    assert (digest(package / kernel) != before) == matters
