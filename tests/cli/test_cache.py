from cli.checks import assert_refused, rows
from oracles import rough, solve


def test_show_and_clear(cli, cache_folder, monkeypatch):
    monkeypatch.setenv("WINDET_CACHE_GB", "2")
    solve(rough((2, 1, 1, 4)))
    (result,), (h,) = cache_folder.glob("*.result.npz"), cache_folder.glob("*.h.npz")
    assert cli("cache", "--json").json == {
        "folder": str(cache_folder),
        "limit_bytes": 2e9,
        "results": 1,
        "result_bytes": result.stat().st_size,
        "matrices": 1,
        "matrix_bytes": h.stat().st_size,
    }
    assert ["Results", "0", "(0", "B)"] in rows(cli("cache", "clear"))
    assert not list(cache_folder.iterdir())


def test_a_cache_that_was_never_used_is_empty_and_is_not_made(cli, cache_folder):
    assert cli("cache", "clear", "--json").json["results"] == 0
    assert not cache_folder.exists()


def test_a_limit_that_is_no_size(cli, monkeypatch):
    monkeypatch.setenv("WINDET_CACHE_GB", "lots")
    assert_refused(cli("cache"), "WINDET_CACHE_GB must be a number of gigabytes")
