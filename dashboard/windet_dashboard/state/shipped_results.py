"""Which traces come with windet. Unlike what the cache holds, they are the same for everybody."""

from functools import lru_cache

from windet import storage
from windet.traces import Terms
from windet_dashboard.state.catalogue import ASSETS


@lru_cache(maxsize=256)
def shipped_terms(key: str) -> Terms:
    try:
        return frozenset(storage.unpack(storage.load(ASSETS / "results" / f"{key}.result.npz")).traces.values)
    except (FileNotFoundError, storage.Damaged):
        return frozenset()
