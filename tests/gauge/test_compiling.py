"""The heat bath is compiled even where numba can keep nothing."""

import errno
import importlib

import pytest
from numba.core import caching, config

from windet.gauge.heatbath import compiled


@pytest.fixture
def double(tmp_path, monkeypatch):
    (tmp_path / f"{tmp_path.name}.py").write_text("def double(x):\n    return 2 * x\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(config, "CACHE_DIR", "")
    return importlib.import_module(tmp_path.name).double


def refuse(*_):
    raise OSError(errno.EROFS, "no")


def test_the_code_is_kept_where_it_can_be(double):
    first, second = compiled(double), compiled(double)
    assert first(2) == second(2) == 4
    assert second.stats.cache_hits.total() == 1


@pytest.mark.parametrize(
    "step",
    [(caching._CacheLocator, "ensure_cache_path"), (caching.IndexDataCacheFile, "_save_data")],
    ids=["no folder", "no room"],
)
def test_it_runs_without(step, double, monkeypatch):
    monkeypatch.setattr(*step, refuse)
    assert compiled(double)(2) == 4
