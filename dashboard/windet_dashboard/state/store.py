"""Finished results, the most recently used kept."""

import pickle
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any


class Store:
    """It holds about `limit` bytes, and always the latest entry."""

    def __init__(self, limit: float) -> None:
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._limit, self._bytes = limit, 0

    def recall(self, key: Hashable) -> Any:
        if key not in self._entries:
            return None
        self._entries.move_to_end(key)
        return self._entries[key][0]

    def remember(self, key: Hashable, result: Any) -> None:
        size = len(pickle.dumps(result))
        self._bytes += size - self._entries.pop(key, (None, 0))[1]
        self._entries[key] = result, size
        while self._bytes > self._limit and len(self._entries) > 1:
            self._bytes -= self._entries.popitem(last=False)[1][1]
