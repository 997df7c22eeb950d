"""Which results and traces come with windet. Unlike what the cache holds, they are the same for everybody."""

from functools import lru_cache

from windet.results.exact import ExactResult
from windet.results.traces import Terms
from windet.store import result_files
from windet_dashboard.state.catalogue import ASSETS


@lru_cache(maxsize=256)
def shipped_result(key: str) -> ExactResult | None:
    try:
        return result_files.unpack(result_files.load(ASSETS / "results" / f"{key}.result.npz"))
    except (FileNotFoundError, result_files.Damaged, result_files.OtherVersion):
        return None


@lru_cache(maxsize=1024)
def shipped_terms(key: str) -> Terms:
    return frozenset(det.traces.values if (det := shipped_result(key)) else ())
