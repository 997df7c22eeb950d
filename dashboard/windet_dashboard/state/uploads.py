"""A visitor's own configurations. Nobody else sees them, and they go when the visitor does."""

from collections.abc import Hashable

from windet.basics.errors import WindetError
from windet.basics.formatting import format_bytes
from windet_dashboard.state.catalogue import Configuration
from windet_dashboard.state.service import Service

FILE_BYTES = 64 * 10**6
VISITOR_BYTES = 512 * 10**6
SERVER_BYTES = 4 * 10**9
MOST_ITEMS = 500


class Shelf:
    """It also accounts for files that are still arriving or waiting to be read."""

    def __init__(self, service: Service) -> None:
        self.items: dict[str, Configuration] = {}
        self._service = service
        self._held: dict[Hashable, int] = {}

    def hold(self, key: Hashable, size: int) -> None:
        """Let `key` take `size` bytes from now on, or raise."""
        growth = size - self._held.get(key, 0)
        if sum(self._held.values()) + growth > VISITOR_BYTES or (key not in self._held and self._is_full):
            limit = f"{format_bytes(VISITOR_BYTES)} in {MOST_ITEMS} files"
            raise WindetError(f"One visit can hold {limit}. Remove a configuration first.")
        if self._service.private_bytes + growth > SERVER_BYTES:
            raise WindetError("The server holds as many uploads as it can. Try again later.")
        self._service.private_bytes += growth
        self._held[key] = size

    def release(self, key: Hashable) -> None:
        self._service.private_bytes -= self._held.pop(key, 0)

    def add(self, item: Configuration) -> None:
        self.hold(item.key, item.field.links.nbytes)
        self.items.setdefault(item.key, item)

    def remove(self, key: str) -> None:
        self.items.pop(key, None)
        self.release(key)

    def clear(self) -> None:
        self.items.clear()
        for key in list(self._held):
            self.release(key)

    @property
    def _is_full(self) -> bool:
        return len(self._held) >= MOST_ITEMS
