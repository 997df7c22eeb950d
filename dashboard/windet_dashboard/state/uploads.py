"""A browser's own configurations. Nobody else sees them, and they go ten minutes after its last page has closed."""

import re
import secrets
import time
from collections.abc import Collection, Hashable

from windet.basics.errors import WindetError
from windet.basics.formatting import format_bytes
from windet_dashboard.state.catalogue import Configuration, Unread

FILE_BYTES = 64 * 10**6
VISITOR_BYTES = 512 * 10**6
SERVER_BYTES = 4 * 10**9
MOST_ITEMS = 500
KEPT_SECONDS = 600


class NotArrived(WindetError):
    """The browser has announced this file, and the server has not read it."""


class Uploads:
    """It also accounts for files that are still arriving or waiting to be read."""

    def __init__(self, everyone: "AllUploads", token: str) -> None:
        self.items: dict[str, Configuration] = {}
        self.unread: Unread = {}
        self.token, self.pages, self.last_left = token, 0, 0.0
        self._everyone = everyone
        self._held: dict[Hashable, int] = {}

    @property
    def size(self) -> int:
        return sum(self._held.values())

    def expect(self, names: Collection[str]) -> str:
        """Note these files as not arrived, and give their folder. Raises if they are too many."""
        if len(self.items) + len(names) > MOST_ITEMS:
            raise WindetError(f"One visitor can hold {MOST_ITEMS} files. Name more when you start windet-dashboard.")
        folder = self._folder_for(names)
        error = NotArrived("It has not arrived. If its page was reloaded or closed, drop it again.")
        self.unread |= dict.fromkeys((folder + name for name in names), error)
        for path in list(self.unread)[: -2 * MOST_ITEMS]:
            del self.unread[path]
        return folder

    def _folder_for(self, names: Collection[str]) -> str:
        """Files that come together get a folder of their own, since two streams may have the same names.

        A second try goes where the first one failed, and a single file wherever its name is free.
        """
        taken = {item.path for item in self.items.values()} | self.unread.keys()
        used = {path[: path.rfind("/") + 1] for path in taken}
        folders = [f"upload {number}/" if number > 1 else "" for number in range(1, len(used) + 2)]
        for folder in sorted(used):
            errors = [self.unread.get(folder + name) for name in names]
            if all(errors) or any(isinstance(error, NotArrived) for error in errors):
                return folder
        if len(names) == 1:
            return next(folder for folder in folders if folder + next(iter(names)) not in taken)
        return next(folder for folder in folders if folder not in used)

    def hold(self, key: Hashable, size: int) -> None:
        """Let `key` take `size` bytes from now on, or raise."""
        growth, is_full = size - self._held.get(key, 0), len(self._held) >= MOST_ITEMS
        if self.size + growth > VISITOR_BYTES or (is_full and key not in self._held):
            limit = f"{format_bytes(VISITOR_BYTES)} in {MOST_ITEMS} files"
            raise WindetError(f"One visitor can hold {limit}. Remove a configuration first.")
        if self._everyone.size + growth > SERVER_BYTES:
            raise WindetError("The server holds as many uploads as it can. Try again later.")
        self._held[key] = size

    def release(self, key: Hashable) -> None:
        self._held.pop(key, None)

    def add(self, item: Configuration) -> None:
        self.hold(item.key, item.field.links.nbytes)
        self.items[item.key] = item
        self.unread.pop(item.path, None)

    def remove(self, key: str) -> None:
        self.items.pop(key, None)
        self.release(key)


class AllUploads:
    """A browser is known by a random token, which it keeps in a cookie."""

    def __init__(self) -> None:
        self._by_token: dict[str, Uploads] = {}

    @property
    def size(self) -> int:
        return sum(uploads.size for uploads in self._by_token.values())

    def open(self, token: str) -> Uploads:
        self.sweep()
        if not re.fullmatch("[0-9a-f]{32}", token):
            token = secrets.token_hex(16)
        uploads = self._by_token.setdefault(token, Uploads(self, token))
        uploads.pages += 1
        return uploads

    def close(self, uploads: Uploads) -> None:
        uploads.pages, uploads.last_left = uploads.pages - 1, time.monotonic()

    def sweep(self) -> None:
        for token, uploads in list(self._by_token.items()):
            is_over = not (uploads.items or uploads.unread) or time.monotonic() - uploads.last_left >= KEPT_SECONDS
            if not uploads.pages and is_over:
                self._by_token.pop(token).items.clear()
